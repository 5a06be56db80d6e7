package ode

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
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
	needs, y, calls := chain(n), make([]float64, n), 0
	mode := func(i int) float64 { return math.Sin(math.Pi * float64(i+1) / (n + 1)) }
	for i := range y {
		y[i] = mode(i)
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

// On y' = -y a step of Radau IIA is the Padé approximant of degrees s - 1 and s to the exponential.
func TestImplicitStepIsThePadeApproximant(t *testing.T) {
	polynomial := func(degree int, z float64) float64 {
		sum, term := 1.0, 1.0
		for k := range degree {
			term *= z * float64(degree-k) / float64((2*radauStages-1-k)*(k+1))
			sum += term
		}
		return sum
	}
	for _, h := range []float64{0.1, 10, 1e4} {
		next, _ := scalar(func(_, y float64) float64 { return -y }).implicitStep(0, h, []float64{1})
		if want := polynomial(radauStages-1, -h) / polynomial(radauStages, h); math.Abs(next[0]-want) > 1e-12 {
			t.Errorf("a step of %g gives %g, want %g", h, next[0], want)
		}
	}
}

// A rod that is driven through one end is where a method of low stage order takes thousands of steps. The cells lie on
// e^{-κx}·cos(ωt - φx), whose complex ratio r from one to the next has r + 1/r = 2 + iω/conductance.
func TestDrivenRodTakesLongSteps(t *testing.T) {
	const n, conductance, omega = 200, 1e5, 10
	half := 1 + 1i*omega/conductance/2
	exact := func(i int, t float64) float64 {
		return real(cmplx.Pow(half-cmplx.Sqrt(half*half-1), complex(float64(i+1), 0)) * cmplx.Rect(1, omega*t))
	}
	needs, y := chain(n), make([]float64, n)
	for i := range y {
		y[i] = exact(i, 0)
	}
	in := Integrator{Needs: func() [][]int32 { return needs }, Sizes: slices.Repeat([]float64{1}, n), Tolerance: 1e-11, MaxSteps: 200}
	in.Rates = func(t float64, y, dy []float64) {
		cells := slices.Concat([]float64{exact(-1, t)}, y, []float64{exact(n, t)})
		for i := range dy {
			dy[i] = conductance * (cells[i] - 2*cells[i+1] + cells[i+2])
		}
	}
	if err := in.Advance(t.Context(), y, 0, 1); err != nil || math.Abs(y[n/4]-exact(n/4, 1)) > 1e-9 {
		t.Errorf("%v: %g, want %g, after %d steps", err, y[n/4], exact(n/4, 1), in.Steps)
	}
}

func TestCrossesAJumpInTheForcingAtAnyStiffness(t *testing.T) {
	for _, stiffness := range []float64{1e4, 1e8, 1e12, 1e16} {
		var level float64
		in, y := scalar(func(_, y float64) float64 { return stiffness * (level - y) }), []float64{0}
		for k, target := range []float64{1, -1, 2} {
			level = target
			if err := in.Advance(t.Context(), y, float64(k), float64(k+1)); err != nil || math.Abs(y[0]-level) > 1e-9 {
				t.Fatalf("stiffness %g: %v: %g, want %g, after %d steps", stiffness, err, y[0], level, in.Steps)
			}
		}
	}
}

// chain returns the pattern of a tridiagonal matrix.
func chain(n int) [][]int32 {
	needs := make([][]int32, n)
	for i := range needs {
		for j := max(i-1, 0); j <= min(i+1, n-1); j++ {
			needs[i] = append(needs[i], int32(j))
		}
	}
	return needs
}
