package guess

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	simulationSteps = 512 // over a continuous phase
	mostBlocks      = 16  // of states, after each of which the rates are evaluated anew
)

// Stretched returns a guess in which each phase with a free end lasts some times as long.
func Stretched(in *model.Instance, g *Guess, factor float64) *Guess {
	return stretch(in, g, func(*model.Phase) float64 { return factor })
}

// Lengthened returns the guess with each phase that has a free end at least as long as it is at other globals.
func Lengthened(in *model.Instance, g *Guess, globals []float64) *Guess {
	return stretch(in, g, func(ph *model.Phase) float64 {
		from, to := in.Span(ph, g.Globals)
		if start, end := in.Span(ph, globals); end-start > to-from && to > from {
			return (end - start) / (to - from)
		}
		return 1
	})
}

func stretch(in *model.Instance, g *Guess, factor func(*model.Phase) float64) *Guess {
	stretched := &Guess{Globals: slices.Clone(g.Globals), Curves: g.Curves}
	for _, ph := range in.Phases {
		if i := ph.FreeEnd; i >= 0 {
			from, to := in.Span(ph, g.Globals)
			start, _ := in.Span(ph, stretched.Globals)
			stretched.Globals[i] = in.Bounds(in.Globals[i]).Clip(start + factor(ph)*(to-from))
		}
	}
	return stretched
}

// Saturated returns the guess with each control that has a bound on one side, -1 or 1, held nearly at it.
func Saturated(in *model.Instance, g *Guess, side float64) *Guess {
	const nearly = 0.95
	saturated := &Guess{Globals: g.Globals}
	for p, ph := range in.Phases {
		curves := slices.Clone(g.Curves[p])
		for k, v := range ph.Controls {
			bound := in.Bounds(v).Meant().Clip(math.Inf(int(side)))
			if curve := curves[len(ph.States)+k]; floatx.Finite(bound) && v.Role == model.RoleControl {
				curves[len(ph.States)+k] = func(f float64) float64 { return nearly*bound + (1-nearly)*curve(f) }
			}
		}
		saturated.Curves = append(saturated.Curves, curves)
	}
	return saturated
}

// Simulated returns a guess whose states follow the dynamics under the controls of g. They stop at their bounds, and
// hold still where the dynamics are undefined.
func Simulated(in *model.Instance, g *Guess) *Guess {
	simulated := &Guess{Globals: g.Globals}
	for p, ph := range in.Phases {
		x := make([]float64, len(ph.States))
		for i, s := range ph.States {
			x[i] = g.Curves[p][i](0)
			if s.Link >= 0 {
				x[i] = simulated.Curves[ph.Follows.Index][s.Link](1)
			}
			x[i] = in.EndBounds(s, s.Initial).Clip(x[i])
		}
		curves := slices.Clone(g.Curves[p])
		simulated.Curves = append(simulated.Curves, curves)
		simulate(in, ph, simulated, x)
	}
	return simulated
}

// simulate replaces the states of a phase in a guess by their values at evenly spaced times. A step is Euler's, made implicit in a state's effect on its own
// rate so that fast decay does no harm, and taken a few states at a time so that an oscillator keeps its amplitude.
func simulate(in *model.Instance, ph *model.Phase, g *Guess, x []float64) {
	steps, step := simulationSteps, 1.0/simulationSteps
	if ph.Discrete() {
		steps, step = in.Steps(ph), 1
	}
	f, own := ph.Dynamics, ph.Diagonal()
	columns, states := model.NewColumns(f.Columns, 1), model.NewColumns(len(x), steps+1)
	b, evaluator := in.Batch(f, g.Globals, columns), f.Program.NewEvaluator()
	b.Values, b.Jacobian = model.NewColumns(len(f.Outputs), 1), model.NewColumns(len(f.Program.Sparsity().Jacobian), 1)
	var bounds []model.Range
	for _, v := range ph.Variables() {
		bounds = append(bounds, in.Bounds(v))
	}
	for i := range x {
		columns[i][0], states[i][0] = x[i], x[i]
		g.Curves[ph.Index][i] = through(states[i])
	}
	if len(ph.Delays) > 0 { // which then read the steps so far
		g.setDelayedIn(in.Timing(g.Globals), ph)
	}
	stride := (len(x) + mostBlocks - 1) / mostBlocks
	for k := range steps {
		in.Poll()
		for i := len(x); i < len(bounds); i++ {
			columns[i][0] = bounds[i].Clip(g.Curves[ph.Index][i](float64(k) / float64(steps)))
		}
		columns[len(bounds)][0] = float64(k) * step
		for i := range x {
			if i == 0 || !ph.Discrete() && i%stride == 0 {
				evaluator.Eval(b)
			}
			next := b.Values[i][0]
			if !ph.Discrete() {
				if own[i] >= 0 {
					next /= 1 - step*min(b.Jacobian[own[i]][0], 0)
				}
				next = columns[i][0] + step*next
			}
			if floatx.Finite(next) {
				columns[i][0] = bounds[i].Clip(next)
			}
			states[i][k+1] = columns[i][0]
		}
	}
}
