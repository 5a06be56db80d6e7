package mpc_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

type spreads = phases.Named[float64]

func estimator(t *testing.T, text string, noise mpc.Noise, options mpc.Options) *mpc.Estimator {
	t.Helper()
	e, err := mpc.NewEstimator(read(t, text), noise, options)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestALinearEstimatorIsTheKalmanFilter(t *testing.T) {
	e := estimator(t, `time.steps = 4
states.x = { next = "0.9*x + 0.2*v + 0.1*t", initial = 1 }
states.v = { next = "v - 0.1*x + 0.5*u", initial = -1 }
controls.u = {}
let.y = "x + 0.3*v + 0.2*u"`, mpc.Noise{
		Outputs: spreads{{Name: "y", Value: 0.2}},
		Prior:   spreads{{Name: "x", Value: 1}, {Name: "v", Value: 2}},
		Drift:   spreads{{Name: "v", Value: 0.1}},
	}, mpc.Options{Iterations: 1})
	a, c := mat.NewDense(2, 2, []float64{0.9, 0.2, -0.1, 1}), mat.NewVecDense(2, []float64{1, 0.3})
	mean, covariance := mat.NewVecDense(2, []float64{1, -1}), mat.NewDense(2, 2, []float64{1, 0, 0, 4})
	random := rand.New(rand.NewPCG(3, 4))
	for k := range 30 {
		u, y := random.NormFloat64(), 3*random.NormFloat64()
		if k > 0 {
			mean.MulVec(a, mat.VecDenseCopyOf(mean))
			mean.AddVec(mean, mat.NewVecDense(2, []float64{0.1 * float64(k-1), 0.5 * u}))
			covariance.Product(a, mat.DenseCopyOf(covariance), a.T())
			covariance.Set(1, 1, covariance.At(1, 1)+0.01)
		}
		if k%7 == 5 {
			y = math.NaN()
		} else {
			var reach mat.VecDense
			reach.MulVec(covariance, c)
			variance := mat.Dot(c, &reach) + 0.04
			mean.AddScaledVec(mean, (y-0.2*u-mat.Dot(c, mean))/variance, &reach)
			covariance.RankOne(covariance, -1/variance, &reach, &reach)
		}
		got, err := e.Step([]float64{y}, []float64{u}, nil)
		if err != nil || got.Fallback || got.Status.Good() == math.IsNaN(y) {
			t.Fatalf("step %d gives %v, %+v", k, err, got)
		}
		near(t, fmt.Sprint("x at step ", k), got.State[0], mean.AtVec(0), 1e-6)
		near(t, fmt.Sprint("v at step ", k), got.State[1], mean.AtVec(1), 1e-6)
	}
}

func TestAnEstimatorFindsAConstantWithoutAllocating(t *testing.T) {
	implicit := strings.Replace(kinds["time"], `rate = "gain*sin(x) + u"`, `equation = "der(v) + 1e-9*der(v)^3 == gain*sin(x) + u"`, 1)
	for _, text := range []string{kinds["time"], implicit} {
		e := estimator(t, text, mpc.Noise{
			Outputs: spreads{{Name: "x", Value: 0.01}},
			Prior:   spreads{{Name: "x", Value: 0.5}, {Name: "v", Value: 0.5}, {Name: "gain", Value: 0.5}},
			Drift:   spreads{{Name: "v", Value: 0.002}},
		}, mpc.Options{})
		random, state, output, control := rand.New(rand.NewPCG(5, 6)), []float64{0.6, 0.2}, []float64{0.6}, []float64{0}
		got, err := e.Step(output, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		unsolved := 0
		count := allocations(func() {
			for k := range 150 {
				control[0] = math.Sin(float64(k)/4) - 3*state[0] - state[1]
				swing(state, 1.4, control[0])
				output[0] = state[0] + 0.01*random.NormFloat64()
				got, _ = e.Step(output, control, nil)
				if got.Status != mpc.Solved {
					unsolved++
				}
			}
		})
		near(t, "the speed", got.State[1], state[1], 0.03)
		near(t, "the gain", got.Parameters[0], 1.4, 0.01)
		if count > 0 || unsolved > 0 {
			t.Errorf("%d allocations, and %d steps that were not solved", count, unsolved)
		}
	}
}

func TestAnEstimateKeepsItsBounds(t *testing.T) {
	e := estimator(t, "time.final = 5\nstates.c = { rate = '-c', initial = 1, min = 0 }", mpc.Noise{
		Outputs: spreads{{Name: "c", Value: 0.1}}, Prior: spreads{{Name: "c", Value: 1}}, Drift: spreads{{Name: "c", Value: 0.1}},
	}, mpc.Options{Period: 0.5})
	for range 20 {
		got, err := e.Step([]float64{-0.2}, nil, nil)
		if err != nil || got.Status != mpc.Solved {
			t.Fatal(err, got)
		}
		near(t, "the concentration", got.State[0], 0, 1e-7)
	}
}

func TestNoiseThatMakesNoSenseIsRefused(t *testing.T) {
	x, both := spreads{{Name: "x", Value: 1}}, spreads{{Name: "x", Value: 1}, {Name: "v", Value: 1}}
	for says, noise := range map[string]mpc.Noise{
		"some outputs":       {Prior: both},
		"deviation for v":    {Outputs: x, Prior: x},
		"neither a state":    {Outputs: spreads{{Name: "u", Value: 1}}, Prior: both},
		"must be positive":   {Outputs: spreads{{Name: "x"}}, Prior: both},
		"the drift names":    {Outputs: x, Prior: both, Drift: spreads{{Name: "gain", Value: 1}}},
		"the prior names":    {Outputs: x, Prior: append(spreads{{Name: "mass", Value: 1}}, both...)},
		"uses the algebraic": {Outputs: spreads{{Name: "y", Value: 1}}, Prior: both},
	} {
		_, err := mpc.NewEstimator(read(t, kinds["algebraics"]+"\n[let]\ny = '2*z'"), noise, mpc.Options{})
		if !errors.Is(err, phases.ErrInvalid) || !strings.Contains(err.Error(), says) {
			t.Errorf("the error is %v, and should say %q", err, says)
		}
	}
}

func TestAnEstimatorRecoversFromAnOutlier(t *testing.T) {
	e := estimator(t, "time.final = 2\nstates.h = { rate = '1 - sqrt(h)', initial = 1.2 }", mpc.Noise{
		Outputs: spreads{{Name: "h", Value: 0.01}}, Prior: spreads{{Name: "h", Value: 1}}, Drift: spreads{{Name: "h", Value: 0.1}},
	}, mpc.Options{Period: 0.5, Iterations: 1})
	var got *mpc.Estimate
	for k := range 20 {
		level := 1.0
		if k == 5 {
			level = -4
		}
		got, _ = e.Step([]float64{level}, nil, nil)
	}
	if !got.Status.Good() || math.Abs(got.State[0]-1) > 1e-3 {
		t.Errorf("the last estimate is %+v", got)
	}
}
