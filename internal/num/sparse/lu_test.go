package sparse

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

func TestLUSolvesAsTheDenseOne(t *testing.T) {
	const width = 2 * dense.Lanes
	for seed := range uint64(30) {
		levels, random := cpu.Supported(), rand.New(rand.NewPCG(seed, 6))
		undo, n := dense.Use(levels[int(seed)%len(levels)]), 1+random.IntN(150)
		m := newMatrix(n)
		for i, j := range random.Perm(n) { // the diagonal is mostly empty
			m.add(i, j, 4)
			m.add(i, random.IntN(n), random.Float64())
			m.add(i, random.IntN(n), random.Float64())
		}
		f := AnalyseSquare(m.Pattern, nil).NewLU(width)
		for round := range 3 { // new pivots, the same ones, and those of very different values
			a := mat.NewDense(n, n, nil)
			for k := range m.values {
				m.values[k] *= []float64{1, 1 + random.Float64()/10, 1e-4 + float64(1-min(k%3, 1))}[round]
				a.Set(int(m.Rows[k]), int(m.Cols[k]), a.At(int(m.Rows[k]), int(m.Cols[k]))+m.values[k])
			}
			f = f.Like()
			if !f.Factor(m.values, make([]float64, n)) {
				t.Fatalf("seed %d: singular", seed)
			}
			b, x := normals(random, n*width), make([]float64, n*width)
			check := func(what string, a mat.Matrix, columns int) {
				var want mat.Dense
				if err := want.Solve(a, mat.NewDense(n, columns, b[:n*columns])); err != nil || !mat.EqualApprox(&want, mat.NewDense(n, columns, x[:n*columns]), 1e-9) {
					t.Errorf("seed %d, round %d: %s differs (%v)", seed, round, what, err)
				}
			}
			f.Solve(x, b)
			check("Solve", a, 1)
			f.SolveTransposed(x, slices.Clone(b))
			check("SolveTransposed", a.T(), 1)
			f.SolveRows(x, b, width)
			check("SolveRows", a, width)
		}
		undo()
	}
}

func TestLUChangesAPivotThatVanishes(t *testing.T) {
	p := Pattern{Size: 2, Rows: []int32{0, 0, 1, 1}, Cols: []int32{0, 1, 0, 1}}
	f, x := AnalyseSquare(p, nil).NewLU(0), make([]float64, 2)
	if !f.Factor([]float64{2, 1, 1, 2}, x) || !f.Factor([]float64{0, 1, 2, 0}, x) {
		t.Fatal("singular")
	}
	if f.Solve(x, []float64{3, 4}); x[0] != 2 || x[1] != 3 {
		t.Errorf("x = %v", x)
	}
	if f.Factor([]float64{1, 2, 2, 4}, x) {
		t.Error("a singular matrix was factorised")
	}
}

// A grid has supernodes of every length, whose steps a second factorisation takes together.
func TestLUOfAGridKeepsItsPivots(t *testing.T) {
	const side, n = 12, 12 * 12
	m, a, random := newMatrix(n), mat.NewDense(n, n, nil), rand.New(rand.NewPCG(1, 7))
	for i := range n {
		for _, j := range []int{i, (i + 1) % n, (i + n - 1) % n, (i + side) % n, (i + n - side) % n} {
			a.Set(i, j, random.Float64())
			a.Set(i, i, 5)
			m.add(i, j, a.At(i, j))
		}
	}
	f, x, b := AnalyseSquare(m.Pattern, nil).NewLU(0), make([]float64, n), normals(random, n)
	f.Factor(m.values, x)
	first := f.sequence
	if !f.Factor(m.values, x) || f.sequence != first || slices.Max(first.nested) < 2*together {
		t.Fatal("the pivots were chosen again, or there is no supernode")
	}
	f.Solve(x, b)
	var back mat.VecDense
	if back.MulVec(a, mat.NewVecDense(n, x)); !mat.EqualApprox(&back, mat.NewVecDense(n, b), 1e-12) {
		t.Error("the solution is wrong")
	}
}
