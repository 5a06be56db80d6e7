package integer

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// addCopies gives each mode of a block its own of the copied variables. It returns the path constraints and equations
// that then hold in each mode by itself, and takes those that they stand for out of the phase.
func (x *convexifier) addCopies(b *Block) (paths []*phases.Constraint, algebraics []*phases.Algebraic) {
	if len(b.copied) == 0 {
		return nil, nil
	}
	x.Copies = true
	copies := make([]map[expr.Expr]phases.Variable, len(b.Modes))
	for m := range b.Modes {
		copies[m] = map[expr.Expr]phases.Variable{}
		for _, v := range b.copied {
			own := *x.variables[v]
			own.Name = own.Name + where + b.Name(m)
			own.Expr = expr.Symbol(own.Name)
			b.settings[m][x.symbols[v]], copies[m][x.symbols[v]] = own.Expr, own
			if v < x.firstAlgebraic {
				x.ph.Control(own.Name).Variable = own
			}
		}
	}
	for _, a := range x.ph.Algebraics {
		if copies[0][a.Expr].Given() {
			algebraics = append(algebraics, x.copyAlgebraic(a, b, copies)...)
		}
	}
	for _, path := range x.ph.Paths {
		if !x.holdsInEachMode(path, b) {
			continue
		}
		for m := range b.Modes {
			paths = append(paths, &phases.Constraint{Name: path.Name + where + b.Name(m), Relation: inMode(path.Relation, b.settings[m]), Pos: path.Pos})
		}
		lift(path)
	}
	_ = liftDecided(paths, x.constants) // the modes that break one are gone
	return paths, algebraics
}

// copyAlgebraic returns that of each mode. A mode that is not in use need not keep the bounds, so only the mean does.
// A bound of zero stays, as it mostly picks a root.
func (x *convexifier) copyAlgebraic(a *phases.Algebraic, b *Block, copies []map[expr.Expr]phases.Variable) (all []*phases.Algebraic) {
	limits, graph := rangeOf(a.Min, a.Max, x.constants), flatten(nil, []expr.Expr{a.Residual})
	mean := phases.Relation{Value: a.Expr}
	if limits.Lower != 0 {
		mean.Lower = a.Min
	}
	if limits.Upper != 0 {
		mean.Upper = a.Max
	}
	for m := range b.Modes {
		own := &phases.Algebraic{Variable: copies[m][a.Expr], Residual: settled(graph, b.settings[m])[0]}
		if len(own.Guess.Knots) == 0 && limits.Finite() {
			own.GuessValues((limits.Lower + limits.Upper) / 2)
		} else if len(own.Guess.Knots) == 0 {
			own.GuessValues(limits.Clip(0))
		}
		if mean.Lower.Given() {
			own.Min = expr.Expr{}
		}
		if mean.Upper.Given() {
			own.Max = expr.Expr{}
		}
		all = append(all, own)
	}
	if mean.Lower.Given() || mean.Upper.Given() {
		x.ph.Path("the bounds of "+a.Name, mean).Pos = a.Pos
	}
	return all
}

// holdsInEachMode reports whether a path constraint can be asked of the modes that are not in use too, without keeping the
// states from anywhere. The others hold in the mean.
func (x *convexifier) holdsInEachMode(path *phases.Constraint, b *Block) bool {
	var control, modal bool
	for _, v := range among(x.index, sides(path.Relation)...) {
		if _, own := b.settings[0][x.symbols[v]]; !own {
			return false
		}
		isControl := v >= len(x.integers) && v < x.firstAlgebraic
		control, modal = control || isControl, modal || !isControl
	}
	return control && (!modal || !usesStates(x.ph, path))
}
