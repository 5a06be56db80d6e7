package ode

import (
	"context"
	"errors"
	"math"
	"testing"
)

func scalar(rate func(t, y float64) float64) *Integrator {
	return &Integrator{
		Rates: func(t float64, y, dy []float64) { dy[0] = rate(t, y[0]) }, Sizes: []float64{1}, Tolerance: 1e-11, MaxSteps: 5000,
	}
}

// The equation of Prothero and Robinson has the solution cos t however stiff it is.
func TestFollowsClosedFormAtAnyStiffness(t *testing.T) {
	for _, stiffness := range []float64{1, 1e5, 1e9} {
		in := scalar(func(t, y float64) float64 { return -stiffness*(y-math.Cos(t)) - math.Sin(t) })
		y := []float64{1}
		if err := in.Advance(t.Context(), y, 0, 10); err != nil {
			t.Fatalf("stiffness %g: %v", stiffness, err)
		}
		if miss := math.Abs(y[0] - math.Cos(10)); miss > 1e-9 || (in.ImplicitSteps > 0) != (stiffness > 1) {
			t.Errorf("stiffness %g: off by %g after %d steps, %d implicit", stiffness, miss, in.Steps, in.ImplicitSteps)
		}
	}
}

func TestImplicitStepHasItsOrder(t *testing.T) {
	in := scalar(func(_, y float64) float64 { return -y * y })
	miss := func(h float64) float64 {
		next, _ := in.extrapolatedEuler(0, h, []float64{1})
		return math.Abs(next[0] - 1/(1+h))
	}
	if order := math.Log2(miss(0.2) / miss(0.1)); order < substepCounts-0.5 {
		t.Errorf("the error of a step goes as h^%.1f", order)
	}
}

func TestKinksAreNotTakenForStiffness(t *testing.T) {
	in, y := scalar(func(t, _ float64) float64 { return math.Abs(math.Sin(t)) }), []float64{0}
	if err := in.Advance(t.Context(), y, 0, 10*math.Pi); err != nil || math.Abs(y[0]-20) > 1e-7 || in.ImplicitSteps > 0 {
		t.Errorf("%v: the integral is %g, after %d implicit steps", err, y[0], in.ImplicitSteps)
	}
}

func TestStops(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		ctx  context.Context
		rate func(t, y float64) float64
		want error
	}{
		{t.Context(), func(_, y float64) float64 { return y * y }, ErrStalled},
		{t.Context(), func(t, _ float64) float64 { return math.Sqrt(1 - t) }, ErrStalled},
		{t.Context(), func(t, _ float64) float64 { return 1e5 * math.Sin(1e5*t) }, ErrBudget},
		{cancelled, func(_, y float64) float64 { return y }, context.Canceled},
	} {
		if err := scalar(c.rate).Advance(c.ctx, []float64{1}, 0, 2); !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
}
