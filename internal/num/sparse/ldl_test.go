package sparse

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

type matrix struct {
	Pattern
	values []float64
	mates  []int32
}

func newMatrix(size int) *matrix {
	return &matrix{Pattern: Pattern{Size: size}, mates: slices.Repeat([]int32{None}, size)}
}

func (m *matrix) add(i, j int, value float64) {
	m.Rows, m.Cols = append(m.Rows, int32(i)), append(m.Cols, int32(j))
	m.values = append(m.values, value)
}

func (m *matrix) symmetric() *mat.SymDense {
	a := mat.NewSymDense(m.Size, nil)
	for k, value := range m.values {
		i, j := int(m.Rows[k]), int(m.Cols[k])
		a.SetSym(i, j, a.At(i, j)+value)
	}
	return a
}

func (m *matrix) times(x []float64) []float64 {
	b := make([]float64, m.Size)
	for k, value := range m.values {
		i, j := m.Rows[k], m.Cols[k]
		b[i] += value * x[j]
		if i != j {
			b[j] += value * x[i]
		}
	}
	return b
}

func (m *matrix) factor(f *LDL) Inertia {
	return f.Factor(slices.Clone(m.values), Pivoting{Threshold: 0.01, Negligible: func(int32) float64 { return 1e-12 }})
}

func normals(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return values
}

// saddle returns a KKT matrix with an indefinite Hessian that is often zero, no mates, and some rows that repeat others.
func saddle(random *rand.Rand, variables, rows, repeats int) *matrix {
	m := newMatrix(variables + rows + repeats)
	for i := range variables {
		for range random.IntN(3) {
			m.add(i, max(0, i-random.IntN(4)), random.NormFloat64())
		}
	}
	hub := random.IntN(2) == 0
	for row := range rows {
		columns := []int{row, random.IntN(variables), min(row+1+random.IntN(3), variables-1)}
		if hub {
			columns = append(columns, variables-1)
		}
		for _, col := range columns {
			value := random.NormFloat64()
			m.add(variables+row, col, value)
			if row < repeats {
				m.add(col, variables+rows+row, -3*value)
			}
		}
	}
	return m
}

// denseInertia also reports whether every eigenvalue is clearly zero or clearly not.
func denseInertia(t *testing.T, a *mat.SymDense) (inertia Inertia, distinct bool) {
	t.Helper()
	var eigen mat.EigenSym
	if !eigen.Factorize(a, false) {
		t.Fatal("no eigenvalues")
	}
	for _, value := range eigen.Values(nil) {
		switch {
		case math.Abs(value) < 1e-13:
			inertia.Zero++
		case math.Abs(value) < 1e-7:
			return inertia, false
		case value > 0:
			inertia.Positive++
		default:
			inertia.Negative++
		}
	}
	return inertia, true
}

func TestSolutionAndInertiaEqualTheDenseOnes(t *testing.T) {
	const seeds = 150
	compared, singular, delayed := 0, 0, 0
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			levels := cpu.Supported()
			defer dense.Use(levels[int(seed)%len(levels)])()
			random := rand.New(rand.NewPCG(seed, 1))
			variables := 1 + random.IntN(100)
			rows := random.IntN(variables + 1)
			m := saddle(random, variables, rows, min(rows, int(seed%2)*3))
			want, distinct := denseInertia(t, m.symmetric())
			if !distinct {
				return
			}
			b := m.times(normals(random, m.Size))

			// A congruence keeps the inertia, and this one multiplies the condition number by up to 1e12.
			scaled, scales := *m, normals(random, m.Size)
			scaled.values = slices.Clone(m.values)
			for i := range scales {
				scales[i] = math.Pow(10, float64(seed/2%2)*(6*random.Float64()-3))
			}
			for k := range scaled.values {
				scaled.values[k] *= scales[m.Rows[k]] * scales[m.Cols[k]]
			}
			f := Analyse(m.Pattern, m.mates, nil)
			if got := scaled.factor(f); got != want || len(f.AppendZeros(nil)) != want.Zero {
				t.Fatalf("inertia %+v, want %+v", got, want)
			}
			x := floats.MulTo(make([]float64, m.Size), b, scales)
			f.Solve(x)
			floats.Mul(x, scales)
			if gap := floats.Distance(m.times(x), b, math.Inf(1)); !(gap < 1e-8*max(1, dense.Largest(x))) {
				t.Errorf("residual %g", gap)
			}
			compared++
			singular += min(want.Zero, 1)
			if slices.ContainsFunc(f.fronts, func(fr front) bool { return fr.pivots < len(fr.summed) }) {
				delayed++
			}
		})
	}
	if compared < seeds/2 || singular < seeds/5 || delayed < seeds/5 {
		t.Errorf("%d were compared, %d singular and %d with delays", compared, singular, delayed)
	}
}

// grid returns the KKT matrix of a convex problem with one state in each cell of a square, and one more index that
// meets them all. Every fifth pair is not declared.
func grid(side int) *matrix {
	random, cells := rand.New(rand.NewPCG(2, 3)), side*side
	m := newMatrix(2*cells + 1)
	m.add(2*cells, 2*cells, 1)
	for i := range cells {
		row := cells + i
		m.add(i, i, math.Exp(4*random.NormFloat64()))
		m.add(row, i, 5)
		m.add(row, 2*cells, 0.01)
		for _, j := range []int{i - 1, i + 1, i - side, i + side} {
			if j >= 0 && j < cells {
				m.add(row, j, -random.Float64())
			}
		}
		if i%5 > 0 {
			m.mates[i], m.mates[row] = int32(row), int32(i)
		}
	}
	return m
}

func TestThreadsChangeNoBit(t *testing.T) {
	const side = 130
	m, want := grid(side), normals(rand.New(rand.NewPCG(4, 5)), 2*side*side+1)
	var first []float64
	for threads := 1; threads <= 3; threads++ {
		f := Analyse(m.Pattern, m.mates, nil)
		f.Threads = threads
		m.factor(f)
		if got := m.factor(f); got != (Inertia{side*side + 1, side * side, 0}) || len(f.workers) != threads {
			t.Fatalf("inertia %+v on %d threads", got, len(f.workers))
		}
		x := m.times(want)
		f.Solve(x)
		if threads == 1 {
			first = x
		}
		if !floats.EqualApprox(x, want, 1e-6) || !slices.Equal(x, first) {
			t.Errorf("%d threads: %g from the solution, and %g from that of one", threads, floats.Distance(x, want, 2), floats.Distance(x, first, 2))
		}
	}
}

// In its natural order a grid of side k would have k³ entries in L. Nested dissection gives 7.75·k²·log₂k.
func TestOrderKeepsFillLow(t *testing.T) {
	const side = 128
	m := newMatrix(side * side)
	for i := range m.Size - side {
		m.add(i, i+side, 1)
		m.add(i, i+min((i+1)%side, 1), 1)
	}
	if entries := AnalyseSquare(m.Pattern, nil).Entries / 2; entries > 5*side*side*math.Log2(side) {
		t.Errorf("%g entries", entries)
	}
}

func TestMatrixThatIsNotFiniteHasNoInertia(t *testing.T) {
	m := grid(4)
	m.values[7] = math.NaN()
	f, x := Analyse(m.Pattern, m.mates, nil), make([]float64, m.Size)
	got := m.factor(f)
	if f.Solve(x); got != (Inertia{}) || !math.IsNaN(x[0]) {
		t.Errorf("%+v, and a solution %g", got, x[0])
	}
}

func TestHaltEndsAllThreads(t *testing.T) {
	const threads = 3
	m := grid(60)
	for stop := int64(1); stop < 5000; stop = 3*stop + 1 {
		var polls atomic.Int64
		err := halt.Catch(func() {
			f := Analyse(m.Pattern, m.mates, func() {
				if polls.Add(1) >= stop {
					halt.If(io.EOF)
				}
			})
			f.Threads = threads
			for range 100 {
				m.factor(f)
			}
		})
		if !errors.Is(err, io.EOF) || polls.Load() >= stop+threads {
			t.Fatalf("halted at poll %d: went on to %d, with %v", stop, polls.Load(), err)
		}
	}
}

func TestFactorsThatDoNotFitAreRefused(t *testing.T) {
	m := grid(130)
	f := Analyse(m.Pattern, m.mates, nil)
	defer memory.Assume(8 << 20)()
	if _, refused := errors.AsType[*memory.Error](halt.Catch(func() { m.factor(f) })); !refused {
		t.Error("they were not")
	}
}
