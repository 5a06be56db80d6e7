package shooting_test

import (
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/transcribe/shooting"
)

type num = expr.Num

// oscillator has curved initial values, a parameter in both them and the rates, time, and an integral. As a DAE it
// has two algebraics that depend on each other.
func oscillator(algebraic bool) shooting.System {
	t := expr.Symbol("t")
	x := expr.Symbol("x")
	v := expr.Symbol("v")
	q := expr.Symbol("q")
	a, b, c := expr.Symbol("a"), expr.Symbol("b"), expr.Symbol("c")
	s := shooting.System{Time: t, Parameters: []expr.Expr{a, b, c}}
	force := expr.Sin(x.Mul(b))
	if algebraic {
		y, z := expr.Symbol("y"), expr.Symbol("z")
		s.Algebraics = []shooting.Algebraic{
			{Symbol: y, Residual: y.Sub(force).Sub(expr.Sin(z.Mul(v)).Div(num(4)))},
			{Symbol: z, Residual: z.Sub(expr.Cos(y.Add(c).Add(t)).Div(num(3)))},
		}
		force = y.Mul(expr.Exp(z))
	}
	s.States = []shooting.State{
		{Symbol: x, Rate: v, Initial: a.Mul(b)},
		{Symbol: v, Rate: c.Mul(expr.Cos(t.Mul(v))).Sub(force), Initial: expr.Sin(a)},
		{Symbol: q, Rate: force.Mul(v).Mul(c), Initial: expr.Number(1)},
	}
	return s
}

var (
	parameters, seed = []float64{0.7, 1.1, 0.4}, []float64{1, -2, 0.5}
	schemes          = []shooting.Scheme{shooting.ThreeSweep, shooting.Symmetric, shooting.ForwardOverAdjoint}
	cases            = []struct {
		name      string
		method    shooting.Method
		tableau   *rk.Tableau
		algebraic bool
	}{
		{"rk4", shooting.RK4, rk.RK4, false},
		{"gauss", shooting.Gauss, rk.Gauss, false}, {"gauss on a DAE", shooting.Gauss, rk.Gauss, true},
		{"radau", shooting.Radau, rk.Radau, false}, {"radau on a DAE", shooting.Radau, rk.Radau, true},
	}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func distance(a, b mat.Matrix) float64 {
	var d mat.Dense
	d.Sub(a, b)
	return mat.Norm(&d, math.Inf(1))
}

// matchHyperDual compares every discrete derivative of a system with hyper-dual numbers.
func matchHyperDual(t *testing.T, system shooting.System, settings shooting.Settings, tableau *rk.Tableau, end float64, parameters, seed []float64) {
	t.Helper()
	const tolerance = 1e-12
	want := newReference(t, system, tableau).result(end, settings.Steps, parameters, seed)
	for _, settings.Scheme = range schemes {
		in := must(shooting.New(system, settings))
		got := must(in.Hessian(end, parameters, seed))
		for name, gap := range map[string]float64{
			"states":         floats.Distance(must(in.Integrate(end, parameters)).States, want.States, 1),
			"Jacobian alone": distance(must(in.Jacobian(end, parameters)).Jacobian, want.Jacobian),
			"gradient alone": floats.Distance(must(in.Gradient(end, parameters, seed)).Gradient, want.Gradient, 1),
			"Jacobian":       distance(got.Jacobian, want.Jacobian),
			"gradient":       floats.Distance(got.Gradient, want.Gradient, 1),
			"Hessian":        distance(got.Hessian, want.Hessian),
			"Hessian again":  distance(must(in.Hessian(end, parameters, seed)).Hessian, want.Hessian),
		} {
			if !(gap < tolerance) {
				t.Errorf("scheme %d: the %s is off by %g", settings.Scheme, name, gap)
			}
		}
	}
}

func TestDiscreteDerivativesEqualHyperDualOnes(t *testing.T) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			matchHyperDual(t, oscillator(c.algebraic), shooting.Settings{Steps: 6, Method: c.method}, c.tableau, 1.5, parameters, seed)
		})
	}
}

func TestContinuousDerivativesConvergeAtTheOrderOfTheMethod(t *testing.T) {
	const end = 1.5
	for _, c := range cases {
		for _, scheme := range schemes {
			var hessians, gradients []float64
			for _, steps := range []int{10, 20} {
				settings := shooting.Settings{Steps: steps, Method: c.method, Scheme: scheme}
				want := must(must(shooting.New(oscillator(c.algebraic), settings)).Hessian(end, parameters, seed))
				settings.Continuous = true
				in := must(shooting.New(oscillator(c.algebraic), settings))
				got := must(in.Hessian(end, parameters, seed))
				hessians = append(hessians, distance(got.Hessian, want.Hessian))
				gradients = append(gradients, floats.Distance(must(in.Gradient(end, parameters, seed)).Gradient, want.Gradient, 1)+
					distance(must(in.Jacobian(end, parameters)).Jacobian, want.Jacobian))
			}
			for _, gaps := range [][]float64{hessians, gradients} {
				if order := math.Log2(gaps[0] / gaps[1]); !(math.Abs(order-float64(c.tableau.Order)) < 0.3 && gaps[1] < 1e-4) {
					t.Errorf("%s, scheme %d: the differences %g fall at the order %.2f", c.name, scheme, gaps, order)
				}
			}
		}
	}
}

// scalar is dx/dt = rate(x, z) from x = 1, with an algebraic z if there is a residual.
func scalar(rate, residual func(x, z expr.Expr) expr.Expr) shooting.System {
	x, z := expr.Symbol("x"), expr.Symbol("z")
	s := shooting.System{States: []shooting.State{{Symbol: x, Rate: rate(x, z), Initial: expr.Number(1)}}}
	if residual != nil {
		s.Algebraics = []shooting.Algebraic{{Symbol: z, Residual: residual(x, z), Guess: 3}}
	}
	return s
}

func TestEachMethodHasItsOrderAgainstAClosedForm(t *testing.T) {
	for _, c := range cases {
		system := scalar(func(x, _ expr.Expr) expr.Expr { return expr.Sin(x) }, nil)
		if c.algebraic { // Newton's method would diverge on this from the guess, without damping
			system = scalar(func(_, z expr.Expr) expr.Expr { return z }, func(x, z expr.Expr) expr.Expr { return expr.Atan(z.Sub(expr.Sin(x))) })
		}
		want := 2 * math.Atan(math.Tan(0.5)*math.Exp(2))
		gap := func(steps int) float64 {
			r := must(must(shooting.New(system, shooting.Settings{Steps: steps, Method: c.method})).Integrate(2, nil))
			if c.algebraic && math.Abs(r.Algebraics[0]-math.Sin(r.States[0])) > 1e-14 {
				t.Errorf("%s: the final values %v and %v are not consistent", c.name, r.States, r.Algebraics)
			}
			return r.States[0] - want
		}
		if order := math.Log2(gap(16) / gap(32)); !(math.Abs(order-float64(c.tableau.Order)) < 0.3) {
			t.Errorf("%s has the order %.2f", c.name, order)
		}
	}
}

func TestRadauTakesLongStepsOnRobertsonsKinetics(t *testing.T) {
	a, b, c := expr.Symbol("a"), expr.Symbol("b"), expr.Symbol("c")
	slow, fast := a.Mul(num(0.04)).Sub(b.Mul(c).Mul(num(1e4))), b.Mul(b).Mul(num(3e7))
	r := must(must(shooting.New(shooting.System{States: []shooting.State{
		{Symbol: a, Rate: slow.Neg(), Initial: expr.Number(1)},
		{Symbol: b, Rate: slow.Sub(fast), Initial: expr.Number(0)},
		{Symbol: c, Rate: fast, Initial: expr.Number(0)},
	}}, shooting.Settings{Steps: 80, Method: shooting.Radau})).Integrate(40, nil))
	// The midpoint rule, with steps short enough to be stable.
	rates := func(y [3]float64) [3]float64 {
		slow, fast := 0.04*y[0]-1e4*y[1]*y[2], 3e7*y[1]*y[1]
		return [3]float64{-slow, slow - fast, fast}
	}
	y := [3]float64{1, 0, 0}
	for range 400_000 {
		middle, k := y, rates(y)
		floats.AddScaled(middle[:], 0.5e-4, k[:])
		k = rates(middle)
		floats.AddScaled(y[:], 1e-4, k[:])
	}
	for i, want := range y {
		if math.Abs(r.States[i]/want-1) > 1e-6 {
			t.Errorf("state %d is %.10g, want %.10g", i, r.States[i], want)
		}
	}
}

func TestFailuresGiveNameAndTime(t *testing.T) {
	falling := func(_, _ expr.Expr) expr.Expr { return expr.Number(-1) }
	square := func(x, _ expr.Expr) expr.Expr { return x.Mul(x) }
	for _, c := range []struct {
		system shooting.System
		method shooting.Method
		want   string
	}{
		{scalar(falling, func(x, _ expr.Expr) expr.Expr { return x }), 0, "singular in z at t = 0,"},
		{scalar(falling, func(x, z expr.Expr) expr.Expr { return z.Mul(z).Add(x) }), 0, "no value of z satisfies the algebraic equations at t = 0:"},
		{scalar(falling, func(x, z expr.Expr) expr.Expr { return z.Mul(z).Sub(x) }), 0, "step from t = 1 diverges: Newton's method finds no value of z"},
		{scalar(square, nil), shooting.RK4, "step from t = 1.2 diverges: x becomes infinite"},
		{scalar(square, nil), shooting.Gauss, "diverges: Newton's method finds no value of x"},
	} {
		_, err := must(shooting.New(c.system, shooting.Settings{Steps: 20, Method: c.method})).Integrate(2, nil)
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestBadInputIsRefused(t *testing.T) {
	steps := shooting.Settings{Steps: 1}
	changed := func(change func(*shooting.System)) shooting.System {
		s := oscillator(false)
		change(&s)
		return s
	}
	refused := func(want string) func(any, error) {
		return func(_ any, err error) {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
	refused("at least 1")(shooting.New(oscillator(false), shooting.Settings{}))
	refused("unknown method")(shooting.New(oscillator(false), shooting.Settings{Steps: 1, Method: 9}))
	refused("explicit")(shooting.New(oscillator(true), shooting.Settings{Steps: 1, Method: shooting.RK4}))
	refused("no states")(shooting.New(shooting.System{}, steps))
	refused("state 1 needs")(shooting.New(changed(func(s *shooting.System) { s.States[1].Rate = expr.Expr{} }), steps))
	refused("c has no value")(shooting.New(changed(func(s *shooting.System) { s.Parameters = s.Parameters[:2] }), steps))
	refused("not a symbol")(shooting.New(changed(func(s *shooting.System) { s.Parameters[1] = expr.Expr{} }), steps))
	refused("initial values: v")(shooting.New(changed(func(s *shooting.System) { s.States[0].Initial = s.States[1].Symbol }), steps))
	in := must(shooting.New(oscillator(false), steps))
	refused("3 parameters")(in.Integrate(1, nil))
	refused("3 states")(in.Hessian(1, parameters, nil))
	refused("finite")(in.Jacobian(math.NaN(), parameters))
}

func TestConcurrentCallsAgree(t *testing.T) {
	in := must(shooting.New(oscillator(true), shooting.Settings{Steps: 5}))
	results := make([]*shooting.Result, 4)
	var group sync.WaitGroup
	for i := range results {
		group.Go(func() { results[i] = must(in.Hessian(1, parameters, seed)) })
	}
	group.Wait()
	for _, r := range results[1:] {
		if !mat.Equal(r.Hessian, results[0].Hessian) {
			t.Error("the Hessians differ")
		}
	}
}
