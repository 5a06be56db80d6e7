package acceptance

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	counting    = "\nstates.x = { rate = \"w\", initial = 0 }\n"
	coastingRun = `minimize = "fuel"
time.final = 4
constants.U = 1
states.x = { rate = "v", initial = 0, final = 3 }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u.values = ["-U", 0, "U"]
integrals.fuel = "abs(u)"`
	sagersFishing = `minimize = "J"
time.final = 12
states.x = { rate = "x*(1 - y - 0.4*w)", initial = 0.5 }
states.y = { rate = "y*(x - 1 - 0.2*w)", initial = 0.7 }
controls.w.values = [0, 1]
integrals.J = "(x - 1)^2 + (y - 1)^2"
`
	hourlyPrices = `minimize = "J"
time.final = 4
tables.price = { axes = [[0, 1, 2, 3]], values = [3, 1, 4, 2], method = "previous" }
states.x = { rate = "w", initial = 0, final = 2.5 }
integrals.J = "price(t)*w"
`
)

// Each optimum is a closed form. The relaxed one is NaN where it depends on how the constraints are relaxed.
var integerProblems = map[string]struct {
	want, relaxed float64
	text          string
}{
	"three values in a kink": {2, 2, coastingRun},
	// The plant runs at P = 2, where a unit of energy costs least, and not at the mean.
	"a control that another switches on": {6, 6, `minimize = "fuel"
time.final = 3
states.E = { rate = "P - 1", initial = 0, final = 0 }
controls = { P = { min = 0, max = 4 }, on.values = [0, 1] }
path = { least = "P >= on", most = "P <= 4*on" }
integrals.fuel = "2*on + 0.5*P^2"`},
	// z is 0 or 2, and never between.
	"through an algebraic": {4.5, 4.5, `minimize = "J"
time.final = 3
states.x = { rate = "z", initial = 0, final = 2 }
algebraics.z.equation = "z^3 + z == 10*w"
controls.w.values = [0, 1]
integrals.J = "z^2 + t*w"`},
	"a gear with a top speed": {3.5, math.NaN(), `minimize = "t.final"
states.v = { rate = "if(gear == 1, 2, 1)", initial = 0, final = 5 }
controls.gear = { integer = true, min = 1, max = 2 }
path.revs = "v <= 3*gear"`},
	"one of three": {0.24, 0.24, `minimize = "x.final"
time.final = 1
states.x = { rate = "dot(w, [t, 1 - t, 0.4])", initial = 0 }
controls.w = { size = 3, values = [0, 1] }
path.one = "sum(w) == 1"`},
	"prices by the hour":                 {4.5, 4.5, hourlyPrices + `controls.w.values = [0, 1]`},
	"prices by the hour in two switches": {5, 4.5, hourlyPrices + `controls.w = { values = [0, 1], max_switches = 2 }`},
	"a dwell time": {math.Sqrt2 / math.Pi, 2 / math.Pi, `maximize = "J"
time.final = 2
controls.w = { values = [0, 1], min_dwell = 1.5 }
integrals.J = "-w*cos(pi*t)"` + counting},
	"phases share their switches": {2 / math.Pi, 4 / math.Pi, `maximize = "J"
time.final = 4
controls.w = { values = [0, 1], max_switches = 2 }
integrals.J = "-w*cos(pi*t)"
phases = { early.time.final = 2, late = {} }` + counting},
	"end values": {1, 1, `maximize = "x.final + w.final"
time.final = 1
controls.w = { values = [0, 1], initial = 0, final = 0 }` + counting},
	"an implicit equation and a waypoint": {0.625, 0.625, `maximize = "x.final - 2*x.at(1)^2"
time.final = 2
states.x = { equation = "(1 + w)*der(x) == w", initial = 0 }
controls.w.values = [0, 1]`},
	"a delayed state": {1.125, 1.125, `maximize = "y.final - 0.5*x.final"
time.final = 3
states.y = { rate = "delay(x, 1)", initial = 0 }
controls.w.values = [0, 1]` + counting},
	"pieces of a free time": {3 / math.Sqrt2, 3 / math.Sqrt2, `minimize = "t.final"
controls.u = { values = [-1, 0, 1], pieces = 3 }` + restToRest},
	"a whole horizon": {12.0/27 + 1.5, math.NaN(), `minimize = "J + 0.5*n"
time.final = "n"
parameters.n = { integer = true, min = 1 }
controls.u = {}
integrals.J = "u^2"` + restToRest},
	"a parameter in a condition, beside a control": {2.5, 2.5, `maximize = "if(kind == 5, 3, 1)*x.final - 0.1*kind"
time.final = 1
parameters.kind.values = [1, 5, 9]
controls.w.values = [0, 1]` + counting},
}

func TestIntegersReachTheirClosedForms(t *testing.T) {
	for name, c := range integerProblems {
		for _, method := range []string{"lgr", "lgl"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				t.Parallel()
				problem, s := solveInline(t, c.text, ocnlp.Options{Method: method, Backend: "newton", Threads: 1})
				wantClose(t, "the objective", s.Objective, c.want, 3e-6*c.want)
				if !math.IsNaN(c.relaxed) {
					wantClose(t, "the relaxed objective", *s.RelaxedObjective, c.relaxed, 1e-5*c.relaxed)
				}
				wantOnlyOwnNames(t, problem, s)
				wantIntegers(t, problem, s)
				wantClose(t, "the simulated objective", simulateSolution(t, problem, s).Objective, c.want, 1e-4*c.want)
			})
		}
	}
}

// wantIntegers checks the series and the curves of the integer controls, and that each switch lies at a mesh point.
func wantIntegers(t *testing.T, problem *phases.Problem, s *phases.Solution) {
	t.Helper()
	constants, _ := problem.ConstantValues(nil)
	for i, ph := range problem.Phases {
		tr := s.Phases[i]
		for _, c := range ph.Controls {
			if !c.Integer && c.Values == nil {
				continue
			}
			series, curve := tr.Controls.Get(c.Name), tr.Curve(c.Name)
			for j, value := range series {
				listed := slices.ContainsFunc(c.Values, func(e expr.Expr) bool {
					allowed, _ := expr.Value(e, constants)
					return allowed == value
				})
				if !listed && (!c.Integer || value != math.Round(value)) {
					t.Fatalf("%s is %v at t = %v", c.Name, value, tr.T[j])
				}
				if j == 0 {
					continue
				}
				if between := curve((tr.T[j-1] + tr.T[j]) / 2); between != series[j-1] {
					t.Fatalf("%s is %v at t = %v, and then %v", c.Name, series[j-1], tr.T[j-1], between)
				}
				fraction := (tr.T[j] - tr.T[0]) / (tr.T[len(tr.T)-1] - tr.T[0])
				if value != series[j-1] && !tr.Discrete && !slices.ContainsFunc(tr.Mesh, func(f float64) bool { return math.Abs(f-fraction) < 1e-12 }) {
					t.Fatalf("%s switches within an interval, at t = %v", c.Name, tr.T[j])
				}
			}
		}
	}
}

func switchCount(series []float64) int { return len(slices.Compact(slices.Clone(series))) - 1 }

// The relaxed optimum is Sager's.
func TestSwitchesAreAddedUntilTheGapIsMet(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		before := 0
		for _, options := range []struct {
			text   string
			gap    float64
			method string
		}{{"", 1e-3, "shooting"}, {"solver.integer_gap = 3e-5", 3e-5, "lgr"}} {
			problem, s := solveInline(t, sagersFishing+options.text, ocnlp.Options{Backend: backend, Method: options.method})
			wantIntegers(t, problem, s)
			wantClose(t, "the relaxed objective", *s.RelaxedObjective, 1.34408, 3e-5)
			switches := switchCount(s.Phases[0].Controls.Get("w"))
			if excess := s.Objective / *s.RelaxedObjective - 1; excess < 0 || excess > options.gap || switches <= before {
				t.Errorf("%d switches after %d leave %g", switches, before, excess)
			}
			before = switches
		}
	})
}

func TestOneBudgetHoldsForAWholeSearch(t *testing.T) {
	const text = sagersFishing + "controls.w.max_switches = 4"
	problem, whole := solveInline(t, text, ocnlp.Options{Threads: 1})
	reported, sum := 0, 0
	again := mustSolve(t, problem, ocnlp.Options{Threads: 2, Progress: func(it phases.Iteration) { reported = it.Round }})
	if !reflect.DeepEqual(again.Phases[0].States, whole.Phases[0].States) {
		t.Error("the answer depends on the threads")
	}
	for _, round := range whole.Rounds {
		sum += round.Iterations
	}
	if last := len(whole.Rounds) - 1; sum != whole.Iterations || reported != last || whole.History[len(whole.History)-1].Round != last {
		t.Errorf("%d rounds have %d iterations of %d, and progress ended in round %d", last+1, sum, whole.Iterations, reported)
	}

	limited, _ := ocnlp.Solve(t.Context(), problem, ocnlp.Options{MaxIterations: sum / 2})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	interrupted, _ := ocnlp.Solve(ctx, problem, ocnlp.Options{Progress: func(it phases.Iteration) {
		if it.Round > len(whole.Rounds)/2 {
			cancel()
		}
	}})
	for status, s := range map[backends.Status]*phases.Solution{backends.IterationLimit: limited, backends.Interrupted: interrupted} {
		if s.Status != status || s.Iterations >= sum {
			t.Errorf("%s after %d iterations, want %s", s.Status, s.Iterations, status)
		}
		wantIntegers(t, problem, s)
		wantClose(t, "the best so far", s.Objective, whole.Objective, 1e-4)
	}
}

func TestOnlyARelaxationShowsIntegersInfeasible(t *testing.T) {
	const text = "minimize = \"x.final\"\ntime.final = 2\ncontrols.w = { values = [0, 1], max_switches = 0 }" + counting
	for final, want := range map[string]backends.Status{"1": backends.Failed, "3": backends.Infeasible} {
		s, _ := attemptText(t.Context(), t, text+"events.goal = \"x.final == "+final+"\"", ocnlp.Options{})
		if s.Status != want {
			t.Errorf("reaching %s is %s: %s", final, s.Status, s.Message)
		}
	}
}

// The burns last τ = 2 − √(4 − 3/U), and take 2Uτ.
func TestValuesFollowTheirConstants(t *testing.T) {
	problem, first := solveInline(t, coastingRun, ocnlp.Options{})
	s, err := mustPrepare(t, problem, ocnlp.Options{}).Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"U": 3}, Start: first})
	if err != nil {
		t.Fatal(err)
	}
	root := math.Sqrt(3)
	wantClose(t, "the objective", s.Objective, 6*(2-root), 1e-6)
	wantClose(t, "its sensitivity", s.Sensitivities.Get("U"), 2*(2-root)-1/root, 1e-5)
}

func TestIntegersInGo(t *testing.T) {
	p := phases.New("engines")
	n, ph := p.Parameter("n"), p.Phase("main")
	x, w := ph.State("x"), ph.Control("w")
	n.Integer, w.Values, w.MaxSwitches = true, []expr.Expr{expr.Number(1), expr.Number(2)}, expr.Number(3)
	n.Bound(1, 9)
	x.Rate = n.Mul(w)
	x.FixEnds(0, 20)
	p.Minimize(ph.Time.Final.Add(n))
	s := mustSolve(t, p, ocnlp.Options{})
	wantClose(t, "the objective", s.Objective, 10.0/3+3, 1e-6)
	wantClose(t, "the relaxed objective", *s.RelaxedObjective, 2*math.Sqrt(10), 1e-6)
	wantClose(t, "n", s.Parameters.Get("n"), 3, 0)

	x.Integer = true
	wantText(t, p.Validate().Error(), "x is a state")
	x.Integer = false
	_, err := ocnlp.Prepare(p, ocnlp.Options{Backend: "pantoja"})
	wantText(t, err.Error(), "use --backend newton")
}

func TestFaultsOfIntegers(t *testing.T) {
	for more, want := range map[string]string{
		"{ min_dwell = 1 }":                                            "give w its values",
		"{ values = [0, 1], min_dwell = -1 }":                          "must not be negative",
		"{ values = [0, 1], max_switches = 1.5 }":                      "whole number of at least 0",
		"{ values = [0, 1], min = 2 }":                                 "none of the values of w lies between",
		"{ values = [[0, 1], [1, 2]] }":                                "one list for all",
		"{ values = [0, \"x\"] }":                                      "a list of values",
		"{ values = [0, 0.5], integer = true }":                        "not all of its values are whole",
		"{ integer = true, min = 0.2, max = 0.8 }":                     "no whole number",
		"{ integer = true, min = 0 }":                                  "needs a min and a max",
		"{ integer = 1, min = 0, max = 1 }":                            "integer must be",
		"{ values = [0, 1], rate_max = 1 }":                            "could never switch",
		"{ values = [0, 1], pieces = 2, degree = 1 }":                  "its pieces are constant",
		"{ values = [0, 1], initial = 0.5 }":                           "fits its initial value",
		"{ values = [0, 1] }\nlet.jump = \"der(w)\"":                   "has no derivative",
		"{ values = [0, 1], history = 0 }\nlet.past = \"delay(w, 1)\"": "give w pieces",
		"{ values = [0, 1] }\nevents.off = \"w.final == x.final\"":     "w.final is used",
		"{ values = [0, 1] }\npath.half = \"w^2 == 0.5\"":              `(?s)5:\d+: no values of the integers meet half`,
	} {
		_, err := attemptText(t.Context(), t, "minimize = \"x.final\"\ntime.final = 2"+counting+"controls.w = "+more, ocnlp.Options{})
		if !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("%s gave %v", more, err)
			continue
		}
		wantText(t, err.Error(), want)
	}
}

// The cost has a minimum on either side of x = 0, and each gear leads to one of them.
func TestAGuessOfAConvexifiedControlCounts(t *testing.T) {
	const text = `minimize = "-(x.final - 0.1)^2"
time.final = 1
states.x = { rate = "gear^3", initial = 0, guess = "%d*t" }
controls.gear = { values = [-1, 0, 1]%s }`
	for gear, want := range map[int]float64{-1: -1.21, 1: -0.81} {
		_, s := solveInline(t, fmt.Sprintf(text, gear, fmt.Sprint(", guess = ", gear)), ocnlp.Options{})
		wantClose(t, "the objective", s.Objective, want, 1e-6)
		unguessed, first := solveInline(t, fmt.Sprintf(text, 0, ""), ocnlp.Options{})
		again, err := mustPrepare(t, unguessed, ocnlp.Options{}).Solve(t.Context(), ocnlp.Case{Start: s})
		if err != nil || again.Rounds[0].Iterations >= first.Rounds[0].Iterations {
			t.Fatalf("a warm start gave %v, in the rounds %v", err, again.Rounds)
		}
		wantClose(t, "the objective from a warm start", again.Objective, want, 1e-6)
	}
}
