package reduced

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// mostSensitivities is the number of constants above which none is reported, as each costs two passes over the steps.
const mostSensitivities = 64

// sensitivities returns the derivative of the optimum by each constant that can change by a little. By the envelope
// theorem it is that of the Lagrangian at the solution, which central differences find:
//
//	F + Σ (L + λ⁺·f) + λ_0·x_0 - Σ multiplier·bound
func (l *layout) sensitivities(ctx context.Context, r *pantoja.Result) (found phases.Named[float64]) {
	const relativeStep = 6e-6 // the cube root of rounding
	constants := l.in.Problem.Constants
	for i := 0; i < len(constants) && len(constants) <= mostSensitivities; i++ {
		step := relativeStep * cmp.Or(math.Abs(l.in.Constants[i]), 1)
		above, below := l.changed(i, step), l.changed(i, -step)
		if constants[i].Frozen || above == nil || below == nil {
			continue
		}
		change := floats.Dot(row(r.Costates, 0), floats.SubTo(make([]float64, len(l.slots)), above.Initial, below.Initial))
		change += finalCost(above, r) - finalCost(below, r)
		for k, p := range l.phases {
			change += p.stepChange(above.Legs[k], below.Legs[k], r) - p.boundChange(above.Legs[k], below.Legs[k], r)
		}
		if ctx.Err() != nil {
			return nil
		}
		found.Add(constants[i].Name, l.in.Sign()*change/(2*step)+0)
	}
	return found
}

// changed returns the problem with a step added to a constant, or nil if that leaves no problem of as many steps.
func (l *layout) changed(constant int, step float64) *pantoja.Problem {
	set := map[string]float64{}
	for i, c := range l.in.Problem.Constants {
		if value := l.in.Constants[i]; i == constant {
			set[c.Name] = value + step
		} else if value != l.in.Value(c.Value, 0) { // the case has replaced it
			set[c.Name] = value
		}
	}
	in, err := l.in.Bind(set)
	if err != nil || slices.ContainsFunc(l.phases, func(p *phase) bool { return p.Discrete() && in.Steps(p.Phase) != p.steps }) {
		return nil
	}
	other := *l
	other.in = in
	return other.problem()
}

func row(columns [][]float64, at int) []float64 {
	values := make([]float64, len(columns))
	for k, column := range columns {
		values[k] = column[at]
	}
	return values
}

// newBatch returns a request for the values of a function at some columns.
func newBatch(f pantoja.Function, columns [][]float64, outputs, points int) *derivs.Batch {
	inputs := slices.AppendSeq(slices.Clone(columns), slices.Chunk(f.Constants, 1))
	return &derivs.Batch{Points: points, Inputs: inputs, Values: model.NewColumns(outputs, points)}
}

func finalCost(problem *pantoja.Problem, r *pantoja.Result) float64 {
	b := newBatch(problem.Final, model.Split(row(r.States, problem.Steps()), len(r.States), 1), 1, 1)
	problem.Final.Program.NewEvaluator().Eval(b)
	return b.Values[0][0]
}

// stepChange returns the difference in Σ (L + λ⁺·f) between two forms of a phase's leg.
func (p *phase) stepChange(above, below pantoja.Leg, r *pantoja.Result) (change float64) {
	if slices.Equal(above.Step.Constants, below.Step.Constants) {
		return 0
	}
	series, points := slices.Concat(r.States, r.Controls), min(block, p.steps)
	columns, evaluator := model.NewColumns(len(series)+1, points), above.Step.Program.NewEvaluator()
	a, b := newBatch(above.Step, columns, len(r.States)+1, points), newBatch(below.Step, columns, len(r.States)+1, points)
	for first := 0; first < p.steps; first += block {
		count := min(block, p.steps-first)
		for k, column := range series {
			copy(columns[k][:count], column[p.first+first:])
		}
		for i := range count {
			columns[len(series)][i] = float64(first + i)
		}
		a.Points, b.Points = count, count
		evaluator.Eval(a)
		evaluator.Eval(b)
		for k, values := range a.Values {
			floats.Sub(values[:count], b.Values[k][:count])
			if k < len(r.States) {
				floats.Mul(values[:count], r.Costates[k][p.first+first+1:][:count])
			}
			change += floats.Sum(values[:count])
		}
	}
	return change
}

// boundChange returns the difference in Σ multiplier·bound between two forms of a phase's leg.
func (p *phase) boundChange(above, below pantoja.Leg, r *pantoja.Result) (change float64) {
	for j, column := range r.Multipliers {
		for i := 0; column != nil && i < p.steps; i++ {
			if z := column[p.first+i]; z > 0 {
				change += z * (above.Upper[j] - below.Upper[j])
			} else if z < 0 {
				change += z * (above.Lower[j] - below.Lower[j])
			}
		}
	}
	return change
}
