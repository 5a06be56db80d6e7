package mpc_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

func TestAConvergedStepEqualsSolve(t *testing.T) {
	for name, text := range kinds {
		t.Run(name, func(t *testing.T) {
			own, other := mpc.Options{Steps: 2}, ocnlp.Options{Method: "shooting", Intervals: 10, NoRefine: true, Tolerance: 1e-10}
			other.Shooting.Steps = 2
			if name == "discrete" {
				own, other = mpc.Options{}, ocnlp.Options{Tolerance: 1e-10}
			}
			c, state := controller(t, text, own), []float64{0.9, 0}
			var r *mpc.Result
			for range 3 { // so that the plan comes of shifts, and not of the general solver
				r = step(t, c, state...)
				state = []float64{r.States[2] - 0.02, r.States[3] + 0.03}
			}
			solver, err := ocnlp.Prepare(read(t, text), other)
			if err != nil {
				t.Fatal(err)
			}
			s, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"x0": r.States[0], "v0": r.States[1], "t0": r.Times[0]}})
			if err != nil || r.Status != mpc.Solved {
				t.Fatal(err, r.Status)
			}
			for k, u := range r.Controls {
				near(t, fmt.Sprint("control ", k), u, s.Phases[0].Controls[0].Value[k], 1e-5)
				near(t, fmt.Sprint("state ", k+1), r.States[2*k+2], s.Phases[0].States[0].Value[k+1], 1e-6)
			}
			for i, value := range r.Parameters {
				near(t, "the parameter", value, s.Parameters[i].Value, 1e-6)
			}
		})
	}
}

func TestALinearPlantGetsTheGainOfLQR(t *testing.T) {
	c := controller(t, `minimize = "J"
constants = { A = [[1.1, 0.2], [0, 0.95]], B = [0, 0.5], Q = [[2, 0.5], [0.5, 1]] }
time.steps = 60
states.x = { size = 2, next = "A*x + B*u", initial = [3, -1] }
controls.u = {}
integrals.J = "dot(x, Q*x) + 0.1*u^2"`, mpc.Options{Iterations: 1})
	a, b, q := mat.NewDense(2, 2, []float64{1.1, 0.2, 0, 0.95}), mat.NewDense(2, 1, []float64{0, 0.5}), mat.NewDense(2, 2, []float64{2, 0.5, 0.5, 1})
	p := mat.DenseCopyOf(q)
	var gain, curvature, closed mat.Dense
	for range 200 {
		curvature.Product(b.T(), p, b)
		gain.Product(b.T(), p, a)
		gain.Scale(-1/(0.1+curvature.At(0, 0)), &gain)
		closed.Mul(b, &gain)
		closed.Add(a, &closed)
		p.Product(a.T(), mat.DenseCopyOf(p), &closed)
		p.Add(p, q)
	}
	for _, state := range [][]float64{{3, -1}, {-2, 5}, {0.1, 0}} {
		r := step(t, c, state...)
		near(t, "the control", r.Control[0], gain.At(0, 0)*state[0]+gain.At(0, 1)*state[1], 1e-7)
		near(t, "the gain", math.Hypot(r.Gain[0]-gain.At(0, 0), r.Gain[1]-gain.At(0, 1)), 0, 1e-7)
	}
	if !strings.Contains(c.String(), "Gauss-Newton") {
		t.Errorf("a quadratic form has %s", c)
	}
}

func TestTheGainIsTheDerivativeOfTheControl(t *testing.T) {
	c := controller(t, swinging("minimize = 'J + cosh(w)'", "", "", "",
		"[parameters]\nw = {}\n[integrals]\nJ = 'cosh(x - w) + u^2'\n[events]\nhalf = 'x.final == 0.5*x.initial'"), mpc.Options{Tolerance: 1e-11})
	at := func(x, v float64) *mpc.Result {
		c.SetTime(0)
		return step(t, c, x, v)
	}
	const h = 1e-4
	at(0.3, 0)
	gain := slices.Clone(at(0.3, 0).Gain)
	above := at(0.3+h, 0).Control[0]
	near(t, "the gain by x", gain[0], (above-at(0.3-h, 0).Control[0])/(2*h), 1e-5)
	above = at(0.3, h).Control[0]
	near(t, "the gain by v", gain[1], (above-at(0.3, -h).Control[0])/(2*h), 1e-5)
}

func TestSquaresAreFound(t *testing.T) {
	for cost, squares := range map[string]bool{
		"(sin(x) - t)^2/3 + most*u*u": true, "norm([x, v])^2 + u^2": true, "x^2 + x*v + v^2 + abs(u)": true,
		"x^2 + 3*x*v + v^2 + u^2": false, "x^2 - 0.1*v^2 + u^2": false, "x + u^2": false, "x^4 + u^2": false,
	} {
		c := controller(t, swinging("minimize = 'J'", "", "", "", "[integrals]\nJ = '"+cost+"'"), mpc.Options{})
		if strings.Contains(c.String(), "Gauss-Newton") != squares {
			t.Errorf("%s has %s", cost, c)
		}
	}
}

func TestConstantsAndPreviewsStandForWhatAFileWouldSay(t *testing.T) {
	const goal = "if(t < 0.9, 0, 0.5)"
	for _, integrator := range []string{"rk4", "radau"} {
		fixed := strings.NewReplacer("most = 1.5", "most = 1.2", "gain = 1", "gain = 0.8", "x - goal", "x - "+strings.Replace(goal, "0.9", "1", 1))
		written := controller(t, fixed.Replace(kinds["bounds"]), mpc.Options{Integrator: integrator, Steps: 1})
		c := controller(t, kinds["bounds"], mpc.Options{Integrator: integrator, Steps: 1, Constants: []string{"most"}, Preview: []string{"gain", "goal"}})
		for state := []float64{0.9, 0}; c.Time() < 1.5; {
			var preview []float64
			for _, node := range c.Nodes() {
				preview = append(preview, 0.8, 0.5*math.Floor(min(c.Time()+node+0.1, 1)))
			}
			if err := c.Prepare([]float64{1.2}, preview); err != nil {
				t.Fatal(err)
			}
			r, err := c.Feedback(state)
			if err != nil {
				t.Fatal(err)
			}
			near(t, fmt.Sprint(integrator, " at ", r.Times[0]), r.Controls[1], step(t, written, state...).Controls[1], 1e-6)
			swing(state, 0.8, r.Control[0])
		}
	}
}

func TestRateLimitsCarryOverFromStepToStep(t *testing.T) {
	c := controller(t, swinging("minimize = 'J'", "", "", ", rate_min = -2, rate_max = 1, initial = 0.25", tracking), mpc.Options{Iterations: 1})
	state, last, reached := []float64{0.2, 0}, 0.25, 0
	for k := range 40 {
		u := step(t, c, state...).Control[0]
		if u < last-0.4-1e-15 || u > last+0.2+1e-15 {
			t.Fatalf("step %d goes from %g to %g", k, last, u)
		}
		if math.Abs(u-last+0.4) < 1e-6 || math.Abs(u-last-0.2) < 1e-6 {
			reached++
		}
		swing(state, 1, u)
		last = u
	}
	if reached < 3 || math.Hypot(state[0], state[1]) > 1e-3 {
		t.Errorf("%d steps were at a limit, and the state ends at %v", reached, state)
	}
}

func TestASoftConstraintIsHardWhereItCanHold(t *testing.T) {
	path := func(relation string) *mpc.Controller {
		return controller(t, swinging("minimize = 'J'", "", "", "", tracking+"[path]\nslow = "+relation), mpc.Options{})
	}
	hard, soft := path("'v >= -0.4'"), path("{ holds = 'v >= -0.4', penalty = 500 }")
	want := step(t, hard, 0.9, 0).Controls
	for k, u := range step(t, soft, 0.9, 0).Controls {
		near(t, "the control", u, want[k], 1e-5)
	}
	if r := step(t, soft, 0.5, -1.5); r.Status != mpc.Solved || r.Control[0] < 1.5-1e-6 {
		t.Errorf("past the soft limit a step is %v, with the control %v", r.Status, r.Control)
	}
}

func TestAKinkThatIsNotConvexGetsNoSlack(t *testing.T) {
	// With a slack, abs(x) could rise to 1 for nothing, and x would stay where it is.
	c := controller(t, swinging("minimize = 'J'", "", "", "", "[integrals]\nJ = '(abs(x) - 1)^2 + 0.01*(u + sin(x))^2'"), mpc.Options{})
	r := step(t, c, 0.5, 0)
	near(t, "the final angle", r.States[len(r.States)-2], 1, 0.05)
}

func TestAnUnevenHorizonStartsWithOnePeriod(t *testing.T) {
	c, state := controller(t, kinds["bounds"], mpc.Options{Intervals: 4, Iterations: 1}), []float64{0.9, 0}
	for i, want := range []float64{0, 0.2, 0.8, 1.4, 2} {
		near(t, "a node", c.Nodes()[i], want, 1e-12)
	}
	for range 50 {
		swing(state, 1, step(t, c, state...).Control[0])
	}
	near(t, "the state", math.Hypot(state[0], state[1]), 0, 1e-4)
}

func TestWhatCannotBeControlledIsRefused(t *testing.T) {
	plain := kinds["bounds"]
	with := func(old, replacement string) string { return strings.Replace(plain, old, replacement, 1) }
	for _, c := range []struct {
		text    string
		options mpc.Options
		says    string
	}{
		{with("duration = 2", "duration = { min = 1, max = 3 }"), mpc.Options{}, "fixed length"},
		{with(`max = "most"`, `max = "most", integer = true`), mpc.Options{}, "whole numbers"},
		{with(`max = "most"`, `max = "most", pieces = 3`), mpc.Options{}, "pieces"},
		{with(`"gain*sin(x) + u"`, `"gain*sin(delay(x, 0.1)) + u"`), mpc.Options{}, "delays"},
		{with("x.final^2", "x.at(1)^2"), mpc.Options{}, "within the horizon"},
		{with("0.1*u^2", "der(der(u))^2"), mpc.Options{}, "has no derivative"},
		{with("period = 0.2", ""), mpc.Options{}, "needs a period"},
		{plain, mpc.Options{Period: 3}, "longer than the horizon"},
		{plain, mpc.Options{Period: 1e-9}, "more than 20000"},
		{plain, mpc.Options{Constants: []string{"t0"}}, "cannot change"},
		{plain, mpc.Options{Preview: []string{"gaol"}}, "goal"},
		{plain, mpc.Options{Integrator: "euler"}, "no integrator"},
		{kinds["algebraics"], mpc.Options{Integrator: "rk4"}, "explicit"},
		{kinds["discrete"], mpc.Options{Period: 0.1}, "one step"},
	} {
		if _, err := mpc.New(read(t, c.text), c.options); !errors.Is(err, phases.ErrInvalid) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("the error is %v, and should say %q", err, c.says)
		}
	}
	c := controller(t, plain, mpc.Options{Preview: []string{"goal"}})
	for _, args := range [][3][]float64{{{1}}, {{1, 0}, {1}}, {{1, 0}, nil, {1, 2}}} {
		if _, err := c.Step(args[0], args[1], args[2]); !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("a step with %v gives %v", args, err)
		}
	}
}

func TestScalesFromAPlantAtRestServeWhenItMoves(t *testing.T) {
	text := strings.NewReplacer("x0 = 0.9", "x0 = 1e-9", "x - goal", "x - if(t < 2.5, 0, 0.5)", `min = "-most", max = "most"`, "guess = 0").Replace(kinds["final"])
	c, state := controller(t, strings.Replace(text, ", final = 0.1", "", 1), mpc.Options{}), []float64{1e-9, 0}
	for range 30 {
		r := step(t, c, state...)
		if r.Status != mpc.Solved {
			t.Fatalf("at t = %g the step is %v", r.Times[0], r.Status)
		}
		swing(state, 1, r.Control[0])
	}
	near(t, "the angle", state[0], 0.5, 0.02)
}

func TestAnUnstablePlantThatMustPassItsLimitIsNotSolved(t *testing.T) {
	c := controller(t, `minimize = "J"
time.final = 16
states.x = { rate = "2*x + u", initial = 0.4 }
states.y = { rate = "x - y", initial = 0, max = 0.1 }
controls.u = { min = -1, max = 1 }
integrals.J = "x^2 + u^2"`, mpc.Options{Period: 0.4})
	if r := step(t, c, 0.4, 0); r.Status != mpc.Infeasible || r.Control[0] > -0.999 {
		t.Errorf("the step is %v, with the control %v", r.Status, r.Control)
	}
}

func TestAPlanKeepsOffAnEmptyTank(t *testing.T) {
	c := controller(t, `minimize = "J"
time.final = 6
states.upper = { rate = "u - sqrt(upper)", initial = 1, min = 0 }
states.lower = { rate = "sqrt(upper) - 0.3*sqrt(lower)", initial = 4, min = 0 }
controls.u = { min = 0, max = 2 }
integrals.J = "(lower - 1)^2 + 0.01*u^2"`, mpc.Options{Period: 0.25, Steps: 1})
	state, counts := []float64{1, 4}, map[mpc.Status]int{}
	for range 100 {
		r := step(t, c, state...)
		counts[r.Status]++
		copy(state, r.States[2:])
	}
	if counts[mpc.Solved]+counts[mpc.Acceptable] < 97 || counts[mpc.Acceptable] == 0 || math.Abs(state[1]-1) > 0.02 {
		t.Errorf("the levels end at %v, after %v", state, counts)
	}
}
