package acceptance

import (
	"context"
	"errors"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/custom"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/transcribe"
)

func mustSolve(t *testing.T, problem *phases.Problem, options ocnlp.Options) *phases.Solution {
	t.Helper()
	solution, err := ocnlp.Solve(t.Context(), problem, options)
	if err != nil {
		t.Fatal(err)
	}
	return solution
}

func mustPrepare(t *testing.T, problem *phases.Problem, options ocnlp.Options) *ocnlp.Solver {
	t.Helper()
	solver, err := ocnlp.Prepare(problem, options)
	if err != nil {
		t.Fatal(err)
	}
	return solver
}

// climb moves x from the constant "start" to 2 in a unit of time, with x' = sinh u, at the least ∫u².
type climb struct {
	*phases.Problem
	phase *phases.Phase
	x     *phases.State
	u     *phases.Control
}

func newClimb() climb {
	p := phases.New("climb")
	ph := p.Phase("main")
	x, u := ph.State("x"), ph.Control("u")
	x.Rate = expr.Sinh(u)
	x.Initial.FixAt(p.Constant("start", 0))
	x.Final.Fix(2)
	u.BoundBy(nil, p.Derived("most", p.Constants[0].Neg().Add(expr.Num(2))))
	ph.Time.Final.Fix(1)
	p.Minimize(ph.Integral("effort", u.Mul(u).Add(x.Rate.Mul(x.Rate))))
	return climb{p, ph, x, u}
}

func climbCost(start float64) float64 {
	rise := 2 - start
	return math.Asinh(rise)*math.Asinh(rise) + rise*rise
}

type countedMethod struct {
	ad.Method
	compiled *int
}

func (countedMethod) Name() string { return "counted" }

func (m countedMethod) Compile(f derivs.Function) (derivs.Program, error) {
	*m.compiled++
	return m.Method.Compile(f)
}

func TestPreparedSolverNeverDifferentiatesAgain(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		compiled := 0
		plugins := ocnlp.Plugins{Derivs: []derivs.Method{countedMethod{compiled: &compiled}}}
		solver := mustPrepare(t, newClimb().Problem, ocnlp.Options{Backend: backend, Derivs: "counted", Plugins: plugins})
		prepared, cold, warm := compiled, 0, 0
		var last *phases.Solution
		for i := range 10 {
			constants := map[string]float64{"start": -0.05 * float64(i)}
			fresh, err := solver.Solve(t.Context(), ocnlp.Case{Constants: constants})
			if err != nil {
				t.Fatal(err)
			}
			if last, err = solver.Solve(t.Context(), ocnlp.Case{Constants: constants, Start: last}); err != nil {
				t.Fatal(err)
			}
			wantClose(t, "the objective", last.Objective, climbCost(constants["start"]), 1e-7)
			wantClose(t, "the derived constant", last.Constants.Get("most"), 2-constants["start"], 0)
			cold, warm = cold+fresh.Iterations, warm+last.Iterations
		}
		if prepared == 0 || compiled != prepared || warm >= cold {
			t.Errorf("%d functions compiled at first and %d in all; %d iterations warm and %d cold", prepared, compiled, warm, cold)
		}
	})
}

func TestConcurrentSolvesShareASolver(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		for _, method := range []string{"lgr", "shooting"} {
			solver := mustPrepare(t, newClimb().Problem, ocnlp.Options{Backend: backend, Method: method})
			shared, err := solver.Solve(t.Context(), ocnlp.Case{})
			if err != nil {
				t.Fatal(err)
			}
			var group sync.WaitGroup
			for i := range 8 {
				group.Go(func() {
					c := ocnlp.Case{Constants: map[string]float64{"start": -0.25 * float64(i)}}
					if i%2 == 1 {
						c.Start = shared
					}
					if solution, err := solver.Solve(t.Context(), c); err != nil {
						t.Error(err)
					} else {
						wantClose(t, "the objective", solution.Objective, climbCost(c.Constants["start"]), 1e-7)
					}
				})
			}
			group.Wait()
		}
	})
}

func TestCancellingReturnsTheLastIterate(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		var last phases.Iteration
		solution, err := ocnlp.Solve(ctx, newClimb().Problem, ocnlp.Options{Backend: backend, Progress: func(it phases.Iteration) {
			if last = it; it.Number == 1 {
				cancel()
			}
		}})
		if stop, ok := errors.AsType[*ocnlp.NotSolvedError](err); !ok || stop.Status != backends.Interrupted || !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
		wantClose(t, "the objective", solution.Objective, last.Objective, 1e-9)
	})
}

func TestLimitsAreNotInvalidInput(t *testing.T) {
	for status, options := range map[backends.Status]ocnlp.Options{
		backends.TimeLimit:      {TimeLimit: time.Nanosecond, Progress: func(phases.Iteration) { time.Sleep(time.Millisecond) }},
		backends.IterationLimit: {MaxIterations: 1},
	} {
		solution, err := ocnlp.Solve(t.Context(), newClimb().Problem, options)
		if solution == nil || solution.Status != status || err == nil || errors.Is(err, phases.ErrInvalid) ||
			errors.Is(err, context.DeadlineExceeded) != (status == backends.TimeLimit) {
			t.Errorf("%s: got %v", status, err)
		}
	}
}

func TestBadPiecesAreErrors(t *testing.T) {
	var noState *phases.State
	other := newClimb()
	for name, spoil := range map[string]func(c climb){
		"no objective":         func(c climb) { c.Minimize(nil) },
		"nil objective":        func(c climb) { c.Maximize(noState) },
		"pointwise objective":  func(c climb) { c.Minimize(c.x) },
		"foreign objective":    func(c climb) { c.Minimize(other.x.Final) },
		"no rate":              func(c climb) { c.x.Rate = expr.Expr{} },
		"nil in a rate":        func(c climb) { c.x.Rate = c.u.Mul(nil) },
		"foreign rate":         func(c climb) { c.x.Rate = other.u.Expr },
		"NaN in a rate":        func(c climb) { c.x.Rate = c.u.Mul(expr.Num(math.NaN())) },
		"foreign constant":     func(c climb) { c.x.Initial.FixAt(other.Constants[0]) },
		"fixed at nil":         func(c climb) { c.x.Final.FixAt(nil) },
		"derived from nil":     func(c climb) { c.Derived("k", nil) },
		"bound that varies":    func(c climb) { c.u.BoundBy(c.x, nil) },
		"crossed bounds":       func(c climb) { c.u.Bound(1, -1) },
		"nil side":             func(c climb) { c.phase.Path("p", phases.Between(noState, c.u, expr.Num(9))) },
		"empty relation":       func(c climb) { c.Event("e", phases.Relation{}) },
		"nil let":              func(c climb) { c.phase.Let("l", noState) },
		"nil integrand":        func(c climb) { c.phase.Integral("i", nil) },
		"nil at the end":       func(c climb) { c.Minimize(c.phase.AtEnd(noState)) },
		"time at a time":       func(c climb) { c.Minimize(c.phase.At(c.u, c.phase.Time)) },
		"no equation":          func(c climb) { c.phase.Algebraic("z") },
		"nil phase":            func(c climb) { c.Phases = append(c.Phases, nil) },
		"literal phase":        func(c climb) { c.Phases = append(c.Phases, &phases.Phase{Name: "b"}) },
		"phase twice":          func(c climb) { c.Phases = append(c.Phases, c.phase) },
		"foreign phase before": func(c climb) { c.phase.Follows = other.phase },
		"follows itself":       func(c climb) { c.phase.Follows = c.phase },
		"nil state":            func(c climb) { c.phase.States = append(c.phase.States, nil) },
		"literal control":      func(c climb) { c.phase.Controls = append(c.phase.Controls, &phases.Control{}) },
		"name twice":           func(c climb) { c.phase.Control("x") },
		"nil event":            func(c climb) { c.Events = append(c.Events, nil) },
		"nil constant":         func(c climb) { c.Constants = append(c.Constants, nil) },
		"negative points":      func(c climb) { c.phase.Mesh.Points = -1 },
		"zero width":           func(c climb) { c.phase.Mesh.Widths = []float64{1, 0} },
		"unknown method":       func(c climb) { c.phase.Mesh.Method = "euler" },
		"empty":                func(c climb) { *c.Problem = phases.Problem{} },
	} {
		t.Run(name, func(t *testing.T) {
			c := newClimb()
			spoil(c)
			if solution, err := ocnlp.Solve(t.Context(), c.Problem, ocnlp.Options{}); solution != nil || !errors.Is(err, phases.ErrInvalid) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestBadOptionsAndCasesAreErrors(t *testing.T) {
	if _, err := ocnlp.Solve(t.Context(), nil, ocnlp.Options{}); !errors.Is(err, phases.ErrInvalid) {
		t.Errorf("no problem: got %v", err)
	}
	for _, options := range []ocnlp.Options{
		{Backend: "snopt"}, {Method: "euler"}, {Derivs: "exact"}, {Points: -1}, {Points: 1000}, {Intervals: math.MaxInt},
		{Tolerance: math.NaN()}, {TimeLimit: -1}, {Plugins: ocnlp.Plugins{Schemes: []transcribe.Scheme{nil}}},
	} {
		if _, err := ocnlp.Solve(t.Context(), newClimb().Problem, options); !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("%+v: got %v", options, err)
		}
	}
	solver := mustPrepare(t, newClimb().Problem, ocnlp.Options{})
	for _, c := range []ocnlp.Case{
		{Constants: map[string]float64{"begin": 1}}, {Constants: map[string]float64{"start": math.NaN()}},
		{Start: &phases.Solution{Phases: []*phases.Trajectory{nil}}},
	} {
		if _, err := solver.Solve(t.Context(), c); !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	if _, err := solver.Solve(t.Context(), ocnlp.Case{Start: &phases.Solution{}}); err != nil {
		t.Errorf("an empty start is only no help, but got %v", err)
	}
}

func TestAFileMayNameAPlugin(t *testing.T) {
	problem := readInline(t, `solver.derivs = "counted"; `+unitTime+zeroToTwo)
	compiled := 0
	plugins := ocnlp.Plugins{Derivs: []derivs.Method{countedMethod{compiled: &compiled}}}
	wantClose(t, "the objective", mustSolve(t, problem, ocnlp.Options{Plugins: plugins}).Objective, 4, 1e-8)
	if compiled == 0 {
		t.Error("the plug-in was not used")
	}
	problem = readInline(t, `solver.derivs = "cuonted"; mesh.method = "lgrr"; `+unitTime+zeroToTwo+`phases = { a.time.final = 0.5, b = {} }`)
	_, err := ocnlp.Prepare(problem, ocnlp.Options{Plugins: plugins})
	if faults, _ := errors.AsType[phases.Errors](err); len(faults) != 2 {
		t.Fatalf("got %v", err)
	}
	wantText(t, err.Error(), `(?s)^p.toml:1:17: .*did you mean counted\?.*p.toml:2:15: .*did you mean lgr\?`)
}

// sinhForms gives sinh in each form of custom function. The slope that is written by hand is off by a factor.
func sinhForms(t *testing.T, factor float64) map[string]expr.Function {
	spec, forms := custom.Spec{Name: "lift", Inputs: 1, Outputs: 1}, map[string]expr.Function{}
	values := func(in, out []float64) { out[0] = math.Sinh(in[0]) }
	var errs [3]error
	forms["generic"], errs[0] = custom.Generic(spec, func(in, out []custom.Dual) { // the series, to rounding
		for term, n := in[0], 1.0; math.Abs(term.Float()) > 1e-20 || n < 5; n += 2 {
			out[0], term = out[0].Add(term), term.Mul(in[0]).Mul(in[0]).Scale(1/((n+1)*(n+2)))
		}
	})
	forms["black box"], errs[1] = custom.BlackBox(spec, values)
	forms["supplied"], errs[2] = custom.WithDerivatives(spec, custom.Derivatives{
		Values:   values,
		Jacobian: func(in []float64, jacobian [][]float64) { jacobian[0][0] = factor * math.Cosh(in[0]) },
		Hessian:  func(in []float64, hessian [][][]float64) { hessian[0][0][0] = math.Sinh(in[0]) },
	})
	if err := errors.Join(errs[:]...); err != nil {
		t.Fatal(err)
	}
	return forms
}

func climbBy(f expr.Function) *phases.Problem {
	c := newClimb()
	c.x.Rate = expr.Call(f, c.u)[0]
	return c.Problem
}

func TestCustomDynamicsInEveryForm(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		for name, f := range sinhForms(t, 1) {
			wantClose(t, name, mustSolve(t, climbBy(f), ocnlp.Options{Backend: backend}).Objective, climbCost(0), 1e-7)
		}
	})
}

func TestPanicOfACustomFunctionIsAnError(t *testing.T) {
	cause, broken := errors.New("out of range"), false
	f, err := custom.BlackBox(custom.Spec{Name: "lift", Inputs: 1, Outputs: 1}, func(in, out []float64) {
		if broken {
			panic(cause)
		}
		out[0] = math.Sinh(in[0])
	})
	if err != nil {
		t.Fatal(err)
	}
	onEachBackend(t, func(t *testing.T, backend string) {
		for _, method := range []string{"lgr", "shooting"} {
			options := ocnlp.Options{Backend: backend, Method: method, Progress: func(phases.Iteration) { broken = true }}
			for when, atOnce := range map[string]bool{"at the guess": true, "inside the backend": false} {
				broken = atOnce
				solution, err := ocnlp.Solve(t.Context(), climbBy(f), options)
				failure, ok := errors.AsType[*custom.PanicError](err)
				if !ok || solution != nil || failure.Function != "lift" || !errors.Is(err, cause) || err.Error() != failure.Error() {
					t.Errorf("%s, %s: got %v", method, when, err)
				}
			}
			broken, options.Progress = false, nil
			wantClose(t, "the objective afterwards", mustSolve(t, climbBy(f), options).Objective, climbCost(0), 1e-7)
		}
	})
}

func TestCheckDerivativesFindsASlip(t *testing.T) {
	for _, factor := range []float64{1, 1.001} {
		checks, err := mustPrepare(t, climbBy(sinhForms(t, factor)["supplied"]), ocnlp.Options{}).CheckDerivatives(ocnlp.Case{})
		if err != nil || len(checks) != 4 {
			t.Fatal(checks, err)
		}
		for _, check := range checks {
			sees := factor != 1 && check.Method[:2] == "fd"
			if worst := check.Nearby; check.Agrees == sees {
				t.Errorf("with the factor %g: %+v", factor, check)
			} else if sees {
				wantText(t, worst.Entry, `^d\(x.rate\)/d\(u\)$`)
				wantClose(t, "the ratio", worst.Reference/worst.Value, factor, 1e-8)
			}
		}
	}
}

func TestCheckDerivativesAllowsASingularGuess(t *testing.T) {
	problem := readInline(t, unitTime+zeroToOne+`controls.u.guess = 0; integrals.J = "u^2"; integrals.K = "norm([u, 2*u])"; events.cap = "K*x.final <= 1"`)
	checks, err := mustPrepare(t, problem, ocnlp.Options{}).CheckDerivatives(ocnlp.Case{})
	if err != nil {
		t.Fatal(err)
	}
	if last := checks[len(checks)-1]; !last.Agrees || last.AtGuess.Error <= last.AtGuess.Tolerance {
		t.Errorf("got %+v", last)
	}
}
