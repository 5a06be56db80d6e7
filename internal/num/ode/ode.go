// Package ode integrates y' = f(t, y) adaptively, explicitly while it can and implicitly where the problem is stiff.
package ode

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// The reasons why an integration stops short.
var (
	ErrStalled = errors.New("the steps shrink to nothing, as the states blow up or the model is undefined")
	ErrBudget  = errors.New("the integrator used up its steps")
)

const (
	// After this many steps of one method, the other is tried.
	probeEvery = 25
	// An implicit step costs several explicit ones, so it must be this much longer to be worth taking.
	implicitGain = 10
)

// Integrator keeps its step size and its choice of method from one call to the next.
type Integrator struct {
	// Rates fills dy, with NaN where it is undefined.
	Rates func(t float64, y, dy []float64)
	// Needs returns the pattern of the rates, as [NewJacobian] takes it. It is called at most once.
	Needs func() [][]int32
	// Each step keeps the error of an element within Tolerance times the larger of its size and its magnitude.
	Sizes     []float64
	Tolerance float64
	MaxSteps  int // in all calls together
	// Admit, unless it is nil, has the last word on a step whose error seems small. One that it refuses is halved.
	Admit func(from, to float64, y, next []float64) bool

	Steps, ImplicitSteps int

	jacobian   *Jacobian
	stages     *coupled
	step       float64
	refused    bool // the error of the last step was too large
	implicit   bool
	sinceProbe int
	poll       halt.Poll // of the call under way
}

// Advance carries y from one time to a later one. It also returns the error with which Rates calls [halt.If].
func (in *Integrator) Advance(ctx context.Context, y []float64, from, to float64) (err error) {
	in.poll = func() { halt.If(ctx.Err()) }
	if stop := halt.Catch(func() { err = in.advance(y, from, to) }); stop != nil {
		return stop
	}
	return err
}

func (in *Integrator) rates(t float64, y, dy []float64) {
	in.poll.Now()
	in.Rates(t, y, dy)
}

func (in *Integrator) advance(y []float64, from, to float64) error {
	if in.step == 0 || from+in.step/4 == from {
		in.step = to - from
	}
	for t := from; t < to; {
		in.Steps++
		if in.Steps > in.MaxSteps {
			return ErrBudget
		}
		if t+in.step/4 == t || in.step < 1e-30*(to-from) {
			return ErrStalled
		}
		in.probe(t, y, to-t)
		h, last := in.step, in.step >= to-t
		if last {
			h = to - t
		}
		next, localError, order := in.try(in.implicit, t, h, y)
		proposed := h * min(max(0.9*math.Pow(localError, -1/order), 0.1), 5)
		in.refused = localError > 1
		if in.refused {
			in.step = proposed
			continue
		}
		if in.Admit != nil && !in.Admit(t, t+h, y, next) {
			in.step = h / 2
			continue
		}
		copy(y, next)
		if in.implicit {
			in.ImplicitSteps++
		}
		if last {
			in.step = max(in.step, proposed)
			return nil
		}
		t += h
		in.step = proposed
		in.sinceProbe++
	}
	return nil
}

// probe now and then tries a step of the other method, and changes to it if that is the cheaper.
func (in *Integrator) probe(t float64, y []float64, room float64) {
	h := in.step * implicitGain
	if in.implicit {
		h = 2 * in.step / implicitGain
	}
	if in.sinceProbe < probeEvery || h > room {
		return
	}
	in.sinceProbe = 0
	// Short steps may be due to a kink in the rates, which an implicit method crosses no better. And one explicit step
	// may be accurate where many are unstable.
	reach := h * in.fastestRate(t, y)
	if in.implicit && reach > explicitReach || !in.implicit && !(reach > 1) {
		return
	}
	if _, localError, _ := in.try(!in.implicit, t, h, y); localError <= 1 {
		in.implicit = !in.implicit
		in.step = h
	}
}

// fastestRate bounds the eigenvalues of the Jacobian, by the norm that it has in the sizes of the elements.
func (in *Integrator) fastestRate(t float64, y []float64) float64 {
	in.linearise(t, y)
	return in.jacobian.norm(in.Sizes)
}

// linearise finds the Jacobian, and returns the rates.
func (in *Integrator) linearise(t float64, y []float64) []float64 {
	if in.jacobian == nil {
		in.jacobian = NewJacobian(in.Needs(), func() { in.poll.Now() })
	}
	rates := make([]float64, len(y))
	in.rates(t, y, rates)
	in.jacobian.Find(func(y, dy []float64) { in.rates(t, y, dy) }, y, rates, in.Sizes)
	return rates
}

// try returns the end of one step, its error in units of the tolerance, and the power of h that the error goes as.
func (in *Integrator) try(implicit bool, t, h float64, y []float64) (next []float64, localError, order float64) {
	if implicit {
		next, localError = in.implicitStep(t, h, y)
		return next, localError, radauStages + 1
	}
	next, localError = in.explicitStep(t, h, y)
	return next, localError, 5
}

// norm returns the largest of some changes to y, in units of the tolerance. It is infinite if one is undefined.
func (in *Integrator) norm(changes, y []float64) (largest float64) {
	for change := range slices.Chunk(changes, max(len(y), 1)) {
		for i, value := range change {
			largest = max(largest, math.Abs(value)/(in.Tolerance*max(in.Sizes[i], math.Abs(y[i]))))
		}
	}
	if math.IsNaN(largest) {
		return math.Inf(1)
	}
	return largest
}
