package pantoja

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
)

var methods = []Method{Newton, DDP, Indirect}

func solveFrom(t *testing.T, problem *Problem, value float64, settings Settings) *Result {
	t.Helper()
	controls := clone(slices.Repeat([][]float64{slices.Repeat([]float64{value}, problem.Steps())}, problem.Controls))
	return must(Solve(t.Context(), problem, Start{Controls: controls}, settings))
}

func wantMinimum(t *testing.T, r *Result, objective, tolerance float64) {
	t.Helper()
	if r.Status != backends.Solved || math.Abs(r.Objective-objective) > tolerance || r.Eigenvalue[0] <= 0 {
		t.Errorf("%s (%s) at %.12g with the eigenvalue %v; want a minimum of %.12g", r.Status, r.Message, r.Objective, r.Eigenvalue, objective)
	}
}

func sum(x, u expr.Expr) expr.Expr     { return x.Add(u) }
func squares(x, u expr.Expr) expr.Expr { return x.Mul(x).Add(u.Mul(u)) }
func nothing(expr.Expr) expr.Expr      { return num(0) }

func TestConvergenceIsQuadratic(t *testing.T) {
	for _, method := range methods {
		var errors []float64
		settings := Settings{Method: method}
		settings.Tolerance = 1e-12
		settings.Progress = func(it backends.Iteration) { errors = append(errors, it.Stationarity) }
		r := solveFrom(t, pendulum(1000).problem(t), 0, settings)
		wantMinimum(t, r, 2.304131493, 1e-9)
		near := 0
		for i, e := range errors[:len(errors)-1] {
			if e < 0.1 {
				near++
				if errors[i+1] > max(20*e*e, 1e-13) {
					t.Errorf("method %d: the stationarity goes %.1e", method, errors)
				}
			}
		}
		if near < 2 || len(r.Notes)+len(r.Warnings) > 1 {
			t.Errorf("method %d: the stationarity goes %.1e, with %q and %q", method, errors, r.Notes, r.Warnings)
		}
	}
}

// The dense gradient and Hessian judge each answer, whichever local minimum it is.
func TestRandomProblemsEndAtMinima(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 3))
		f := randomFormulas(random, 1+random.IntN(4), 1+random.IntN(3), []float64{1, 0.05}[seed%2], 3+random.IntN(6), 3)
		problem, bound := f.problem(t), []float64{math.Inf(1), 1, 0.3}[seed%3]
		for i := range problem.Legs {
			problem.Legs[i].Lower, problem.Legs[i].Upper = slices.Repeat([]float64{-bound}, f.controls), slices.Repeat([]float64{bound}, f.controls)
		}
		for _, method := range methods {
			r := solveFrom(t, problem, 0, Settings{Method: method})
			wantMinimum(t, r, r.Objective, 0)
			whole, _ := f.dense(t, r.Controls)
			for i, u := range flatten(r.Controls) {
				if moved := min(max(u-whole.AtVec(i), -bound), bound); math.Abs(moved-u) > 1e-7 {
					t.Fatalf("seed %d, method %d: control %d is %g, with the gradient %g", seed, method, i, u, whole.AtVec(i))
				}
			}
		}
	}
}

func TestCheckpointsGiveTheSameIterates(t *testing.T) {
	problem := pendulum(777).problem(t)
	problem.Legs[0].Lower, problem.Legs[0].Upper = []float64{-1}, []float64{1.2}
	for _, method := range []Method{Newton, DDP} {
		plain := solveFrom(t, problem, -1, Settings{Method: method})
		for levels := 1; levels <= 3; levels++ {
			r := solveFrom(t, problem, -1, Settings{Method: method, Checkpoints: Checkpoints{Levels: levels}})
			if r.CheckpointLevels != levels || !slices.Equal(r.Controls[0], plain.Controls[0]) || !slices.Equal(r.Gains[0][1], plain.Gains[0][1]) {
				t.Errorf("method %d: %d levels give %.15g, and none %.15g", method, r.CheckpointLevels, r.Objective, plain.Objective)
			}
		}
	}
}

func TestStartAtSaddle(t *testing.T) {
	const steps = 500
	well := func(e expr.Expr) expr.Expr { return e.Mul(e).Sub(num(1)).Mul(e.Mul(e).Sub(num(1))) }
	drift := func(x, u expr.Expr) expr.Expr { return x.Add(u.Mul(num(1.0 / steps))) }
	// With the mean control m, this costs m² + (m² - 1)², which is 3/4 at least.
	spread := scalar(steps, 0, drift, func(_, u expr.Expr) expr.Expr { return u.Mul(u).Mul(num(1.0 / steps)) }, well).problem(t)
	// Here every control sits at a maximum of its own.
	local := scalar(steps, 0, drift, func(_, u expr.Expr) expr.Expr { return well(u) }, nothing).problem(t)
	onBound := *spread
	onBound.Legs = []Leg{{Steps: steps, Step: spread.Legs[0].Step, Upper: []float64{0}}}
	for problem, least := range map[*Problem]float64{spread: 0.75, local: 0, &onBound: 0.75} {
		for _, method := range methods {
			r := solveFrom(t, problem, 0, Settings{Method: method})
			wantMinimum(t, r, least, 1e-10)
			if r.Iterations > 20 {
				t.Errorf("method %d takes %d iterations to %g", method, r.Iterations, least)
			}
		}
	}
}

// For x⁺ = a·x + u with the cost x² + u², the Riccati equation has the fixed point P = 1 + a²P/(1+P).
func TestGainsOfAnUnstableRegulator(t *testing.T) {
	const a = 1.5
	p := (a*a + math.Sqrt(a*a*a*a+4)) / 2
	problem := scalar(2000, 1, func(x, u expr.Expr) expr.Expr { return x.Mul(num(a)).Add(u) }, squares, nothing).problem(t)
	for _, method := range []Method{Newton, DDP} {
		start := Start{Controls: newColumns(1, 2000), States: newColumns(1, 2001)}
		r := must(Solve(t.Context(), problem, start, Settings{Method: method}))
		wantMinimum(t, r, p, 1e-12)
		if gain, costate := r.Gains[0][0][3], r.Costates[0][0]; math.Abs(gain+a*p/(1+p)) > 1e-12 || math.Abs(costate-2*p) > 1e-10 {
			t.Errorf("method %d: the gain is %g and the costate %g", method, gain, costate)
		}
	}
}

// Along the answer the adjoint grows by 1.2 at each step, so Newton's Hessian is swamped by its rounding.
func TestUnstableNonlinearDynamics(t *testing.T) {
	next := func(x, u expr.Expr) expr.Expr { return x.Mul(num(1.2)).Add(expr.Sin(x).Mul(num(0.1))).Add(u) }
	short := solveFrom(t, scalar(30, 1, next, squares, nothing).problem(t), 0, Settings{Method: DDP})
	for _, steps := range []int{100, 120, 140, 150, 160, 400} {
		start := Start{Controls: newColumns(1, steps), States: [][]float64{slices.Repeat([]float64{1}, steps+1)}}
		wantMinimum(t, must(Solve(t.Context(), scalar(steps, 1, next, squares, nothing).problem(t), start, Settings{})), short.Objective, 1e-10)
	}
}

func TestScaleAndLengthDoNotChangeTheAccuracy(t *testing.T) {
	for _, c := range []struct {
		steps              int
		cost, unit, offset float64
	}{{100, 1e-14, 1, 0}, {100, 1e14, 1, 0}, {100, 1, 1e-9, 0}, {100, 1, 1e9, 0}, {100, 1, 1, 1e9}, {20000, 1, 1, 0}} {
		// The least of Σ cosh(u)/N - 2·mean(u) is at sinh(u) = 2.
		h := num(1 / float64(c.steps))
		problem := scalar(c.steps, 0,
			func(x, u expr.Expr) expr.Expr { return x.Add(h.Mul(u)) },
			func(_, u expr.Expr) expr.Expr { return expr.Cosh(u.Div(num(c.unit))).Mul(h).Mul(num(c.cost)) },
			func(x expr.Expr) expr.Expr { return x.Mul(num(-2 * c.cost / c.unit)).Add(num(c.offset)) }).problem(t)
		for _, method := range methods {
			r := solveFrom(t, problem, 0, Settings{Method: method})
			if u := r.Controls[0][0] / c.unit; r.Status != backends.Solved || math.Abs(u-math.Asinh(2)) > 1e-7 {
				t.Errorf("%+v, method %d: %s (%s) at %.12g", c, method, r.Status, r.Message, u)
			}
		}
	}
}

// Spending 1 over n steps with the utility sqrt(u) is best done evenly; the gradient at the bound is infinite.
func TestSingularityOnABound(t *testing.T) {
	problem := scalar(25, 0, sum, func(_, u expr.Expr) expr.Expr { return expr.Sqrt(u).Neg() },
		func(x expr.Expr) expr.Expr { return x.Mul(num(2.5)) }).problem(t)
	problem.Legs[0].Lower = []float64{0}
	for _, method := range methods {
		for _, guess := range []float64{0, 1e-20, 5} {
			wantMinimum(t, solveFrom(t, problem, guess, Settings{Method: method}), -2.5, 1e-10)
		}
	}
}

func TestStatuses(t *testing.T) {
	falling := scalar(10, 0, sum, func(_, _ expr.Expr) expr.Expr { return num(0) }, func(x expr.Expr) expr.Expr { return x }).problem(t)
	undefined := scalar(10, -1, sum, func(x, _ expr.Expr) expr.Expr { return expr.Log(x) }, nothing).problem(t)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, method := range methods {
		settings, limited := Settings{Method: method}, Settings{Method: method}
		limited.MaxIterations = 2
		for want, r := range map[backends.Status]*Result{
			backends.Unbounded:      solveFrom(t, falling, 0, settings),
			backends.Failed:         solveFrom(t, undefined, 0, settings),
			backends.IterationLimit: solveFrom(t, pendulum(10).problem(t), 0, limited),
			backends.Interrupted:    must(Solve(cancelled, pendulum(1000).problem(t), Start{Controls: newColumns(1, 1000)}, settings)),
		} {
			if r.Status != want || r.Message == "" || r.Costates == nil {
				t.Errorf("method %d: got %s (%s), want %s", method, r.Status, r.Message, want)
			}
		}
	}
}

func TestBadArguments(t *testing.T) {
	for want, spoil := range map[string]func(*Problem, *Start, *Settings){
		"no steps":   func(p *Problem, _ *Start, _ *Settings) { p.Legs = nil },
		"no program": func(p *Problem, _ *Start, _ *Settings) { p.Final = Function{} },
		"more than 2": func(p *Problem, _ *Start, _ *Settings) {
			p.Initial, p.Controls, p.Final = p.Initial[:1], 2, ofOneState(t)
		},
		"no value":        func(p *Problem, _ *Start, _ *Settings) { p.Legs[0].Lower = []float64{math.NaN()} },
		"9 values":        func(_ *Problem, s *Start, _ *Settings) { s.Controls[0] = s.Controls[0][1:] },
		"states have 0":   func(_ *Problem, s *Start, _ *Settings) { s.Costates = newColumns(2, 11) },
		"no checkpoints":  func(_ *Problem, _ *Start, s *Settings) { s.Method, s.Checkpoints.Levels = Indirect, 1 },
		"between 0 and 1": func(_ *Problem, _ *Start, s *Settings) { s.Tolerance = -1 },
	} {
		problem, start, settings := pendulum(10).problem(t), Start{Controls: newColumns(1, 10)}, Settings{}
		spoil(problem, &start, &settings)
		if _, err := Solve(t.Context(), problem, start, settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
}

func ofOneState(t *testing.T) Function {
	x := symbols("x", 1)
	return Function{Program: compile(t, x, nil, x)}
}
