package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/num/ode"
)

const (
	tolerance = 1e-11
	// A run may take baseSteps, and stepsPerTime more for each of the solution's times.
	baseSteps, stepsPerTime = 100_000, 20
)

var errUndefined = errors.New("the model is undefined, or the states overflow")

// run is one pass through a phase.
type run struct {
	*system
	integrator ode.Integrator
	// series are the unknowns and then the algebraics at the solution's times, and NaN where they were not reached.
	series    [][]float64
	stop      string // where and why the run ended early
	remembers bool   // it keeps its steps, for delays to read
}

// run integrates from the given states. With restarts, they are put back on the solution at each mesh point.
func (s *system) run(ctx context.Context, initial, sizes []float64, restarts bool) *run {
	r := &run{system: s}
	r.integrator = ode.Integrator{Rates: s.rates, Needs: s.rateNeeds, Sizes: sizes, Tolerance: s.tolerance, MaxSteps: baseSteps + stepsPerTime*len(s.clock)}
	if s.watch != nil {
		r.integrator.Admit, s.watch.recording = s.watch.admit, restarts
	}
	s.past, s.initial = s.solvedPast, initial
	if !restarts {
		r.readOwnPast()
	}
	count := len(sizes) + len(s.algebraics)
	halt.If(memory.Check(8 * int64(count) * int64(len(s.clock))))
	for range count {
		s.poll()
		r.series = append(r.series, slices.Repeat([]float64{math.NaN()}, len(s.clock)))
	}
	y := make([]float64, len(sizes))
	copy(y, initial)
	if floats.HasNaN(y) && !restarts {
		r.stop = "its initial states were not reached"
		return r
	}
	for k, last := range s.meshPoints[1:] {
		first := s.meshPoints[k]
		s.enter(first, last)
		for i := 0; restarts && i < len(initial); i++ {
			y[i] = s.series[1+i][first]
		}
		if k == 0 || !restarts {
			r.record(first, y)
		}
		for j := first; j < last; j++ {
			if err := r.advance(ctx, y, j); err != nil {
				r.stop = fmt.Sprintf("it stopped after t = %.6g: %v", s.series[0][j], err)
				return r
			}
			r.record(j+1, y)
		}
	}
	return r
}

// advance carries the unknowns from one of the solution's times to the next.
func (r *run) advance(ctx context.Context, y []float64, j int) error {
	if r.pace == 0 {
		return nil
	}
	if !r.phase.Discrete() {
		return r.integrate(ctx, y, r.clock[j], r.clock[j+1])
	}
	next, states := make([]float64, len(y)), len(r.phase.States)
	r.rates(r.clock[j], y, next)
	if r.remembers {
		r.rememberStep()
	}
	copy(y, next[:states])
	floats.Add(y[states:], next[states:])
	r.integrator.Steps++
	if math.IsNaN(0 * floats.Sum(y)) {
		return errUndefined
	}
	return ctx.Err()
}

// integrate crosses a stretch of the clock in parts, none of which is longer than a delay.
func (r *run) integrate(ctx context.Context, y []float64, from, to float64) error {
	for parts := math.Ceil((to - from) / r.longestStep); r.remembers && parts > 1; parts-- {
		end := from + (to-from)/parts
		if err := r.integrator.Advance(ctx, y, from, end); err != nil {
			return err
		}
		from = end
	}
	return r.integrator.Advance(ctx, y, from, to)
}

func (r *run) record(j int, y []float64) {
	r.poll()
	if len(r.algebraics) > 0 {
		r.load(r.clock[j], y)
	}
	for i, value := range slices.Concat(y, r.algebraics) {
		r.series[i][j] = value
	}
}

// drift returns the largest distance of unknown i from the solution, whose integrals are given.
func (r *run) drift(i int, integrals []float64) float64 {
	var drift float64
	if states := len(r.phase.States); i >= states {
		drift = math.Abs(r.series[i][len(r.clock)-1] - integrals[i-states])
	} else {
		for j, value := range r.series[i] {
			drift = max(drift, math.Abs(value-r.system.series[1+i][j]))
		}
	}
	if math.IsNaN(drift) {
		return math.Inf(1)
	}
	return drift
}
