package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// hint is how far a constraint or the objective asks a variable to move from its guess.
type hint struct {
	variable int
	size     float64
	urgency  float64 // what the objective gains by the move; infinite for a constraint
}

// strongestHint sizes one of the variables of a phase whose size is still zero, by the violation of a constraint or by the
// Newton step of the objective in that variable alone. Its size is zero if there is no such hint.
func strongestHint(in *model.Instance, grid *Grid, g *guess.Guess, s sample, sizes []float64) hint {
	ph, states := grid.Phase, len(grid.Phase.States)
	var best hint
	offer := func(h hint) {
		const least = 1e-14 // less is more likely to be rounding
		if h.variable >= 0 && h.variable < len(sizes) && sizes[h.variable] == 0 && h.size > least && floatx.Finite(h.size) && h.urgency > best.urgency {
			best = h
		}
	}
	cost := -1
	if ph.RunningCost.Given() {
		cost = len(ph.Dynamics.Outputs) - 1
	}
	same := func(column int) int { return column }
	findHints(in, in.Batch(ph.Dynamics, s.globals, s.columns), ph.Dynamics, cost, states, ph.Paths, same, offer)
	if f := ph.StatePath; f != nil {
		findHints(in, in.Batch(f, s.globals, append(s.columns[:states:states], s.columns[len(sizes)])), f, -1, 0, ph.StatePaths, same, offer)
	}
	var ends [][]float64
	var variables []int
	for p, other := range in.Phases {
		for column := range 2*len(other.States) + len(other.Unknowns) {
			variable, value := -1, 0.0
			if count := len(other.States); column < 2*count {
				if value = g.Curves[p][column%count](float64(column / count)); other == ph {
					variable = column % count
				}
			}
			ends, variables = append(ends, []float64{value}), append(variables, variable)
		}
	}
	findHints(in, in.Batch(in.Endpoint, g.Globals, ends), in.Endpoint, 0, 1, in.Events, func(column int) int { return variables[column] }, offer)
	return best
}

// findHints offers the hints of one function. Its output cost, unless that is -1, adds to the objective, and rows are
// its outputs from firstRow on.
func findHints(in *model.Instance, b *derivs.Batch, f *model.Function, cost, firstRow int, rows []model.Row, variable func(column int) int, offer func(hint)) {
	sparsity := f.Program.Sparsity()
	b.Values, b.Weights = model.NewColumns(len(f.Outputs), b.Points), model.NewColumns(len(f.Outputs), b.Points)
	b.Jacobian, b.Hessian = model.NewColumns(len(sparsity.Jacobian), b.Points), model.NewColumns(len(sparsity.Hessian), b.Points)
	if cost >= 0 {
		b.Weights[cost] = slices.Repeat([]float64{1}, b.Points)
	}
	f.Program.NewEvaluator().Eval(b)
	largest := func(values []float64, of func(float64) float64) (most float64) {
		for _, value := range values {
			if floatx.Finite(value) {
				most = max(most, of(value))
			}
		}
		return most
	}
	for e, entry := range sparsity.Jacobian {
		if entry.Col >= f.Columns {
			continue
		}
		gradient := largest(b.Jacobian[e], math.Abs)
		if row := entry.Row - firstRow; row >= 0 && row < len(rows) {
			offer(hint{variable(entry.Col), largest(b.Values[entry.Row], in.Range(rows[row].Lower, rows[row].Upper).Violation) / gradient, math.Inf(1)})
		} else if h := slices.Index(sparsity.Hessian, derivs.Entry{Row: entry.Col, Col: entry.Col}); entry.Row == cost && h >= 0 {
			step := gradient / largest(b.Hessian[h], math.Abs)
			offer(hint{variable(entry.Col), step, step * gradient})
		}
	}
}
