package ode

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
)

func scalar(rate func(t, y float64) float64) *Integrator {
	return &Integrator{
		Rates: func(t float64, y, dy []float64) { dy[0] = rate(t, y[0]) }, Sizes: []float64{1}, Tolerance: 1e-11, MaxSteps: 5000,
		Needs: func() [][]int32 { return [][]int32{{0}} },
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
		if localError := math.Abs(y[0] - math.Cos(10)); localError > 1e-9 || (in.ImplicitSteps > 0) != (stiffness > 1) {
			t.Errorf("stiffness %g: off by %g after %d steps, %d implicit", stiffness, localError, in.Steps, in.ImplicitSteps)
		}
	}
}

func TestImplicitStepHasItsOrder(t *testing.T) {
	in := scalar(func(_, y float64) float64 { return -y * y })
	localError := func(h float64) float64 {
		next, _ := in.extrapolatedEuler(0, h, []float64{1})
		return math.Abs(next[0] - 1/(1+h))
	}
	if order := math.Log2(localError(0.2) / localError(0.1)); order < substepCounts-0.5 {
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

func TestCancellationEndsAStepAtTheNextRate(t *testing.T) {
	for last := 1; last < 2000; last += 37 {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		in := scalar(func(t, y float64) float64 {
			calls++
			if calls == last {
				cancel()
			}
			return -1e6 * (y - math.Cos(t))
		})
		err := in.Advance(ctx, []float64{1}, 0, 1000)
		cancel()
		if !errors.Is(err, context.Canceled) || calls != last {
			t.Fatalf("cancelled in call %d: went on to %d, with %v", last, calls, err)
		}
	}
}

// A sine is a mode of the discrete heat equation, and decays at a rate that is known.
func TestSparseSystemTakesFewRatesAStep(t *testing.T) {
	const n, conductance = 400, 1e5
	needs, y, calls := make([][]int32, n), make([]float64, n), 0
	mode := func(i int) float64 { return math.Sin(math.Pi * float64(i+1) / (n + 1)) }
	for i := range y {
		y[i] = mode(i)
		for j := max(i-1, 0); j <= min(i+1, n-1); j++ {
			needs[i] = append(needs[i], int32(j))
		}
	}
	in := Integrator{Needs: func() [][]int32 { return needs }, Sizes: slices.Repeat([]float64{1}, n), Tolerance: 1e-10, MaxSteps: 500}
	in.Rates = func(_ float64, y, dy []float64) {
		calls++
		for i, beside := range needs {
			dy[i] = -3 * conductance * y[i]
			for _, j := range beside {
				dy[i] += conductance * y[j]
			}
		}
	}
	err := in.Advance(t.Context(), y, 0, 0.2)
	want := mode(n/2) * math.Exp(0.2*2*conductance*(math.Cos(math.Pi/(n+1))-1))
	if err != nil || math.Abs(y[n/2]-want) > 1e-8 || in.ImplicitSteps == 0 || calls > 40*in.Steps {
		t.Errorf("%v: %g, want %g, after %d calls in %d steps, %d implicit", err, y[n/2], want, calls, in.Steps, in.ImplicitSteps)
	}
}
