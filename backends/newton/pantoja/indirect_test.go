package pantoja

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// onShot returns an indirect solver that stands on an exact shot away from the answer, after its backward sweep.
func onShot(t *testing.T, problem *Problem, unstabilised bool) *indirect {
	start := Start{Controls: newColumns(problem.Controls, problem.Steps())}
	s := newSolver(newModel(t.Context(), problem), start, Settings{Method: Indirect, InnerTolerance: 1e-15, unstabilised: unstabilised})
	if !s.begin(start) || !s.sweep() || !s.indirect.step() {
		t.Fatal("the first shot fails")
	}
	s.current, s.trial = s.trial, s.current
	how := s.plan()
	how.policy = stage.Invert // Newton's step is the unregularised one, even where the Hessian is indefinite
	s.backward(s.current, how)
	return s.indirect
}

// residual returns λ_N - F' for the shot from a changed initial costate.
func (d *indirect) residual(k int, change float64) []float64 {
	before := d.shot[k][0]
	d.shot[k][0] += change
	d.shoot(0)
	d.shot[k][0] = before
	r := make([]float64, d.states)
	d.finalGradient(r, d.trial.end)
	for k := range r {
		r[k] = d.nextShot[k][d.steps] - r[k]
	}
	return r
}

func TestIndirectStepIsNewtonsOnTransversality(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 4))
		q := 1 + random.IntN(4)
		d := onShot(t, randomFormulas(random, q, 1+random.IntN(3), 3, 4+random.IntN(10)).problem(t), seed%2 == 0)
		// Differences of order 4 give the Jacobian of the residual.
		const h = 1e-3
		jacobian, minus, got := mat.NewDense(q, q, nil), d.residual(0, 0), make([]float64, q)
		for k := range q {
			up := d.residual(k, h)
			down := d.residual(k, -h)
			farUp := d.residual(k, 2*h)
			farDown := d.residual(k, -2*h)
			for i := range q {
				jacobian.Set(i, k, (8*(up[i]-down[i])-(farUp[i]-farDown[i]))/(12*h))
			}
			minus[k], got[k] = -minus[k], d.value(0, k)[q]-d.shot[k][0]
		}
		if want := denseSolve(t, jacobian, minus); floatx.MaxAbs(want) < 1e-6 || !(distance(got, want) < 1e-9) {
			t.Errorf("seed %d: the step is %v, want %v", seed, got, want)
		}
	}
}

// On a linear-quadratic problem the compensation is exact, so one step from any states, costates and controls ends at
// the answer.
func TestResidualsOfAllThreeEquationsAreCompensated(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 5))
	problem := scalar(30, 1, sum, squares, func(x expr.Expr) expr.Expr { return x.Mul(x) }).problem(t)
	want := solveFrom(t, problem, 0, Settings{})
	start := Start{Controls: randomColumns(random, 1, 30, 1), States: randomColumns(random, 1, 31, 1), Costates: randomColumns(random, 1, 31, 1)}
	r := must(Solve(t.Context(), problem, start, Settings{Method: Indirect}))
	if r.Iterations != 0 || distance(r.Controls[0], want.Controls[0]) > 1e-14 {
		t.Errorf("%d more iterations give %g, want %g", r.Iterations, r.Objective, want.Objective)
	}
}

func TestSelfStabilisationOutdoesLooseInnerSolves(t *testing.T) {
	problem := pendulum(200).problem(t)
	settings := Settings{Method: Indirect, InnerTolerance: 1e-4}
	settings.Tolerance, settings.MaxIterations = 1e-12, 30
	// The direct method's gradient measures both, and neither may get there by direct steps.
	gradient := func() float64 {
		start := Start{Controls: newColumns(1, 200)}
		s := newSolver(newModel(t.Context(), problem), start, settings)
		s.begin(start)
		for range 12 {
			s.sweep()
			if s.indirect.step() || s.result.Iterations < 3 && s.search() {
				s.current, s.trial = s.trial, s.current
				s.scales.resize(s.current.controls)
				s.result.Iterations++
			}
		}
		return 200 * floatx.MaxAbs(must(NewHessian(problem, s.current.controls, Checkpoints{})).Gradient()[0])
	}
	stabilised := gradient()
	wantMinimum(t, solveFrom(t, problem, 0, settings), solveFrom(t, problem, 0, Settings{}).Objective, 1e-12)
	settings.unstabilised = true
	plain := gradient()
	t.Logf("the gradient times N ends at %.1e, and at %.1e without self-stabilisation", stabilised, plain)
	if stabilised > 1e-11 || plain < 1e-7 {
		t.Errorf("the gradient ends at %g, and at %g without self-stabilisation", stabilised, plain)
	}
	if r := solveFrom(t, problem, 0, settings); r.Status == backends.Solved {
		t.Errorf("the plain method is called solved, with the stationarity %g", r.Stationarity)
	}
}

func TestUnstableCostatesAreReported(t *testing.T) {
	next := func(x, u expr.Expr) expr.Expr { return x.Mul(num(0.5)).Add(expr.Sin(x).Mul(num(0.3))).Add(u) }
	problem := scalar(300, 2, next, func(x, u expr.Expr) expr.Expr { return squares(x.Sub(num(1)), u) }, nothing).problem(t)
	r := solveFrom(t, problem, 0, Settings{Method: Indirect})
	text := strings.Join(slices.Concat(r.Warnings, []string{r.Message}), " ")
	if !strings.Contains(text, "costate recursion is unstable") || !strings.Contains(text, "--backend ddp") {
		t.Errorf("%s: %s", r.Status, text)
	}
	if want := solveFrom(t, problem, 0, Settings{Method: DDP}); want.Status != backends.Solved ||
		r.Status == backends.Solved && math.Abs(r.Objective-want.Objective) > 1e-9 {
		t.Errorf("indirect is %s at %g, and DDP %s at %g", r.Status, r.Objective, want.Status, want.Objective)
	}
}
