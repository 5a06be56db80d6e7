package acceptance

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	restToRest = `
states.x = { rate = "v", initial = 0, final = 1 }
states.v = { rate = "u", initial = 0, final = 0 }
`
	leastEffort = "minimize = \"J\"\ntime.final = 1\nintegrals.J = \"u^2\"\n"
	integrator  = "\nstates.x.rate = \"u\"\nstates.x.initial = 0\n"
	accumulator = "\ntime.steps = 10\nstates.x = { next = \"x + u\", initial = 0, final = 1 }\nintegrals.J = \"u^2\"\n"
)

// Each optimum is a closed form.
var timedProblems = map[string]struct {
	want float64
	text string
}{
	"constant pieces":  {12 * 49.0 / 48, leastEffort + restToRest + `controls.u.pieces = 7`},
	"one linear piece": {12, leastEffort + restToRest + `controls.u = { pieces = 1, degree = 1 }`},
	// A hat of height 2 over x' = u.
	"linear pieces with ends": {4.0 / 3, leastEffort + integrator + `states.x.final = 1
controls.u = { pieces = 2, degree = 1, initial = 0, final = 0 }`},
	"cubic pieces of least jerk": {720, `minimize = "J"
time.final = 1
integrals.J = "der(u)^2"
controls.u = { pieces = 3, degree = 3, initial = 0, final = 0 }` + restToRest},
	"pieces of a free time": {3 / math.Sqrt2, `minimize = "t.final"
controls.u = { pieces = 3, min = -1, max = 1 }` + restToRest},
	// u = 0, 1, 2, 3 in quarters.
	"pieces under a rate limit": {1.5, `maximize = "x.final"
time.final = 1
controls.u = { pieces = 4, initial = 0, rate_max = 4 }` + integrator},
	"two controls with their own pieces": {12.8 + 13.5, `minimize = "J"
time.final = 1
integrals.J = "u^2 + a^2"
controls = { u.pieces = 4, a.pieces = 3 }
states.y = { rate = "w", initial = 0, final = 1 }
states.w = { rate = "a", initial = 0, final = 0 }` + restToRest},
	// The load is levelled at its mean. Each piece meets only its own hour, and the last not the hour after the end.
	"pieces against hourly data": {2.5, `minimize = "peak(load(t) + u)"
time.final = 4
states.x = { rate = "u", initial = 0, final = 0 }
controls.u.pieces = 4
tables.load = { axes = [[0, 1, 2, 3, 4]], values = [3, 1, 4, 2, 9], method = "previous" }`},
	// Each piece of two steps takes the mean of t.
	"pieces of steps": {2.5, `minimize = "J"
time.steps = 10
states.x = { next = "x + u", initial = 0 }
controls.u.pieces = 5
integrals.J = "(u - t)^2"`},

	"ends under a rate limit": {math.Cbrt(32), `minimize = "t.final"
controls.u = { rate_min = -1, rate_max = 1, initial = 0, final = 0 }` + restToRest},
	"least snap": {100800, `minimize = "J"
time.final = 1
let.jerk = "der(u)"
integrals.J = "der(jerk)^2"
events = { start = "jerk.initial == 0", stop = "jerk.final == 0" }
controls.u = { initial = 0, final = 0 }` + restToRest},
	"a control goes on into the next phase": {720, `minimize = "J"
time.final = 1
integrals.J = "der(u)^2"
controls.u = { initial = 0, final = 0 }
phases = { early.time.final = 0.3, late = {} }` + restToRest},
	"the end of an algebraic": {4, leastEffort + integrator + `controls.u = {}
algebraics.z.equation = "z^3 + z == x"
events.goal = "z.final == 1"`},
	"the ends of a control in steps": {0.09 + 0.04 + 0.25/8, `minimize = "J"
controls.u = { initial = 0.3, final = 0.2 }` + accumulator},

	"two waypoints": {1/0.25 + 4/0.5, leastEffort + integrator + `controls.u = {}
events = { second = "x.at(0.75) == -1", first = "x.at(0.25) == 1" }`},
	"a let at a time, in the objective": {0.5, `minimize = "J + miss.at(1)"
time.final = 2
let.miss = "(x - t)^2"
integrals.J = "u^2"
controls.u = {}` + integrator},
	"waypoints in a loop": {4, `minimize = "J"
time.final = 4
integrals.J = "u^2"
controls.u = {}
events.zigzag = "[x.at(k) - mod(k, 2) for k in range(5) if k > 0] == 0"` + integrator},
	"a waypoint before a free end": {4, `minimize = "t.final"
states.x = { rate = "u", initial = 0, final = 1 }
controls.u = { min = -1, max = 1 }
events.gate = "x.at(2) == -1"`},
	"a waypoint halfway to a free end": {2, `minimize = "t.final"
states.x = { rate = "u", initial = 0, final = 0 }
controls.u = { min = -1, max = 1 }
events.gate = "x.at(t.final/2) == 1"`},
	// The cost is 1/p + 4/(1 - p), least at a third.
	"a waypoint at an unknown time": {9, leastEffort + integrator + `controls.u = {}
parameters.p = { min = 0, max = 1 }
events = { gate = "x.at(p) == 1", goal = "x.final == -1" }`},
	"a waypoint in the second phase": {1 / 0.75, leastEffort + integrator + `controls.u = {}
phases = { early.time.final = 0.5, late = {} }
events.gate = "x.at(0.75) == 1"`},
	"a waypoint among pieces": {8, leastEffort + integrator + `controls.u.pieces = 2
events.gate = "x.at(0.25) == 1"`},
	"a waypoint in steps": {1 + 1.0/6, `minimize = "J"
controls.u = {}
events.gate = "x.at(4) == 2"` + accumulator},

	"a peak in a limit": {4, `minimize = "J"
time.final = 1
states.x = { rate = "v", initial = 0, final = 0 }
states.v = { rate = "u", initial = 1, final = -1 }
controls.u = {}
integrals.J = "u^2/2"
events.wall = "peak(x) <= 1/9"`},
	"a squared peak over two phases": {16, `minimize = "peak(abs(u))^2"
time.final = 1
controls.u = {}
phases = { early.time.final = 0.3, late = {} }` + restToRest},
	"the highest peak": {1, `maximize = "peak(h)"
time.final = 6
states.h = { rate = "v", initial = 0 }
states.v = { rate = "u - 1", initial = 1 }
controls.u = { min = 0, max = 0.5 }`},
	"a peak that must be reached": {4, leastEffort + integrator + `controls.u = {}
events = { high = "peak(x) >= 1", back = "x.final == 0" }`},
	"a peak in steps": {0.1, `minimize = "peak(u)"
controls.u = {}` + accumulator},

	// u = 3/2 makes u - u²/4 - (u - 1)/4 greatest.
	"a soft limit that gives": {0.8125, `maximize = "x.final - J"
time.final = 1
integrals.J = "u^2/4"
controls.u = {}
path.limit = { holds = "u <= 1", penalty = 0.25 }` + integrator},
	"a soft floor that holds exactly": {3, `minimize = "x.final"
time.final = 1
controls.u.min = 0
path.floor = { holds = "u >= 3", penalty = 5 }` + integrator},
	"a soft limit that is far off": {12, leastEffort + restToRest + `controls.u = {}
path.limit = { holds = "v <= 9", penalty = 100 }`},
	// x + 1 = cosh(t - τ) until it rests on 0 at τ = acosh(2), at a cost of sinh(2τ)/2 + 3 - τ.
	"a soft floor at zero": {2*math.Sqrt(3) + 3 - math.Acosh(2), `minimize = "J"
time.final = 3
states.x = { rate = "u", initial = 1 }
controls.u = {}
integrals.J = "(x + 1)^2 + u^2"
path.floor = { holds = "x >= 0", penalty = 50 }`},
	"a soft event": {0.75, leastEffort + integrator + `controls.u = {}
events.goal = { holds = "x.final == 1", penalty = 1 }`},
	"a soft event that holds": {1, leastEffort + integrator + `controls.u = {}
events.goal = { holds = "1 <= x.final <= 2", penalty = 100 }`},
	"a soft wall and no objective": {1.5, `time.final = 2
states.x = { rate = "u", initial = 2 }
controls.u = { min = -1, max = 1 }
path.wall = { holds = "x <= 1", penalty = 3 }`},

	// The effort is 3/T.
	"a free final time in a rate": {2 * math.Sqrt(3), `minimize = "t.final + J"
states.x = { rate = "u*t/t.final", initial = 0, final = 1, guess = "t/t.final" }
controls.u = {}
integrals.J = "u^2"`},
	"each phase has its own ends": {3 + (1+2)/2.0, `minimize = "J"
time.final = 3
integrals.J = "u^2 + (t - t.initial)/(t.final - t.initial)"
controls.u = {}
phases = { early.time.final = 1, late = {} }` + integrator + `states.x.final = 3`},
}

func TestWhatIsSaidOfParticularTimes(t *testing.T) {
	for name, c := range timedProblems {
		for _, method := range []string{"lgr", "lgl"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				t.Parallel()
				problem, s := solveInline(t, c.text, ocnlp.Options{Method: method, Backend: "newton"})
				wantClose(t, "the objective", s.Objective, c.want, 3e-6*c.want)
				wantOnlyOwnNames(t, problem, s)
				simulation := simulateSolution(t, problem, s)
				wantClose(t, "the simulated objective", simulation.Objective, c.want, 1e-3*c.want)
				tr := s.Phases[0]
				sampled, err := ocnlp.Sample(problem, s, tr.Name, tr.T[:2])
				if err != nil || len(sampled.Controls) != len(tr.Controls) {
					t.Errorf("sampling gave %v and %v", sampled, err)
				}
			})
		}
	}
}

func wantOnlyOwnNames(t *testing.T, problem *phases.Problem, s *phases.Solution) {
	t.Helper()
	if len(s.Phases) != len(problem.Phases) || len(s.Parameters) != len(problem.Parameters) {
		t.Fatalf("the solution has %d phases and the parameters %v", len(s.Phases), s.Parameters)
	}
	for i, ph := range problem.Phases {
		if tr := s.Phases[i]; tr.Name != ph.Name || len(tr.States) != len(ph.States) || len(tr.Controls) != len(ph.Controls) || len(tr.Paths) != len(ph.Paths) {
			t.Errorf("phase %s has %d states, %d controls and %d paths", tr.Name, len(tr.States), len(tr.Controls), len(tr.Paths))
		}
	}
	for _, m := range s.Multipliers {
		if strings.ContainsAny(m.Name, " (§") {
			t.Errorf("the multiplier %s is not the user's", m.Name)
		}
	}
}

func TestPiecesAndWaypointsUnderShooting(t *testing.T) {
	for _, name := range []string{"constant pieces", "pieces of a free time", "linear pieces with ends", "two waypoints", "a soft event"} {
		c := timedProblems[name]
		solvesTo(t, c.want, 3e-6*c.want, c.text, ocnlp.Options{Method: "shooting"})
	}
}

func TestPiecesAreConstantWhateverTheMesh(t *testing.T) {
	s := solvesTo(t, 12.8, 1e-7, leastEffort+restToRest+`controls.u.pieces = 4`, ocnlp.Options{Intervals: 7})
	tr := s.Phases[0]
	want := func(t float64) float64 { return 4.8 - 3.2*math.Floor(4*min(t+1e-12, 0.99)) }
	follows(t, "u", tr.T, tr.Controls.Get("u"), want, 1e-7)
	wantClose(t, "the curve of u", tr.Curve("u")(0.6), want(0.6), 1e-7)
}

// The costate is -2u, and jumps by the waypoint's multiplier. The optimum is 1/τ.
func TestAWaypointFollowsItsConstant(t *testing.T) {
	solver := mustPrepare(t, readInline(t, leastEffort+integrator+`controls.u = {}
constants = { tau = 0.5, other = 0.6 }
events = { gate = "x.at(tau) == 1", loose = "x.at(other) <= 5" }`), ocnlp.Options{})
	var start *phases.Solution
	for _, tau := range []float64{0.5, 0.8, 0.6, 1} {
		s, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"tau": tau}, Start: start})
		if err != nil {
			t.Fatal(err)
		}
		start = s
		wantClose(t, "the objective", s.Objective, 1/tau, 1e-6)
		wantClose(t, "the costate", s.Phases[0].CostateCurve("x")(tau/2), -2/tau, 1e-5)
		wantClose(t, "the multiplier", s.Multipliers.Get("gate"), -2/tau, 1e-5)
		if slope, given := s.Sensitivities.Lookup("tau"); given || tau == 0.5 {
			wantClose(t, "the sensitivity", slope, -1/(tau*tau), 1e-5)
		}
	}
}

func TestTheEndOfAFreeControlDrawsAWarning(t *testing.T) {
	s := solvesTo(t, 12, 1e-6, leastEffort+restToRest+`controls.u.initial = 0`, ocnlp.Options{})
	if u := s.Phases[0].Controls.Get("u"); math.Abs(u[0]) > 1e-8 || !mentions(s.Warnings, "at no cost") {
		t.Errorf("u starts at %g, with the warnings %q", u[0], s.Warnings)
	}
}

func TestAnotherRootAtAnEndIsNotCalledSolved(t *testing.T) {
	s := endsAs(t, backends.Failed, `minimize = "J + z.final"
time.final = 1
states.x = { rate = "u", initial = 1, min = 0.5 }
controls.u = {}
integrals.J = "u^2"
algebraics.z = { equation = "z^2 == x", guess = "if(t < 1, 1, -1)" }`, ocnlp.Options{Backend: "newton"})
	wantText(t, s.Message, "the equation of z has the root")
}

func TestAPeakThatIsPressedBothWaysIsNotCalledSolved(t *testing.T) {
	s := endsAs(t, backends.Failed, `minimize = "J + (peak(x) - 1)^2"
time.final = 1
controls.u = {}
integrals.J = "u^2"`+integrator, ocnlp.Options{})
	wantText(t, s.Message, `peak\(x\) is`)
}

func TestNoObjective(t *testing.T) {
	const oscillator = `time.final = 1
states.x = { rate = "v", initial = 0, final = 1 }
`
	s := solvesTo(t, 0, 0, oscillator+`states.v.rate = "-x"`, ocnlp.Options{})
	follows(t, "x", s.Phases[0].T, s.Phases[0].States.Get("x"), func(t float64) float64 { return math.Sin(t) / math.Sin(1) }, 1e-7)
	if len(s.Warnings) > 0 {
		t.Errorf("a boundary value problem drew %q", s.Warnings)
	}
	s = solvesTo(t, 0, 0, oscillator+"states.v = { rate = \"u - x\", initial = 0 }\ncontrols.u = {}", ocnlp.Options{})
	if !mentions(s.Warnings, "the control u is left free") {
		t.Errorf("a free control drew %q", s.Warnings)
	}
	s = solvesTo(t, 0, 0, `states.x = { rate = "-x", initial = 1 }`, ocnlp.Options{})
	if !mentions(s.Warnings, "the final time is left free") {
		t.Errorf("a simulation with no end drew %q", s.Warnings)
	}
}

func TestASoftPathIsReported(t *testing.T) {
	s := solvesTo(t, 0.8125, 1e-6, timedProblems["a soft limit that gives"].text, ocnlp.Options{})
	tr := s.Phases[0]
	wantClose(t, "the violation", tr.Integrals.Get("limit.violation"), 0.5, 1e-5)
	wantClose(t, "the path", slices.Max(tr.Paths.Get("limit")), 1.5, 1e-4)
	if tr.PathLimits.Get("limit").Max != 1 || !mentions(s.Notes, "limit is violated by 0.5") {
		t.Errorf("the limits are %v and the notes %q", tr.PathLimits, s.Notes)
	}
}

func TestFaultsOfParticularTimes(t *testing.T) {
	for more, want := range map[string]string{
		"controls.u = {}\nevents.gate = \"x.at(2) == 1\"":                          `(?s)8:16: x.at\(2\) lies outside phase main, which runs from 0 to 1`,
		"controls.u.pieces = 3\nlet.jerk = \"der(u)\"":                             "give it degree = 1",
		"controls.u.degree = 1":                                                    "a degree but no pieces",
		"controls.u = { max = 1, initial = 2 }":                                    "u.initial is 2, above the max",
		"controls.u = {}\npath.wall = { holds = \"x <= 1\", penalty = -1 }":        "would reward a violation",
		"controls.u = {}\npath.wall = { penalty = 1 }":                             "wall has no relation",
		"controls.u = {}\npath.wall = \"x <= peak(u)\"":                            "a peak is an endpoint value",
		"controls.u.pieces = 2\nparameters.p = {}\nevents.gate = \"x.at(p) == 1\"": "the order in time of",
	} {
		_, err := attemptText(t.Context(), t, leastEffort+integrator+more, ocnlp.Options{})
		if !errors.Is(err, phases.ErrInvalid) {
			t.Fatalf("%s gave %v", more, err)
		}
		wantText(t, err.Error(), want)
	}
}

func TestParticularTimesInGo(t *testing.T) {
	p := phases.New("gate")
	ph := p.Phase("main")
	ph.Time.Final.Fix(1)
	x, u := ph.State("x"), ph.Control("u")
	x.Rate, u.Pieces = u.Expr, 2
	x.Initial.Fix(0)
	p.Event("gate", phases.Equal(ph.At(x, expr.Num(0.25)), expr.Num(1)))
	p.Event("back", phases.AtMost(ph.AtEnd(u), expr.Num(-6))).Penalty = expr.Number(0.5)
	p.Minimize(ph.Peak(expr.Abs(u)))
	// The first piece is 4, and the second goes no further than that.
	wantClose(t, "the objective", mustSolve(t, p, ocnlp.Options{}).Objective, 5, 1e-6)
}

// The values are those of Robertson's kinetics in the LSODE manual, and of the cosine.
func TestInitialValueProblemsNeedNoGuess(t *testing.T) {
	for _, c := range []struct {
		want float64
		text string
	}{
		{4.9383e-3, `time.final = 4e5
states.x = { rate = "-0.04*x + 1e4*y*z", initial = 1 }
states.y = { rate = "0.04*x - 1e4*y*z - 3e7*y^2", initial = 0 }
states.z = { rate = "3e7*y^2", initial = 0 }`},
		{math.Cos(200), `time.final = 200
states.x = { rate = "v", initial = 1 }
states.v = { rate = "-x", initial = 0 }`},
	} {
		x := solvesTo(t, 0, 0, c.text, ocnlp.Options{}).Phases[0].States.Get("x")
		wantClose(t, "the end of x", x[len(x)-1], c.want, 1e-6)
	}
}

func TestBlasiusConstant(t *testing.T) {
	s := solveExample(t, "boundary_layer", ocnlp.Options{}, nil, func(*phases.Problem) {})
	wantClose(t, "the shear at the wall", s.Phases[0].States.Get("shear")[0], 0.332057336215, 1e-7)
}

func TestIntegersAgainstHourlyData(t *testing.T) {
	const hours = `minimize = "x.final"
time.final = 4
tables.need = { axes = [[0, 1, 2, 3, 4]], values = [3, 1, 4, 2, 9], method = "previous" }` + integrator
	// Each piece covers its own hour, and the last not the hour after the end.
	for _, cover := range []string{"2*u", "2*u + x/100"} {
		solvesTo(t, 2+1+2+1, 1e-6, hours+`controls.u = { integer = true, min = 0, max = 5, pieces = 4 }
path.cover = "`+cover+` >= need(t)"`, ocnlp.Options{})
	}
	// A state must meet the step at the very end.
	solvesTo(t, 3, 1e-6, hours+`controls.u.values = [0, 1]
path.cover = "x >= if(t < 2, 0, need(t)/3)"`, ocnlp.Options{})
}
