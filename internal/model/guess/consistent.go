package guess

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// consistentSamples is the number of times in a phase at which its algebraics are solved for.
const consistentSamples = 49

// sloped returns a guess in which an algebraic that is the rate of a state is the slope of that state. Where its equation
// has several solutions, that picks one.
func sloped(in *model.Instance, g *Guess) *Guess {
	const step = 1.0 / (consistentSamples - 1)
	own := *g
	own.Curves = slices.Clone(g.Curves)
	for p, ph := range in.Phases {
		first, count := ph.AlgebraicColumns()
		start, end := in.Span(ph, g.Globals)
		if count == 0 || ph.Discrete() || end <= start {
			continue
		}
		columns := map[expr.Expr]int{}
		for z, a := range ph.Source.Algebraics {
			if len(a.Guess.Knots) == 0 {
				columns[a.Expr] = first + z
			}
		}
		own.Curves[p] = slices.Clone(g.Curves[p])
		for i, state := range ph.States {
			if column, is := columns[state.Dynamics]; is {
				own.Curves[p][column] = func(f float64) float64 {
					from, to := max(f-step, 0), min(f+step, 1)
					return (g.Curves[p][i](to) - g.Curves[p][i](from)) / (to - from) / (end - start)
				}
			}
		}
	}
	return &own
}

// consistent returns a guess in which the algebraics that the problem gives no guess for meet their equations.
func consistent(in *model.Instance, g *Guess) *Guess {
	own := *g
	own.Curves = slices.Clone(g.Curves)
	for p, ph := range in.Phases {
		f := in.Solved(ph)
		if f == ph.Dynamics || ph.Discrete() {
			continue
		}
		variables, columns := ph.Variables(), model.NewColumns(f.Columns, consistentSamples)
		for k := range consistentSamples {
			at := float64(k) / (consistentSamples - 1)
			for i, v := range variables {
				columns[i][k] = in.Bounds(v).Clip(g.Curves[p][i](at))
			}
			columns[len(variables)][k] = at
		}
		first, count := ph.AlgebraicColumns()
		own.Curves[p] = slices.Clone(g.Curves[p])
		for z, values := range in.Evaluate(f, g.Globals, columns)[len(ph.States):][:count] {
			if len(variables[first+z].Guess.Knots) == 0 {
				own.Curves[p][first+z] = through(values)
			}
		}
	}
	return &own
}
