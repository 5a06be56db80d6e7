package acceptance

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

const (
	delayedProduct = `states.x = { rate = "delay(x, 1)*delay(u, 2)", initial = 1 }; controls.u.history = 0; integrals.J = "x^2 + u^2"; `
	deadTime       = `states.x = { rate = "v", initial = 0, final = 1 }; states.v = { rate = "delay(u, d)", initial = 0, final = 0 }; `
	boundedInput   = `controls.u = { min = -1, max = 1, history = 0 }; `
	shower         = `minimize = "J"; integrals.J = "(x - 1)^2 + 0.1*u^2"; controls.u = { min = -4, max = 4, history = 0 }
states.x = { rate = "-x - 2*sin(delay(x, 0.37)) + delay(u, 0.83)", initial = 0.5, history = "0.5 + t" }; `
)

var delayedProductCost = 3 - 2/(math.E*math.E+1)

// Each optimum is a closed form.
var delayedProblems = map[string]struct {
	want float64
	text string
}{
	"a state and a control": {delayedProductCost, delayedProduct + `minimize = "J"; time.final = 3`},
	"across phases":         {delayedProductCost, delayedProduct + `minimize = "a.J + b.J"; phases = { a.time.final = 1.3, b.time.final = 3 }`},
	"across a free time": {delayedProductCost, delayedProduct + `minimize = "a.J + b.J"
phases = { a.time.final = { min = 0.5, max = 2.5 }, b.time.final = 3 }`},
	"nested, of a let": {delayedProductCost, `minimize = "J"; time.final = 3; let.push = "x*delay(u, 1)"; integrals.J = "x^2 + u^2"
states.x = { rate = "delay(delay(push, 0.4), 0.6)", initial = 1 }; controls.u.history = 0`},
	"of zero": {math.Tanh(1), `minimize = "J"; time.final = 1; constants.d = 0; integrals.J = "delay(x, d)^2 + u^2"
states.x = { rate = "delay(u, d)", initial = 1 }; controls.u.history = 9`},
	"far shorter than an interval": {1e-4 + math.Tanh(1-1e-4), `minimize = "J"; time.final = 1; integrals.J = "x^2 + u^2"
states.x = { rate = "delay(u, 1e-4)", initial = 1 }; controls.u.history = 0`},
	// x = x₀·(1 - t).
	"longer than the horizon, from a free initial value": {0.25, `minimize = "J + (x.initial - 1)^2"; time.final = 1
states.x.rate = "-delay(x, 2)"; integrals.J = "x^2"`},
	"a pulse in the history": {1 - 6.7/4, `minimize = "x.final + J"; time.final = 10; integrals.J = "u^2"
states.x = { rate = "delay(u, 3.3)", initial = 0 }; controls.u.history = "if(-2 < t < -1.999, 1000, 0)"`},
	"a vector with a delay for each element": {-(1.7 + 2 - math.Sqrt2) / 4, `minimize = "sum(x.final) + J"; time.final = 2; integrals.J = "dot(u, u)"
states.x = { size = 2, rate = "delay(u, [0.3, sqrt(2)])", initial = 0 }; controls.u = { size = 2, history = 0 }`},
	// z is 1, 1.5 and 1.75 in turn.
	"an algebraic": {0.4*2.5 + 0.2*1.75, `minimize = "x.final"; time.final = 1; states.x = { rate = "z", initial = 0 }
algebraics.z = { equation = "z == 1 + delay(z, 0.4)/2", history = 0 }`},
	"a root of a history of zero": {-0.5, `minimize = "J - x.final"; time.final = 3; integrals.J = "u"
states.x = { rate = "sqrt(delay(u, 1))", initial = 0 }; controls.u = { min = 0, history = 0, guess = 1 }`},
	"bang-bang": {-2.2683 * 2.2683 / 4, boundedInput + `minimize = "x.final"; time.final = 3
states.x = { rate = "v", initial = 0 }; states.v = { rate = "delay(u, 0.7317)", initial = 0, final = 0 }`},
	"singular": {0.37 + 1.0/3, boundedInput + `minimize = "J"; time.final = 3; integrals.J = "x^2"
states.x = { rate = "delay(u, 0.37)", initial = 1 }`},
	"least fuel": {2 * (5 - math.Sqrt(24)), deadTime + boundedInput + `minimize = "J"; constants.d = 1; time.final = 11; integrals.J = "abs(u)"`},
	// The second piece acts for 0.2, and the first for 0.5.
	"pieces": {-(0.25 + 0.04) / 2, `minimize = "x.final + J"; time.final = 1; integrals.J = "u^2"
states.x = { rate = "delay(u, 0.3)", initial = 0 }; controls.u = { pieces = 2, history = 0 }`},
	"least time":                 {2.7, deadTime + boundedInput + `minimize = "t.final"; constants.d = 0.7`},
	"least time, mostly waiting": {22, deadTime + boundedInput + `minimize = "t.final"; constants.d = 20`},
	// The cost is T + 25/(4T - 3), and u jumps at T - 1.
	"a free time that moves a jump": {5.75, `minimize = "t.final + J"; integrals.J = "u^2"
states.x = { rate = "u + delay(u, 1)", initial = 0, final = 5 }; controls.u.history = 0`},
	// u rests on its bound until T - 1, and is 7 - 4(T - 1) after that. The cost is least where that is 3/8.
	"a free time that moves a jump off a bound": {2 + 3*53.0/32 + 9.0/64, `minimize = "2*t.final + J"; integrals.J = "u^2"
states.x = { rate = "u + 3*delay(u, 1)", initial = 0, final = 7 }; controls.u = { max = 1, history = 0 }`},
	// x is 1, 2 and 3 before it adds the controls, each of which is -1/2.
	"steps": {1 + 1 + 2 - 3.0/4, `minimize = "x.final + J"; time.steps = 5; integrals.J = "u^2"
states.x = { next = "x + delay(u, 2)", initial = 1 }; controls.u.history = "t + 3"`},
}

func TestDelayedProblemsReachTheirClosedForms(t *testing.T) {
	for name, c := range delayedProblems {
		for _, method := range []string{"lgr", "lgl"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				problem, s := solveInline(t, c.text, ocnlp.Options{Method: method, Threads: 1})
				wantClose(t, "the objective", s.Objective, c.want, 2e-6)
				simulation := simulateSolution(t, problem, s)
				wantClose(t, "the simulated objective", simulation.Objective, c.want, 2e-4)
			})
		}
	}
}

func TestDelaysOnEachBackend(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		for _, name := range []string{"a state and a control", "a free time that moves a jump"} {
			_, s := solveInline(t, delayedProblems[name].text, ocnlp.Options{Backend: backend})
			wantClose(t, name, s.Objective, delayedProblems[name].want, 1e-6)
		}
	})
}

// delayedSystem is a random problem whose horizon and delays are whole numbers of a step.
type delayedSystem struct {
	step                       float64
	steps, stateLag, inputLag  int
	a, b, c, initial, slope, h float64
}

func newDelayedSystem(random *rand.Rand) delayedSystem {
	signed := func() float64 { return 2*random.Float64() - 1 }
	return delayedSystem{
		step: 0.2 + random.Float64()/2, steps: 3 + random.IntN(5), stateLag: 1 + random.IntN(4), inputLag: 1 + random.IntN(3),
		a: signed(), b: 2 * signed(), c: signed(), initial: signed(), slope: signed(), h: signed(),
	}
}

func (d delayedSystem) model(t, x, u, pastX, pastU expr.Expr) (rate, cost expr.Expr) {
	rate = x.Mul(expr.Num(d.a)).Add(expr.Sin(pastX).Mul(expr.Num(d.b))).Add(u.Mul(expr.Num(d.c))).Add(pastU)
	miss := x.Sub(expr.Cos(t))
	return rate, miss.Mul(miss).Add(u.Mul(u)).Add(u.Mul(pastU).Div(expr.Num(4)))
}

func (d delayedSystem) history(t expr.Expr) expr.Expr {
	return expr.Sin(t.Mul(expr.Num(d.slope))).Add(expr.Num(d.h))
}

func (d delayedSystem) delayed() *phases.Problem {
	p := phases.New("delayed")
	ph := p.Phase("main")
	ph.Time.Final.Fix(float64(d.steps) * d.step)
	x, u := ph.State("x"), ph.Control("u")
	x.Initial.Fix(d.initial)
	x.History, u.History = d.history(ph.Time.Expr), expr.Number(d.h)
	pastX, pastU := ph.Delay(x, expr.Num(float64(d.stateLag)*d.step)), ph.Delay(u, expr.Num(float64(d.inputLag)*d.step))
	rate, cost := d.model(ph.Time.Expr, x.Expr, u.Expr, pastX, pastU)
	x.Rate = rate
	p.Minimize(ph.Integral("J", cost))
	return p
}

// stacked lays the steps side by side, each starting where the one before ends, so that nothing is delayed (Guinn, 1976).
func (d delayedSystem) stacked() *phases.Problem {
	p := phases.New("stacked")
	ph, total := p.Phase("main"), expr.Number(0)
	ph.Time.Final.Fix(d.step)
	for k := range d.steps {
		x, u := ph.State(fmt.Sprint("x", k)), ph.Control(fmt.Sprint("u", k))
		x.Initial.Fix(d.initial)
		if k > 0 {
			x.Initial.FixAt(ph.States[k-1].Final)
		}
		timeOf := func(step int) expr.Expr { return ph.Time.Add(expr.Num(float64(step) * d.step)) }
		pastX, pastU := d.history(timeOf(k-d.stateLag)), expr.Number(d.h)
		if k >= d.stateLag {
			pastX = ph.States[k-d.stateLag].Expr
		}
		if k >= d.inputLag {
			pastU = ph.Controls[k-d.inputLag].Expr
		}
		rate, cost := d.model(timeOf(k), x.Expr, u.Expr, pastX, pastU)
		x.Rate, total = rate, total.Add(cost)
	}
	p.Minimize(ph.Integral("J", total))
	return p
}

func TestDelayedModelsAgreeWithTheMethodOfSteps(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			d := newDelayedSystem(rand.New(rand.NewPCG(seed, 16)))
			problem := d.delayed()
			got := mustSolve(t, problem, ocnlp.Options{Method: []string{"lgr", "lgl"}[seed%2], Threads: 1})
			want := mustSolve(t, d.stacked(), ocnlp.Options{Intervals: 2, Points: 10, NoRefine: true, Threads: 1})
			wantClose(t, "the objective", got.Objective, want.Objective, 1e-7)
			own, steps := got.Phases[0], want.Phases[0]
			for k := range d.steps {
				for _, share := range []float64{0.1, 0.55, 0.9} {
					local, time, x := share*d.step, (float64(k)+share)*d.step, fmt.Sprint("x", k)
					wantClose(t, "the state", own.Curve("x")(time), steps.Curve(x)(local), 1e-5)
					wantClose(t, "the costate", own.CostateCurve("x")(time), steps.CostateCurve(x)(local), 1e-3)
					wantClose(t, "the control", own.Curve("u")(time), steps.Curve(fmt.Sprint("u", k))(local), 1e-3)
				}
			}
			if drift := simulateSolution(t, problem, got).Drift; drift > 1e-5 {
				t.Errorf("a simulation drifts by %g", drift)
			}
		})
	}
}

func TestSensitivitiesByDelaysAndHistories(t *testing.T) {
	// The control jumps off its bound at T - e, and the rate at d.
	const text = `minimize = "J + 3*x.final"; time.final = "T"; constants = { T = 3, d = 0.7, e = "1.5*g", g = 0.6, h = 0.4, k = 0 }
states.x = { rate = "-delay(x, d)^3 + delay(u, e)", initial = 1, history = "h*cos(t)" }
controls.u = { min = -0.5, history = "k" }; integrals.J = "x^2 + u^2"`
	problem := readInline(t, text)
	solve := func(set map[string]float64) *phases.Solution {
		s, err := mustPrepare(t, problem, ocnlp.Options{MeshTolerance: 1e-8}).Solve(t.Context(), ocnlp.Case{Constants: set})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	s := solve(nil)
	for _, name := range []string{"T", "d", "g", "h", "k"} {
		const step = 1e-3
		value := s.Constants.Get(name)
		above, below := solve(map[string]float64{name: value + step}), solve(map[string]float64{name: value - step})
		wantClose(t, "the sensitivity by "+name, s.Sensitivities.Get(name), (above.Objective-below.Objective)/(2*step), 1e-4)
	}
}

// On x' = -delay(x, 1) with x = 1 before the start, x is 1 - t and then adds (t - 1)²/2.
func TestDelayedValuesAreReportedSampledAndSimulated(t *testing.T) {
	problem, s := solveInline(t, `time.final = 2; states.x = { rate = "-past", initial = 1 }; let.past = "delay(x, 1)"`, ocnlp.Options{})
	past := func(t float64) float64 { return min(1, 2-t) }
	follows(t, "past", s.Phases[0].T, s.Phases[0].Lets.Get("past"), past, 1e-9)
	times := []float64{0.3, 1.01, 2}
	sampled, err := ocnlp.Sample(problem, s, "main", times)
	if err != nil {
		t.Fatal(err)
	}
	follows(t, "the sampled past", times, sampled.Lets.Get("past"), past, 1e-9)

	// A simulation reads its own past, so it does not see that the solution's has been spoilt.
	for _, values := range [][]float64{s.Phases[0].States[0].Value[1:], s.Phases[0].StatePieces.Values[0].Value[1:], s.Phases[0].ControlPieces.Values[0].Value} {
		clear(values)
	}
	simulated := simulateSolution(t, problem, s).Phases[0]
	follows(t, "the simulated x", simulated.T, simulated.States.Get("x"), func(t float64) float64 { return 1 - t + math.Pow(max(t-1, 0), 2)/2 }, 1e-9)
}

func TestALimitCycleOfADelayIsFollowed(t *testing.T) {
	problem, s := solveInline(t, `time.final = 40; states.x = { rate = "1.8*x*(1 - delay(x, 1))", initial = 0.1 }`, ocnlp.Options{})
	if drift := simulateSolution(t, problem, s).Drift; drift > 1e-4 {
		t.Errorf("a simulation drifts by %g", drift)
	}
}

func TestAControlThatActsTooLateIsInfeasible(t *testing.T) {
	endsAs(t, backends.Infeasible, `minimize = "x.final"
time.final = 1
states.x = { rate = "delay(u, 2)", initial = 1, final = 0 }
controls.u = { min = -1, max = 1, history = 0 }`, ocnlp.Options{Backend: "newton"})
}

func TestFaultsOfDelaysAreNamed(t *testing.T) {
	const base = "minimize = \"x.final\"\nstates.x.initial = 1\n"
	const plain = "time.final = 1\nstates.x.rate = \"delay(x, 1)\"\n"
	for _, c := range []struct {
		text, want string
		options    ocnlp.Options
	}{
		{text: "time.final = 1\nstates.x.rate = \"delay(u, 1)\"\ncontrols.u = {}", want: `delay\(u, 1\) needs the value of u before the start`},
		{text: "time.final = 1\nstates.x.rate = \"delay(x, x)\"", want: `:4:27: a delay must be constant, but this one depends on a state`},
		{text: "time.final = 1\nstates.x.rate = \"delay(x, -1)\"", want: `:4:18: .* must be finite and not negative`},
		{text: "time.steps = 4\nstates.x.next = \"delay(x, 1.5)\"", want: `counts whole steps`},
		{text: plain + `states.x.history = "log(t)"`, want: `the history of x is not finite`},
		{text: plain + `states.x.history = "x"`, want: `x is a state; a history may use only`},
		{text: plain + `events.e = "delay(x, 1) == 0"`, want: `delay is a function of time`},
		{text: plain + "phases = { a.time.final = 0.5, b.states.x.history = 2 }", want: `the past of x is phase a`},
		{text: plain, options: ocnlp.Options{Method: "shooting"}, want: `use --method lgr or lgl`},
		{text: plain, options: ocnlp.Options{Backend: "pantoja"}, want: `use --backend newton or ipopt`},
	} {
		problem, err := problemfile.Read(&phases.Source{Path: "p.toml", Text: base + c.text})
		if err == nil {
			_, err = ocnlp.Solve(t.Context(), problem, c.options)
		}
		if !errors.Is(err, phases.ErrInvalid) {
			t.Fatalf("%s: the error is %v", c.want, err)
		}
		wantText(t, err.Error(), c.want)
	}
}

// BenchmarkDelayedHorizon solves for one horizon and for ten times that, with the mesh left open and at one density.
func BenchmarkDelayedHorizon(b *testing.B) {
	for _, horizon := range []int{4, 40, 400} {
		for name, options := range map[string]ocnlp.Options{"refined": {}, "fixed": {Intervals: 10 * horizon, NoRefine: true}} {
			b.Run(fmt.Sprint(name, "/", horizon), func(b *testing.B) {
				options.Threads = 1
				for b.Loop() {
					solveInline(b, fmt.Sprint(shower, "time.final = ", horizon), options)
				}
			})
		}
	}
}

// No derivative shows what a control gains by moving the time at which the relay switches.
func TestAJumpOnADelayedStateIsDoubted(t *testing.T) {
	_, s := attemptInline(t, `minimize = "J - x.final"; time.final = 2; integrals.J = "u^2"; controls.u = {}
states.x = { rate = "if(delay(x, 0.5) > 1, 2, 1) + u", initial = 0 }`, ocnlp.Options{Backend: "newton"})
	if s.Status != backends.Acceptable {
		t.Errorf("%s: %s", s.Status, s.Message)
	}
}

func TestTheFirstCostateOfStepsHasItsAdvancedTerm(t *testing.T) {
	_, s := solveInline(t, `minimize = "x.final"; time.steps = 3; states.x = { next = "x + 5*delay(x, 2)", initial = 1, history = 0 }`, ocnlp.Options{})
	wantClose(t, "the first costate", s.Phases[0].Costates.Get("x")[0], 6, 1e-8)
}
