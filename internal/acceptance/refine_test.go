package acceptance

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/gauss"
)

// layers has a thin layer at each end of a long horizon. Its optimum is 1 + 4 less a term of order e^-1000.
var layers = steering{time: "final = 1000", state: `rate = "u", initial = 1, final = 2`, cost: "x^2 + u^2"}.String()

func mentions(texts []string, word string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, word) })
}

func TestRefinementReachesClosedForms(t *testing.T) {
	tracking := func(target string) string {
		return steering{state: freeEnd, cost: "u^2 + (u - " + target + ")^2"}.String()
	}
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"boundary layers":     {layers, 5},
		"a jump in the model": {tracking("if(t < 0.49, 1, 2)"), 0.49/2 + 0.51*2},
		"a singular end":      {tracking("sqrt(t)"), 0.25},
		"a narrow pulse":      {tracking("exp(-((t - 0.41)/0.004)^2)"), 0.002 * math.Sqrt(math.Pi/2)},
		"fast oscillation":    {tracking("sin(100*t)"), 0.25 - math.Sin(200)/800},
		// On the first mesh the dynamics and the quadrature are exact, and the switch is stuck on a mesh point.
		"a switch beside a mesh point": {steering{state: freeEnd, control: unitBox, cost: "(t - 0.497)*u"}.String(), -(0.503*0.503 + 0.497*0.497) / 2},
		"an unstable plant":            {steering{time: "final = 10", state: `rate = "50*x + u", initial = 1`, cost: "x^2 + u^2"}.String(), 50 + math.Sqrt(2501)},
		"a stiff plant": {steering{
			objective: `minimize = "J + (x.final - 1)^2"`, state: `rate = "1e5*(u - x)", initial = 0`, cost: "1e5*u^2",
		}.String(), 2.0 / 3},
		"growth by nine decades": {steering{
			objective: `maximize = "x.final"`, time: "final = 20", state: `rate = "u*x", initial = 1`, control: "min = 0, max = 1",
		}.String(), math.Exp(20)},
	} {
		for _, method := range []string{"lgr", "lgl", "gauss"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				options := ocnlp.Options{Method: method, Plugins: ocnlp.Plugins{Schemes: []transcribe.Scheme{gauss.Scheme{}}}}
				solvesTo(t, c.want, 2e-6*math.Abs(c.want), c.text, options)
			})
		}
	}
}

// units gives a problem's length, time and cost other units, and offsets, and bounds that stand for infinity.
type units struct{ length, time, cost, costOffset, stateOffset, far float64 }

func (u units) constants() string {
	return fmt.Sprintf("\nconstants = { L = %g, T = %g, W = %g, J0 = %g, X0 = %g, far = %q }\n",
		u.length, u.time, u.cost, u.costOffset, u.stateOffset, strings.ToLower(strings.TrimPrefix(fmt.Sprint(u.far), "+")))
}

const quickestStop = `minimize = "W*t.final/T + J0"
	states.x = { rate = "v", initial = "X0 + 2*L", final = "X0", min = "-far", max = "far" }
	states.v = { rate = "u", initial = "L/T", final = 0, min = "-far", max = "far" }
	controls.u = { min = "-L/T^2", max = "L/T^2" }`

func TestTwinsInOtherUnits(t *testing.T) {
	problems := map[string]float64{
		quickestStop: 1 + math.Sqrt(10),
		`minimize = "W*J + J0"
		time.final = "T"
		states.x = { rate = "v", initial = "X0", final = "X0", min = "-far", max = "X0 + L/9" }
		states.v = { rate = "u", initial = "L/T", final = "-L/T" }
		controls.u = { min = "-far", max = "far" }
		integrals.J = "(u*T^2/L)^2/(2*T)"`: 4,
		// Only the cost tells the units here, and only an event in the next.
		`minimize = "W*J + J0"
		time.final = "T"
		states.x = { rate = "u", initial = "X0" }
		controls.u = { min = 0, max = "far" }
		integrals.J = "(((x - X0)/L - 1)^2 + (u*T/L)^2)/T"`: math.Tanh(1),
		`minimize = "W*J + J0"
		time.final = "T"
		states.x = { rate = "v", initial = "X0" }
		states.v = { rate = "u", initial = 0, final = 0 }
		controls.u = {}
		integrals.J = "(u*T^2/L)^2/T"
		events.there = "x.final >= X0 + L"`: 12,
	}
	inf := math.Inf(1)
	for _, u := range []units{
		{1, 1, 1, 0, 0, inf}, {1e-9, 1, 1, 0, 0, inf}, {1e9, 1, 1, 0, 0, inf}, {1, 1e-9, 1, 0, 0, inf}, {1, 1e7, 1, 0, 0, inf},
		{1, 1, 1e6, 0, 0, inf}, {1, 1, 1e-9, 0, 0, inf}, {1, 1, 1, 1e6, 0, inf}, {1, 1, 1, 0, 1e6, inf},
		{1, 1, 1, 0, 0, 1e6}, {1, 1, 1, 0, 0, 5e8}, {1, 1, 1, 0, 0, 1e15},
	} {
		for text, want := range problems {
			t.Run(fmt.Sprint(u, want), func(t *testing.T) {
				solvesTo(t, u.cost*want+u.costOffset, 2e-6*u.cost*want, text+u.constants(), ocnlp.Options{})
			})
		}
	}
}

func TestASwitchGetsAMeshPoint(t *testing.T) {
	s := solvesTo(t, 1+math.Sqrt(10), 1e-6, quickestStop+units{1, 1, 1, 0, 0, math.Inf(1)}.constants(), ocnlp.Options{})
	at := (1 + math.Sqrt(2.5)) / s.Objective
	if mesh := s.Phases[0].Mesh; !slices.ContainsFunc(mesh, func(point float64) bool { return math.Abs(point-at) < 1e-5 }) {
		t.Errorf("the switch at %.7f is not in the mesh %.7f", at, mesh)
	}
}

func TestRateLimits(t *testing.T) {
	// The control would step from 0 to 1 halfway. With a slope of 4 it ramps over the quarter around that time, and
	// misses by a triangle on each side.
	text := steering{state: freeEnd, control: "rate_min = -1, rate_max = 4", cost: "(u - if(t < 0.5, 0, 1))^2"}.String()
	tr := solvesTo(t, 1.0/48, 1e-7, text, ocnlp.Options{}).Phases[0]
	follows(t, "u", tr.T, tr.Controls.Get("u"), func(t float64) float64 { return min(max(0.5+4*(t-0.5), 0), 1) }, 2e-3)
}

func TestRoundingSetsNoScale(t *testing.T) {
	// The default guess of the angle is π/2, whose cosine is 6e-17. The answer is half an arch of the cycloid.
	solvesTo(t, math.Pi/math.Sqrt(9.81), 1e-6, `minimize = "t.final"
		states.x = { rate = "v*sin(angle)", initial = 0, final = "pi" }
		states.y = { rate = "v*cos(angle)", initial = 0, final = 2 }
		states.v = { rate = "9.81*cos(angle)", initial = 0 }
		controls.angle = { min = 0, max = "pi" }`, ocnlp.Options{})
}

func TestAnAngleIsNotLeftAtItsBound(t *testing.T) {
	// H is stationary on the bound -π, and the guess starts the second half of the heading there.
	text := steering{
		objective: `maximize = "x.final"`, state: `rate = "sin(u)", initial = 0`,
		control: `min = "-pi", max = "pi", guess = "if(t < 0.5, 1, -3)"`,
	}.String()
	solvesTo(t, 1, 1e-6, text, ocnlp.Options{})
}

func TestWithoutRefinementALargeErrorIsAWarning(t *testing.T) {
	s := endsAs(t, backends.Solved, layers, ocnlp.Options{NoRefine: true, Intervals: 8})
	if len(s.Rounds) != 1 || s.Rounds[0].Intervals != 8 || !(s.MeshError > 1e-2) || !mentions(s.Warnings, "mesh error") {
		t.Errorf("rounds %v, mesh error %g, warnings %q", s.Rounds, s.MeshError, s.Warnings)
	}
}

func TestACapGivesTheBestResult(t *testing.T) {
	text := steering{state: freeEnd, cost: "u^2 + (u - sin(1e6*t))^2"}.String()
	s := endsAs(t, backends.MeshLimit, text, ocnlp.Options{})
	for _, round := range s.Rounds {
		if round.MeshError < s.MeshError || round.Points > 20000 {
			t.Errorf("the result has the error %g, after the round %+v", s.MeshError, round)
		}
	}
}

func TestLimitsEndTheWholeJob(t *testing.T) {
	rounds := solvesTo(t, 5, 1e-5, layers, ocnlp.Options{}).Rounds
	budget := rounds[0].Iterations + rounds[1].Iterations
	if s := endsAs(t, backends.IterationLimit, layers, ocnlp.Options{MaxIterations: budget}); s.Iterations != budget || math.IsNaN(s.MeshError) {
		t.Errorf("%d iterations, mesh error %g", s.Iterations, s.MeshError)
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	s, err := attemptText(ctx, t, layers, ocnlp.Options{Progress: func(it phases.Iteration) {
		if it.Round == 2 {
			cancel()
		}
	}})
	if err != nil || s.Status != backends.Interrupted || !(s.MeshError <= s.Rounds[1].MeshError) {
		t.Errorf("error %v, result %+v", err, s)
	}
}

// tampering is the native backend with a change to each of its results.
type tampering func(start backends.Point, result *backends.Result)

func (tampering) Name() string { return "tampering" }

func (change tampering) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, settings backends.Settings) (*backends.Result, error) {
	result, err := newton.Backend{}.Solve(ctx, nlp, start, settings)
	if err == nil {
		change(start, result)
	}
	return result, err
}

func (change tampering) options() ocnlp.Options {
	return ocnlp.Options{Backend: change.Name(), Plugins: ocnlp.Plugins{Backends: []backends.Backend{change}}}
}

func TestABackendIsNotBelieved(t *testing.T) {
	for status, changes := range map[backends.Status][]tampering{
		backends.Failed: {
			func(_ backends.Point, r *backends.Result) { r.X[len(r.X)/2] += 0.1 },
			func(_ backends.Point, r *backends.Result) { clear(r.Y) },
			func(_ backends.Point, r *backends.Result) { r.X[1] = math.NaN() },
		},
		backends.Acceptable: {func(_ backends.Point, r *backends.Result) { r.X[1] += 1e-5 }},
	} {
		for _, change := range changes {
			s, err := attemptText(context.Background(), t, steering{}.String(), change.options())
			if err != nil || s.Status == backends.Solved || s.Rounds[0].Status != status {
				t.Errorf("want a first round that is %s; got the error %v and the result %+v", status, err, s)
			}
		}
	}
}

func TestAColdStartFollowsAFailedWarmOne(t *testing.T) {
	s := solvesTo(t, 5, 1e-5, layers, tampering(func(start backends.Point, r *backends.Result) {
		if start.Y != nil {
			r.Status, r.X[1] = backends.Failed, r.X[1]+1
		}
	}).options())
	if !mentions(s.Notes, "without the earlier multipliers") {
		t.Errorf("notes %q", s.Notes)
	}
}

func TestRecoveryFromAPoorGuessOfTime(t *testing.T) {
	text := quickestStop + "\ntime.guess = [0, 0.01]" + units{1, 1, 1, 0, 0, math.Inf(1)}.constants()
	solvesTo(t, 1+math.Sqrt(10), 1e-6, text, ocnlp.Options{})
}

func TestRecoveryFromAMeshTooCoarseToBeFeasible(t *testing.T) {
	// One step of Euler's method cannot move x while v starts and ends at rest.
	text := steering{state: `rate = "v", initial = 0, final = 1`, more: `states.v = { rate = "u", initial = 0, final = 0 }`}.String()
	if s := solvesTo(t, 12, 1e-5, text, ocnlp.Options{Intervals: 1, Points: 1}); !mentions(s.Notes, "finer mesh") {
		t.Errorf("notes %q", s.Notes)
	}
}

// The costate of the depth is infinite at the start. The optimum is the cycloid's time.
func TestASingularStart(t *testing.T) {
	solvesTo(t, 0.80556382952, 1e-6, `minimize = "t.final"
states.x = { rate = "sqrt(2*9.81*y)*cos(theta)", initial = 0, final = 2 }
states.y = { rate = "sqrt(2*9.81*y)*sin(theta)", initial = 0, final = 1 }
controls.theta = {}`, ocnlp.Options{})
}

// The guess says nothing of the sizes of the states, and the optimum has singular arcs. Shooting in the controls alone
// shares neither difficulty.
func TestAFedBatchReactorWithNoGuess(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("testdata/protein_fed_batch.toml")
	if err != nil {
		t.Fatal(err)
	}
	want := endsAs(t, backends.Solved, string(text), ocnlp.Options{Backend: "pantoja"}).Objective
	solvesTo(t, want, 2e-6*want, string(text), ocnlp.Options{Backend: "newton"})
}

// A turn at a steady rate about one axis takes the least effort, which is the square of its angle.
func TestAnEqualityThatFollowsFromTheOthers(t *testing.T) {
	for _, method := range []string{"lgr", "lgl"} {
		s := solvesTo(t, 6.25, 1e-5, `minimize = "J"
time.final = 1
states.q = { size = 3, rate = "(q0*w + cross(q, w))/2", initial = 0, final = "sin(1.25)*[0.6, 0.8, 0]" }
states.q0 = { rate = "-dot(q, w)/2", initial = 1, final = "cos(1.25)" }
controls.w = { size = 3 }
integrals.J = "dot(w, w)"`, ocnlp.Options{Method: method, Intervals: 4, Points: 3})
		if q0 := s.Phases[0].States.Get("q0"); math.Abs(q0[len(q0)-1]-math.Cos(1.25)) > 1e-5 {
			t.Errorf("with %s q0 ends at %g", method, q0[len(q0)-1])
		}
	}
	solvesTo(t, math.Pi*math.Pi/4, 5e-6, `minimize = "J"
time.final = 1
states.r = { size = 3, rate = "cross(w, r)", initial = [1, 0, 0], final = [0, 1, 0] }
controls.w = { size = 3 }
integrals.J = "dot(w, w)"
path.length = "dot(r, r) == 1"`, ocnlp.Options{Backend: "newton"})
}

// The speed rests on its bound in the second phase, where all that it varies by is the barrier's noise.
func TestAStateAtRestOnItsBound(t *testing.T) {
	s := solvesTo(t, 12.5, 2e-5, `minimize = "t.final"
states.x = { rate = "v", initial = 0, final = 20 }
states.v = { rate = "u", initial = 0, max = 2 }
controls.u = { min = -0.4, max = 0.4 }
phases.start.states.x.final = 10
phases.cruise = {}`, ocnlp.Options{})
	if points := s.Rounds[len(s.Rounds)-1].Points; points > 300 {
		t.Errorf("it took %d points", points)
	}
}

// wandering is the native backend, but for its first solve, which never comes near to feasible.
type wandering struct{ begun *bool }

func (wandering) Name() string { return "wandering" }

func (w wandering) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, settings backends.Settings) (*backends.Result, error) {
	for number := 0; !*w.begun && ctx.Err() == nil && number < 1000; number++ {
		settings.Progress(backends.Iteration{Number: number, Violation: 1})
	}
	*w.begun = true
	return newton.Backend{}.Solve(ctx, nlp, start, settings)
}

func TestACoarseMeshStartsAFixedOneThatLostItsWay(t *testing.T) {
	options := ocnlp.Options{Backend: "wandering", Intervals: 64, NoRefine: true}
	options.Plugins.Backends = []backends.Backend{wandering{new(bool)}}
	s := solvesTo(t, math.Tanh(1), 1e-8, steering{state: `rate = "u", initial = 1`, cost: "x^2 + u^2"}.String(), options)
	if len(s.Rounds) != 3 || s.Rounds[1].Intervals != 16 || s.Rounds[2].Intervals != 64 {
		t.Errorf("the solves were %+v", s.Rounds)
	}
}
