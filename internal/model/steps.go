package model

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// holdAcrossSteps makes each path of states that steps in time hold just before and just after each node. A state is
// continuous, so at the mesh point on a step the stricter side binds.
func (ph *Phase) holdAcrossSteps() {
	f := ph.StatePath
	if ph.Discrete() || !slices.ContainsFunc(findIndicators(f), indicator.jumps) {
		return
	}
	position := f.Inputs[f.Columns-1].Symbol
	at := func(shifted expr.Expr) []expr.Expr {
		return expr.Substitute(map[expr.Expr]expr.Expr{position: shifted}, f.Outputs...)
	}
	earlier, later := at(expr.Max(position.Sub(expr.Num(2*onSwitch)), expr.Num(0))), at(expr.Min(position.Add(expr.Num(2*onSwitch)), expr.Num(1)))
	for i, row := range ph.StatePaths {
		before, after := earlier[i], later[i]
		if before == after || row.Lower == row.Upper {
			continue
		}
		stricter := after.Less(before)
		if !row.Upper.Given() {
			stricter = before.Less(after)
		} else if row.Lower.Given() {
			stricter = room(row, before).Less(room(row, after))
		}
		f.Outputs[i] = expr.If(stricter, before, after)
	}
	ph.StatePath = ph.model.newFunction(f.symbols()[:f.Columns], f.Outputs) // which finds the constants of the limits
	ph.StatePath.Inputs[f.Columns-1].Fixed = true
}

// room returns how far a value is within the nearer limit of a row.
func room(row Row, value expr.Expr) expr.Expr {
	return expr.Min(value.Sub(row.Lower), row.Upper.Sub(value))
}
