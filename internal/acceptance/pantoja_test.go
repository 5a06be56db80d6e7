package acceptance

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/BurntSushi/toml"
	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/phases"
)

var controlsOnly = []string{"pantoja", "ddp", "indirect"}

func loadForPantoja(tb testing.TB, name string, set map[string]string) *phases.Problem {
	tb.Helper()
	problem, err := ocnlp.Load("../../problems/"+name+".toml", set)
	if err != nil {
		tb.Fatal(err)
	}
	return problem
}

func solveForPantoja(tb testing.TB, problem *phases.Problem, options ocnlp.Options) *phases.Solution {
	tb.Helper()
	s, err := ocnlp.Solve(context.Background(), problem, options)
	skipWithoutIpopt(tb, err)
	if err != nil {
		tb.Fatalf("%s by %s: %v", problem.Name, options.Backend, err)
	}
	return s
}

func TestPantojaReachesTheKnownOptima(t *testing.T) {
	type optimum struct{ Objective float64 }
	known := map[string]optimum{"discrete_pendulum": {2.304131493}}
	if _, err := toml.DecodeFile("../../problems/testdata/optima_discrete.toml", &known); err != nil || len(known) < 5 {
		t.Fatal(known, err)
	}
	for name, want := range known {
		for _, backend := range controlsOnly {
			s := solveForPantoja(t, loadForPantoja(t, name, nil), ocnlp.Options{Backend: backend})
			if math.Abs(s.Objective/want.Objective-1) > 1e-9 || s.SecondOrder != phases.Minimum || s.SmallestEigenvalue[0] <= 0 ||
				len(s.Phases[0].Gains) != len(s.Phases[0].States)*len(s.Phases[0].Controls) {
				t.Errorf("%s by %s: %.12g, %s, %v", name, backend, s.Objective, s.SecondOrder, s.SmallestEigenvalue)
			}
		}
	}
}

// branching has all that the class allows: linked and branching phases with different variables, a new initial value,
// values from the middle and the start in the objective, a product of integrals, a maximum and active bounds.
const branching = `
maximize = """-(climb.effort + left.effort + right.effort + 0.3*climb.area*right.area + (climb.x.final - goal)^2
  + (left.x.final + 1)^2 + (right.x.final - 2)^2 + right.z.final^2 + climb.x.initial*right.v.initial + left.y.final^2)"""
[constants]
goal = 1.5
start = 0.2
most = 0.6
h = "most/3"
[states]
x = { next = "x + h*v", min = "-inf" }
v = { next = "v + h*(u - sin(x)*cos(0.1*t))" }
[controls]
u = { min = "-most", max = "most" }
[let]
power = "u*v"
[integrals]
effort = "0.1*h*u^2"
[phases.climb]
time.steps = 12
states.x.initial = "start"
states.v.initial = 0
integrals.area = "h*x^2"
[phases.left]
time.steps = 7
states.y = { next = "0.9*y + x*u*h", initial = 1 }
[phases.right]
follows = "climb"
time.steps = 9
states.z = { next = "z + h*(w + v)", initial = "2*start" }
controls.w = {}
integrals.area = "h*(w^2 + 1)"
`

const sameWithin = 1e-6

func wantSameSeries(t *testing.T, kind string, got, want phases.Named[[]float64]) {
	t.Helper()
	for _, series := range want {
		if own := got.Get(series.Name); len(own) != len(series.Value) || !(floats.Distance(own, series.Value, math.Inf(1)) <= sameWithin) {
			t.Errorf("%s %s is %.6g, want %.6g", kind, series.Name, own, series.Value)
		}
	}
}

func wantSameValues(t *testing.T, kind string, got, want phases.Named[float64]) {
	t.Helper()
	for _, item := range want {
		if own, ok := got.Lookup(item.Name); !ok || !(math.Abs(own-item.Value) <= sameWithin) {
			t.Errorf("%s %s is %g, want %g", kind, item.Name, own, item.Value)
		}
	}
}

func TestPantojaGivesTheSolutionOfTheFullProgram(t *testing.T) {
	problem, want := solveInline(t, branching, ocnlp.Options{Backend: "newton", Tolerance: 1e-11})
	for _, options := range []ocnlp.Options{{Backend: "pantoja"}, {Backend: "ddp", Pantoja: ocnlp.PantojaOptions{CheckpointLevels: 1}}} {
		got := solveForPantoja(t, problem, options)
		wantClose(t, "the objective", got.Objective, want.Objective, 1e-8)
		wantSameValues(t, "the sensitivity to", got.Sensitivities, want.Sensitivities)
		wantSameValues(t, "the multiplier of", want.Multipliers, got.Multipliers)
		for i, w := range want.Phases {
			g := got.Phases[i]
			whole := func(tr *phases.Trajectory) phases.Named[[]float64] {
				return phases.Named[[]float64]{{Name: "t", Value: tr.T}, {Name: "hamiltonian", Value: tr.Hamiltonian}}
			}
			wantSameSeries(t, w.Name, whole(g), whole(w))
			wantSameSeries(t, "state", g.States, w.States)
			wantSameSeries(t, "control", g.Controls, w.Controls)
			wantSameSeries(t, "let", g.Lets, w.Lets)
			wantSameSeries(t, "costate", g.Costates, w.Costates)
			wantSameSeries(t, "bound multiplier", g.BoundMultipliers, w.BoundMultipliers)
			wantSameValues(t, "integral", g.Integrals, w.Integrals)
		}
	}
}

func TestGainsPredictTheOptimumFromAnotherState(t *testing.T) {
	const step = 1e-5
	// Without these, the constant start is nothing but the first state.
	problem := readInline(t, strings.NewReplacer(`"2*start"`, "0.4", " + climb.x.initial*right.v.initial", "").Replace(branching))
	solver, err := ocnlp.Prepare(problem, ocnlp.Options{Backend: "pantoja", Tolerance: 1e-11})
	if err != nil {
		t.Fatal(err)
	}
	solve := func(start float64, from *phases.Solution) *phases.Solution {
		s, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"start": start, "most": 6, "h": 0.2}, Start: from})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	here := solve(0.2, nil)
	above, below := solve(0.2+step, here), solve(0.2-step, here)
	want := (above.Phases[0].Controls.Get("u")[0] - below.Phases[0].Controls.Get("u")[0]) / (2 * step)
	if got := here.Phases[0].Gains.Get("u/x")[0]; math.Abs(got-want) > 1e-6 || above.Iterations > 2 {
		t.Errorf("the gain is %g, want %g; a warm start took %d iterations", got, want, above.Iterations)
	}
}

func TestPantojaRefusesWhatIsOutsideItsClass(t *testing.T) {
	const base = `minimize = "x.final^2"
time = { initial = 0, final = 1 }
states.x = { rate = "u", initial = 1 }
controls.u = {}
`
	for want, edit := range map[string][2]string{
		"x.final constrains":      {"initial = 1", "initial = 1, final = 0"},
		"x.initial is not fixed":  {"initial = 1", "initial = { min = 0 }"},
		"x.initial constrains":    {"initial = 1", `initial = "x.final/2"`},
		"state x has a bound":     {"initial = 1", "initial = 1, min = 0"},
		"t.final is free":         {", final = 1", ""},
		"parameter p":             {"controls", "parameters.p = {}\ncontrols"},
		"mixed is a path":         {"controls", "path.mixed = \"u <= x\"\ncontrols"},
		"goal constrains":         {"controls", "events.goal = \"x.final >= 1\"\ncontrols"},
		"algebraic z has an equa": {"controls", "algebraics.z.equation = \"z == x\"\ncontrols"},
	} {
		_, err := ocnlp.Solve(t.Context(), readInline(t, strings.Replace(base, edit[0], edit[1], 1)), ocnlp.Options{Backend: "ddp"})
		var fault *phases.Error
		if !errors.As(err, &fault) || fault.Pos.Line == 0 || !strings.Contains(fault.Message, want) || !strings.Contains(fault.Message, "--backend newton") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for want, options := range map[string]ocnlp.Options{
		"method lgl":         {Backend: "pantoja", Method: "lgl"},
		"no checkpoints":     {Backend: "indirect", Pantoja: ocnlp.PantojaOptions{CheckpointLevels: 1}},
		"between 0 and":      {Backend: "pantoja", Pantoja: ocnlp.PantojaOptions{CheckpointLevels: 99}},
		"memory budget":      {Backend: "pantoja", Pantoja: ocnlp.PantojaOptions{Memory: -1}},
		"apply only to":      {Backend: "newton", Pantoja: ocnlp.PantojaOptions{CheckpointLevels: 1}},
		"only to the method": {Shooting: ocnlp.ShootingOptions{Steps: 3}},
		"no integrator":      {Backend: "pantoja", Shooting: ocnlp.ShootingOptions{Integrator: "euler"}},
	} {
		if _, err := ocnlp.Prepare(readInline(t, base), options); !errors.Is(err, phases.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPantojaInContinuousTime(t *testing.T) {
	for name, want := range map[string]float64{"scalar_regulator": math.Tanh(1) / 2, "batch_reactor": 0.6108029206} {
		for _, backend := range controlsOnly {
			problem := loadForPantoja(t, name, nil)
			s := solveForPantoja(t, problem, ocnlp.Options{Backend: backend})
			if miss := math.Abs(s.Objective/want - 1); miss > s.MeshError || s.MeshError > 1e-6 || s.Method != "shooting" {
				t.Errorf("%s by %s is off by %g, and estimates %g", name, backend, miss, s.MeshError)
			}
		}
	}
	tr := solveForPantoja(t, loadForPantoja(t, "scalar_regulator", nil), ocnlp.Options{Backend: "pantoja"}).Phases[0]
	for _, at := range []float64{0, 0.123, 0.77, 1} {
		x, costate := math.Cosh(1-at)/math.Cosh(1), math.Sinh(1-at)/math.Cosh(1)
		if math.Abs(tr.Curve("x")(at)-x) > 1e-5 || math.Abs(tr.CostateCurve("x")(at)-costate) > 1e-5 || math.Abs(tr.Curve("u")(at)+costate) > 2e-3 {
			t.Errorf("at %g the state is %g, the costate %g and the control %g", at, tr.Curve("x")(at), tr.CostateCurve("x")(at), tr.Curve("u")(at))
		}
	}
}

// In each of these the objective is the same on 20, 40 and 80 even intervals, or something is zero but for rounding.
func TestPantojaIsNotMisledByItsIntervals(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"a switch beside a node":  {"minimize = 'x.final'\nstates.x.rate = 'u*(t - 0.503)'\ncontrols.u = { min = -1, max = 1 }", -0.250009},
		"a switch beside the end": {"minimize = 'x.final'\nstates.x.rate = 'u*(t - 0.996)'\ncontrols.u = { min = -1, max = 1 }", -0.496016},
		"a period that fits":      {"minimize = 'J + 1'\nstates.x.rate = 'u'\ncontrols.u = {}\nintegrals.J = '(u - 0.01*sin(160*pi*t))^2'", 1},
		"exact tracking":          {"minimize = 'J'\nstates.x.rate = 'u'\ncontrols.u = {}\nintegrals.J = '(x - t/3)^2 + (u - 1/3)^2'\nintegrals.K = 'x - t/3'", 0},
		"a state of rounding": {"minimize = 'x.final^2 + J'\nstates.x.rate = 'u + 1'\ncontrols.u = {}\nintegrals.J = 'u^2'\n" +
			"states.y = { rate = 'sin(x)^2 + cos(x)^2 - 1', initial = 0 }", 0.5},
	} {
		s := solveForPantoja(t, readInline(t, "time.final = 1\nstates.x.initial = 0\n"+c.text), ocnlp.Options{Backend: "pantoja"})
		if math.Abs(s.Objective-c.want) > 1e-6*math.Abs(c.want)+1e-20 {
			t.Errorf("with %s the objective is %.9g, want %g", name, s.Objective, c.want)
		}
	}
}

func TestPantojaLeavesAnInflection(t *testing.T) {
	problem := readInline(t, "minimize = 'J'\ntime.steps = 3\nstates.x = { next = 'x + u', initial = 0 }\ncontrols.u.guess = 0\nintegrals.J = '4*u^3 + 3*u^4'")
	for _, backend := range controlsOnly {
		wantClose(t, backend, solveForPantoja(t, problem, ocnlp.Options{Backend: backend}).Objective, -3, 1e-10)
	}
}

func TestPantojaNamesWhatIsUndefined(t *testing.T) {
	const head = "controls.u = {}\nintegrals.J = 'u^2'\nlet.room = 'log(4.4 - t)'\nstates.x.initial = 0\n"
	for text, want := range map[string]string{
		"minimize = 'J'\ntime.steps = 9\nstates.x.next = 'x + u + room'":        "at t = 5, nor is let room",
		"minimize = 'J'\ntime.final = 20\nstates.x.rate = 'u + room'":           "at t = 4.5, nor is let room",
		"minimize = 'log(-1 - x.final^2)'\ntime.steps = 3\nstates.x.next = 'u'": "the objective is not a finite number",
	} {
		if _, err := ocnlp.Solve(t.Context(), readInline(t, head+text), ocnlp.Options{Backend: "ddp"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPantojaWarnsOfATableLeft(t *testing.T) {
	problem := readInline(t, `minimize = "J"
time.steps = 4
states.x = { next = "x + 1 + u", initial = 0 }
controls.u = {}
integrals.J = "u^2 + 0.01*f(x)"
tables.f = { axes = [[0, 0.5, 1, 2]], values = [0, 0.25, 1, 4] }
`)
	for _, backend := range controlsOnly {
		if s := solveForPantoja(t, problem, ocnlp.Options{Backend: backend}); !strings.Contains(strings.Join(s.Warnings, " "), "beyond the grid of table f") {
			t.Errorf("%s warns %q", backend, s.Warnings)
		}
	}
}

func TestPantojaOnTheIntervalsOfShooting(t *testing.T) {
	problem := loadForPantoja(t, "batch_reactor", nil)
	for _, integrator := range []string{"rk4", "irk"} {
		options := ocnlp.Options{Method: "shooting", Intervals: 5, NoRefine: true, Tolerance: 1e-10, Shooting: ocnlp.ShootingOptions{Integrator: integrator, Steps: 8}}
		want := solveForPantoja(t, problem, options)
		options.Backend = "pantoja"
		got := solveForPantoja(t, problem, options)
		if math.Abs(got.Objective-want.Objective) > 1e-9 || !strings.Contains(strings.Join(got.Warnings, " "), "piecewise constant") {
			t.Errorf("%s gives %.12g with the warnings %q, want %.12g", integrator, got.Objective, got.Warnings, want.Objective)
		}
		wantSameValues(t, "the sensitivity to", got.Sensitivities, want.Sensitivities)
	}
}

func TestHessianAtAnotherBackendsAnswer(t *testing.T) {
	problem := loadForPantoja(t, "discrete_harvest", nil)
	own := solveForPantoja(t, problem, ocnlp.Options{Backend: "ddp"}).SmallestEigenvalue
	solver, err := ocnlp.Prepare(problem, ocnlp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	h, err := solver.Hessian(ocnlp.Case{Start: solveForPantoja(t, problem, ocnlp.Options{Backend: "newton"})})
	if err != nil {
		t.Fatal(err)
	}
	held := h.HoldPressed(1e-5)
	if lower, upper, err := h.SmallestEigenvalue(1.001); err != nil || held == 0 || lower < own[0] || upper > own[1] {
		t.Errorf("with %d controls held the bracket is %g, %g (%v), outside %v", held, lower, upper, err, own)
	}
}

func TestCheckpointsFromABudget(t *testing.T) {
	s := solveForPantoja(t, loadForPantoja(t, "discrete_pendulum", nil), ocnlp.Options{Backend: "pantoja", Pantoja: ocnlp.PantojaOptions{Memory: 20_000}})
	if notes := strings.Join(s.Notes, " "); math.Abs(s.Objective-2.304131493) > 1e-9 || s.Phases[0].Gains != nil ||
		!strings.Contains(notes, "checkpoints at 1") || !strings.Contains(notes, "gains are left out") {
		t.Errorf("got %.10g with the notes %q", s.Objective, s.Notes)
	}
}

// BenchmarkAgainstIpopt reports the least time in the backend, and in the whole solve, for the pendulum at N = 10,000.
func BenchmarkAgainstIpopt(b *testing.B) {
	problem := loadForPantoja(b, "discrete_pendulum", map[string]string{"N": "10000"})
	least := map[string]phases.Timing{}
	for b.Loop() {
		for _, backend := range append([]string{"ipopt"}, controlsOnly...) {
			if timing := solveForPantoja(b, problem, ocnlp.Options{Backend: backend}).Timing; least[backend].Total == 0 || timing.Total < least[backend].Total {
				least[backend] = timing
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	for backend, timing := range least {
		b.ReportMetric(timing.Solve*float64(time.Second/time.Millisecond), backend+"-ms")
	}
	b.ReportMetric(least["ipopt"].Solve/least["pantoja"].Solve, "ratio-solve")
	b.ReportMetric(least["ipopt"].Total/least["pantoja"].Total, "ratio-total")
}
