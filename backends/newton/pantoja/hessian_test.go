package pantoja

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
)

// eachRandom visits seeded problems, some convex and some not, each at random controls.
func eachRandom(t *testing.T, visit func(seed uint64, random *rand.Rand, f formulas, controls [][]float64, h *Hessian)) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		phases := []int{1 + random.IntN(6), 1 + random.IntN(4)}[:1+seed%2]
		f := randomFormulas(random, 1+random.IntN(8), 1+random.IntN(4), []float64{2, 0.3, 0.01}[seed%3], phases...)
		problem := f.problem(t)
		controls := randomColumns(random, f.controls, problem.Steps(), 1)
		visit(seed, random, f, controls, must(NewHessian(problem, controls, Checkpoints{})))
	}
}

func denseSolve(t *testing.T, matrix mat.Matrix, b []float64) []float64 {
	var solution mat.VecDense
	if err := solution.SolveVec(matrix, mat.NewVecDense(len(b), b)); err != nil {
		t.Fatal(err)
	}
	return solution.RawVector().Data
}

func TestDirectionIsTheDenseNewtonStep(t *testing.T) {
	eachRandom(t, func(seed uint64, _ *rand.Rand, f formulas, controls [][]float64, h *Hessian) {
		gradient, hessian := f.dense(t, controls)
		if d := distance(flatten(h.Gradient()), gradient.RawVector().Data); !(d < 1e-12) {
			t.Errorf("seed %d: the gradient is off by %g", seed, d)
		}
		gradient.ScaleVec(-1, gradient)
		if d := distance(flatten(must(h.Solve(nil, nil))), denseSolve(t, hessian, gradient.RawVector().Data)); !(d < 1e-9) {
			t.Errorf("seed %d: the direction is off by %g", seed, d)
		}
	})
}

func TestAnyRightHandSideAndDiagonal(t *testing.T) {
	eachRandom(t, func(seed uint64, random *rand.Rand, f formulas, controls [][]float64, h *Hessian) {
		b := randomColumns(random, f.controls, len(controls[0]), 1)
		diagonal := randomColumns(random, f.controls, len(controls[0]), 1)
		_, hessian := f.dense(t, controls)
		for i, value := range flatten(diagonal) {
			hessian.SetSym(i, i, hessian.At(i, i)+value)
		}
		if d := distance(flatten(must(h.Solve(b, diagonal))), denseSolve(t, hessian, flatten(b))); !(d < 1e-9) {
			t.Errorf("seed %d: the solution is off by %g", seed, d)
		}
	})
}

func TestDefinitenessAgreesWithDenseEigenvalues(t *testing.T) {
	verdicts := map[bool]int{}
	eachRandom(t, func(seed uint64, _ *rand.Rand, f formulas, controls [][]float64, h *Hessian) {
		_, hessian := f.dense(t, controls)
		var eigen mat.EigenSym
		eigen.Factorize(hessian, false)
		least := eigen.Values(nil)[0]
		verdicts[least > 0]++
		for _, lambda := range []float64{0, least - 1e-8, least + 1e-8} {
			if got := must(h.PositiveDefinite(lambda)); got != (lambda < least) {
				t.Errorf("seed %d: with the eigenvalue %g, the verdict at %g is %v", seed, least, lambda, got)
			}
		}
		lower, upper, err := h.SmallestEigenvalue(1.01)
		if err != nil || lower > least || upper < least-1e-14 || upper-lower > 0.011*math.Abs(least) {
			t.Errorf("seed %d: the eigenvalue %g has the bracket %g, %g (%v)", seed, least, lower, upper, err)
		}
	})
	if verdicts[true] < 10 || verdicts[false] < 10 {
		t.Errorf("the problems are too much alike: %v", verdicts)
	}
}

func TestPressedControlsAreDeleted(t *testing.T) {
	eachRandom(t, func(seed uint64, _ *rand.Rand, f formulas, controls [][]float64, _ *Hessian) {
		problem := f.problem(t)
		for i := range problem.Legs {
			problem.Legs[i].Lower = make([]float64, f.controls)
		}
		newModel(t.Context(), problem).clip(controls)
		h := must(NewHessian(problem, controls, Checkpoints{}))
		gradient, hessian := f.dense(t, controls)
		b, held := make([]float64, gradient.Len()), 0
		for i, u := range flatten(controls) {
			b[i] = -gradient.AtVec(i)
			if u == 0 && b[i] < 0 {
				for j := range b {
					hessian.SetSym(i, j, 0)
				}
				hessian.SetSym(i, i, 1)
				b[i] = 0
				held++
			}
		}
		count := h.HoldPressed(0)
		if d := distance(flatten(must(h.Solve(nil, nil))), denseSolve(t, hessian, b)); count != held || !(d < 1e-9) {
			t.Errorf("seed %d: %d of %d are held, and the direction is off by %g", seed, count, held, d)
		}
	})
}

func TestCheckpointsGiveTheSameDirection(t *testing.T) {
	for seed, phases := range [][]int{{1}, {2}, {16}, {17}, {97}, {256}, {1000}, {1, 300, 2, 41}, {1024, 1024}, {4099}} {
		random := rand.New(rand.NewPCG(uint64(seed), 2))
		f := randomFormulas(random, 3, 1+seed%2, 2, phases...)
		problem := f.problem(t)
		controls := randomColumns(random, f.controls, problem.Steps(), 1)
		plain := flatten(must(must(NewHessian(problem, controls, Checkpoints{Levels: NoCheckpoints})).Solve(nil, nil)))
		for _, levels := range []int{1, 2, 3, MaxCheckpointLevels} {
			got := flatten(must(must(NewHessian(problem, controls, Checkpoints{Levels: levels})).Solve(nil, nil)))
			if !slices.Equal(got, plain) {
				t.Errorf("phases %v: %d levels change the direction by %g", phases, levels, distance(got, plain))
			}
		}
	}
}

func TestMemoryOfCheckpoints(t *testing.T) {
	bytes := func(steps int, c Checkpoints) (int64, int) {
		m := &model{states: 2, controls: 1, steps: steps}
		tiers := m.chooseTiers(c)
		return m.bytes(tiers), len(tiers) - 1
	}
	small, _ := bytes(1e4, Checkpoints{Levels: 1})
	if large, _ := bytes(1e6, Checkpoints{Levels: 1}); large > 12*small {
		t.Errorf("100 times the steps take %d bytes in place of %d", large, small)
	}
	for budget, want := range map[int64]int{0: 0, 1 << 20: 1, 1 << 17: 2} {
		if used, levels := bytes(1e6, Checkpoints{Memory: budget}); levels != want || used > (Checkpoints{Memory: budget}).budget() {
			t.Errorf("a budget of %d takes %d levels and %d bytes", budget, levels, used)
		}
	}
}

func TestSingularHessian(t *testing.T) {
	f := scalar(3, 0, func(x, u expr.Expr) expr.Expr { return x.Add(u) }, func(_, _ expr.Expr) expr.Expr { return num(0) },
		func(x expr.Expr) expr.Expr { return x.Mul(x) })
	h := must(NewHessian(f.problem(t), [][]float64{{1, 2, 3}}, Checkpoints{}))
	if _, err := h.Solve(nil, nil); !errors.Is(err, ErrSingular) {
		t.Errorf("got the error %v", err)
	}
	if lower, upper, _ := h.SmallestEigenvalue(2); upper != 0 || lower < -1e-12 {
		t.Errorf("the eigenvalue 0 has the bracket %g, %g", lower, upper)
	}
}
