package model

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// holdAcrossSteps makes each path of states that steps in time hold just before and just after each node. A state is
// continuous, so at the mesh point on a step the stricter side binds. One that is constant is the piece of a
// control, which ends with the phase, so its paths are not read beyond that.
func (ph *Phase) holdAcrossSteps() {
	f := ph.StatePath
	if ph.Discrete() || !slices.ContainsFunc(findIndicators(f), indicator.jumps) {
		return
	}
	position := f.Inputs[f.Columns-1].Symbol
	at := func(shifted expr.Expr) []expr.Expr {
		return expr.Substitute(map[expr.Expr]expr.Expr{position: shifted}, f.Outputs...)
	}
	const shift = 2 * onSwitch
	beside := func(margin float64) (earlier, later []expr.Expr) {
		within := func(e expr.Expr) []expr.Expr { return at(expr.Min(expr.Max(e, expr.Num(margin)), expr.Num(1-margin))) }
		return within(position.Sub(expr.Num(shift))), within(position.Add(expr.Num(shift)))
	}
	earlier, later := beside(0)
	earlierInside, laterInside := beside(shift)
	ofPieces := users(values(ph.StatePaths), ph.isHeld())
	for i, row := range ph.StatePaths {
		before, after := earlier[i], later[i]
		if ofPieces[row.Value] {
			before, after = earlierInside[i], laterInside[i]
			f.Outputs[i] = after
		}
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

// isHeld returns a test for the symbols of the states whose rate is 0.
func (ph *Phase) isHeld() func(symbol expr.Expr) bool {
	held := map[expr.Expr]bool{}
	for _, s := range ph.States {
		rate, plain := s.Dynamics.Float()
		held[s.Expr] = plain && rate == 0
	}
	return func(symbol expr.Expr) bool { return held[symbol] }
}

// room returns how far a value is within the nearer limit of a row.
func room(row Row, value expr.Expr) expr.Expr {
	return expr.Min(value.Sub(row.Lower), row.Upper.Sub(value))
}
