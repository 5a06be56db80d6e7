package kkt

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// inertia counts the positive eigenvalues and those that are zero, and reports whether the counts are clear.
func inertia(t *testing.T, k *mat.SymDense) (positive, zero int, distinct bool) {
	t.Helper()
	var eigen mat.EigenSym
	if !eigen.Factorize(k, false) {
		t.Fatal("no eigenvalues")
	}
	distinct = true
	for _, value := range eigen.Values(nil) {
		switch {
		case math.Abs(value) < 1e-12:
			zero++
		case math.Abs(value) < 1e-7:
			distinct = false
		case value > 0:
			positive++
		}
	}
	return positive, zero, distinct
}

// compare checks a system against the dense one, and reports whether it was definite.
func compare(t *testing.T, p *problem, s *System, delta float64) bool {
	t.Helper()
	k, n := p.dense(delta), len(p.Stages)
	positive, zero, distinct := inertia(t, k)
	if !distinct {
		return false
	}
	outcome := s.Factor(p.diagonal, p.rowDiagonal, delta)
	if (outcome == Definite) != (positive == n) {
		t.Fatalf("outcome %d, with %d positive eigenvalues for %d variables", outcome, positive, n)
	}
	if outcome != Definite {
		return false
	}
	if s.Dependent() != zero {
		t.Fatalf("%d dependent rows, and %d zero eigenvalues", s.Dependent(), zero)
	}
	// A right-hand side made from a known step is consistent even where rows are dependent.
	want := make([]float64, n+len(p.rows))
	for i := range want {
		if i < n && !p.Fixed[i] || i >= n && p.Kinds[i-n] != Ignored {
			want[i] = p.random.NormFloat64()
		}
	}
	var rhs, back mat.VecDense
	rhs.MulVec(k, mat.NewVecDense(len(want), want))
	got := make([]float64, len(want))
	residual := s.Solve(rhs.RawVector().Data[:n], rhs.RawVector().Data[n:], got[:n], got[n:], 1e-13)
	back.MulVec(k, mat.NewVecDense(len(got), got))
	if gap := floats.Distance(got[:n], want[:n], math.Inf(1)); !(gap < 1e-8) || !(residual < 1e-10) || !mat.EqualApprox(&back, &rhs, 1e-9) {
		t.Fatalf("the step is off by %g, with residual %g", gap, residual)
	}
	if zero == 0 && !floats.EqualApprox(got[n:], want[n:], 1e-7) {
		t.Fatalf("the multipliers are off by %g", floats.Distance(got[n:], want[n:], math.Inf(1)))
	}
	return true
}

func TestStepAndInertiaEqualTheDenseOnes(t *testing.T) {
	for name, sh := range map[string]shape{
		"one stage":      {stages: 1, growth: 1, curvature: 1},
		"convex":         {stages: 7, growth: 1, curvature: 2},
		"indefinite":     {stages: 6, growth: 1, curvature: 0.3},
		"rank-deficient": {stages: 6, growth: 1, curvature: 1, redundant: true},
		"unstable":       {stages: 9, growth: 8, curvature: 2},
		"coasting":       {stages: 8, growth: 1, curvature: 1, steerless: true, redundant: true},
	} {
		t.Run(name, func(t *testing.T) {
			definite := 0
			methods := []Method{Recursion, General, Condensed}
			if sh.growth > 1 {
				methods = methods[:2]
			}
			for run := range 24 * len(methods) {
				seed, method := uint64(run/len(methods)), methods[run%len(methods)]
				t.Run(fmt.Sprint("seed ", seed, " method ", method), func(t *testing.T) {
					levels := cpu.Supported()
					defer dense.Use(levels[int(seed/4)%len(levels)])()
					p := newProblem(seed, sh)
					structure := p.Structure
					if seed%4 == 3 {
						structure.Defines = nil
					}
					s := New(p.matrices(), structure, method, 1)
					for _, delta := range []float64{0, 0.7} {
						if compare(t, p, s, delta) {
							definite++
						}
					}
				})
			}
			if definite < 12*len(methods) {
				t.Errorf("only %d systems were definite, so few steps were compared", definite)
			}
		})
	}
}

// Near a solution the barrier's terms span twenty decades. No eigenvalue solver can then give the inertia, but the
// Hessian is convex.
func TestIllConditionedStepEqualsTheDenseOne(t *testing.T) {
	for seed := range uint64(24) {
		p := newProblem(seed, shape{stages: 6, growth: 1, curvature: 4})
		for _, values := range [][]float64{p.diagonal, p.rowDiagonal} {
			for i := range values {
				values[i] *= math.Pow(10, 20*p.random.Float64()-10)
			}
		}
		k, n := p.dense(0.7), len(p.Stages)
		rhs, got := make([]float64, n+len(p.rows)), make([]float64, n+len(p.rows))
		for i := range n {
			if !p.Fixed[i] {
				rhs[i] = p.random.NormFloat64()
			}
		}
		var want mat.VecDense
		if err := want.SolveVec(k, mat.NewVecDense(len(rhs), rhs)); err != nil && !errors.As(err, new(mat.Condition)) {
			t.Fatalf("seed %d: %v", seed, err)
		}
		s := New(p.matrices(), p.Structure, General, 1)
		outcome := s.Factor(p.diagonal, p.rowDiagonal, 0.7)
		s.Solve(rhs[:n], rhs[n:], got[:n], got[n:], 1e-13)
		if gap := floats.Distance(got[:n], want.RawVector().Data[:n], math.Inf(1)); outcome != Definite || !(gap < 1e-8) {
			t.Errorf("seed %d: outcome %d, and a step that is off by %g", seed, outcome, gap)
		}
	}
}

// x = u and x = 1, where a bound makes u very stiff. The second row is all but a copy of the first, yet must hold.
func TestRowBehindAStiffBoundIsNotDropped(t *testing.T) {
	m := NewMatrices(2, 2, Pattern{[]int32{0, 0, 1}, []int32{0, 1, 0}}, Pattern{}, nil)
	copy(m.Jacobian, []float64{1, -1, 1})
	s := New(m, Structure{Fixed: make([]bool, 2), Kinds: make([]RowKind, 2)}, General, 1)
	outcome, dx := s.Factor([]float64{0, 1e15}, make([]float64, 2), 0), make([]float64, 2)
	s.Solve(make([]float64, 2), []float64{0, 1}, dx, make([]float64, 2), 1e-10)
	if outcome != Definite || !floats.EqualApprox(dx, []float64{1, 1}, 1e-9) {
		t.Errorf("outcome %d, step %g", outcome, dx)
	}
}

func TestSparseBlocksGiveTheDenseStep(t *testing.T) {
	definite := 0
	for seed := range uint64(4) {
		p := newProblem(seed, shape{stages: 2, chain: 40, growth: 1, curvature: 4})
		s := New(p.matrices(), p.Structure, Recursion, 1)
		if s.method.(*recursion).stages[1].sparseBlocks == 0 {
			t.Fatal("the block is dense")
		}
		if compare(t, p, s, 0.7) {
			definite++
		}
	}
	if definite < 3 {
		t.Errorf("only %d systems were definite", definite)
	}
}

func TestChoiceFollowsTheWork(t *testing.T) {
	for _, c := range []struct {
		shape shape
		want  Method
	}{{shape{stages: 50}, Recursion}, {shape{stages: 20, chain: 30}, Recursion}, {shape{stages: 2, chain: 500}, General}, {shape{stages: 8, chain: 300, started: true}, Condensed}} {
		p := newProblem(1, c.shape)
		clear(p.hessian)
		if got := New(p.matrices(), p.Structure, Cheapest, 1).Method(); got != c.want {
			t.Errorf("%+v: method %d", c.shape, got)
		}
	}
}

func TestLargeStagesAreTheSameOnAnyThreads(t *testing.T) {
	p := newProblem(2, shape{stages: 6, chain: 130, growth: 0.9, curvature: 20})
	m, n := p.matrices(), len(p.Stages)
	var steps [2][]float64
	for i := range steps {
		s := New(m, p.Structure, Recursion, i+1)
		defer s.Close()
		rhs := slices.Repeat([]float64{1}, n+len(p.rows))
		steps[i] = slices.Clone(rhs)
		if outcome := s.Factor(p.diagonal, p.rowDiagonal, 1); outcome != Definite || len(s.method.(*recursion).pool.workers) != i+1 {
			t.Fatalf("outcome %d, or not on %d threads", outcome, i+1)
		}
		s.Solve(rhs[:n], rhs[n:], steps[i][:n], steps[i][n:], 1e-10)
	}
	if !slices.Equal(steps[0], steps[1]) {
		t.Errorf("the steps are %g apart", floats.Distance(steps[0], steps[1], 2))
	}
}

func TestThreadsChangeNothingAndNothingAllocates(t *testing.T) {
	p := newProblem(5, shape{stages: 12000, growth: 0.9, curvature: 3})
	m := p.matrices()
	var want []float64
	for _, threads := range []int{1, 2, 3} {
		s := New(m, p.Structure, Recursion, threads)
		defer s.Close()
		if len(s.method.(*recursion).pool.workers) != threads {
			t.Fatalf("%d threads were started of %d", len(s.method.(*recursion).pool.workers), threads)
		}
		n := len(p.Stages)
		rhs, got := slices.Repeat([]float64{1}, n+len(p.rows)), make([]float64, n+len(p.rows))
		allocations := testing.AllocsPerRun(3, func() {
			s.Update()
			if outcome := s.Factor(p.diagonal, p.rowDiagonal, 1); outcome != Definite {
				t.Fatalf("outcome %d", outcome)
			}
			s.Solve(rhs[:n], rhs[n:], got[:n], got[n:], 1e-10)
		})
		if threads == 1 {
			want = got
		}
		if allocations > 0 || !slices.Equal(got, want) {
			t.Errorf("%d threads: %g allocations, and a step %g from that of one", threads, allocations, floats.Distance(got, want, 2))
		}
	}
}

// Growth counts whether the controls reach the mode or not.
func TestCondensingRefusesUnstableDynamics(t *testing.T) {
	const steps = 80
	for _, c := range []struct {
		growth, steering float64
		want             Outcome
	}{{0.9, 1, Definite}, {0.9, 0, Definite}, {1.17, 1, Unstable}, {1.7, 0, Unstable}} {
		p := &problem{random: rand.New(rand.NewPCG(1, 0)), hessian: map[[2]int32]float64{}}
		x := p.variables(1, 0)
		p.Fixed[x[0]] = true
		for k := range steps {
			u, next := p.variables(1, k), p.variables(1, k)
			row := p.row(Equality, next[0], 1)
			row[next[0]], row[x[0]], row[u[0]] = -1, c.growth, c.steering
			p.curve(4, u, next)
			x = next
		}
		if got := New(p.matrices(), p.Structure, Condensed, 1).Factor(p.diagonal, p.rowDiagonal, 0); got != c.want {
			t.Errorf("%+v: outcome %d", c, got)
		}
	}
}
