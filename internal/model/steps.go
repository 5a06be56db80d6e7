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
	ofPieces := ph.pathsOfPieces()
	for i, row := range ph.StatePaths {
		before, after := earlier[i], later[i]
		if ofPieces[i] {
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

// pathsOfPieces reports for each path of states whether it uses one whose rate is 0, or beside such a state none at all,
// as when the value of the piece has been put in its place.
func (ph *Phase) pathsOfPieces() []bool {
	held, anyHeld := map[expr.Expr]bool{}, false
	for _, s := range ph.States {
		rate, plain := s.Dynamics.Float()
		held[s.Expr] = plain && rate == 0
		anyHeld = anyHeld || held[s.Expr]
	}
	rows := values(ph.StatePaths)
	ofHeld := users(rows, func(symbol expr.Expr) bool { return held[symbol] })
	ofStates := users(rows, func(symbol expr.Expr) bool {
		_, state := held[symbol]
		return state
	})
	ofPieces := make([]bool, len(rows))
	for i, row := range rows {
		ofPieces[i] = ofHeld[row] || anyHeld && !ofStates[row]
	}
	return ofPieces
}

// room returns how far a value is within the nearer limit of a row.
func room(row Row, value expr.Expr) expr.Expr {
	return expr.Min(value.Sub(row.Lower), row.Upper.Sub(value))
}
