package lanes

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

func randomElements(random *rand.Rand, count int) []float64 {
	x := make([]float64, count*Width)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}

func lane(x []float64, cols, lane int) *mat.Dense {
	m := mat.NewDense(len(x)/(cols*Width), cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return x[(i*cols+j)*Width+lane] }, m)
	return m
}

// bandedRows has every length, in bands of every height. The last row of each repeats the place of the one before.
func bandedRows(random *rand.Rand, longest, elements int) (rows []Row, size int) {
	for length := range longest + 1 {
		for height := 1; height <= mostBandRows+1; height++ {
			reads := random.Perm(elements)[:random.IntN(5)]
			for i := range height + 1 {
				row := Row{At: size + min(i, height-1)*length*Width, Length: length}
				for _, read := range reads {
					row.Terms = append(row.Terms, Term{random.IntN(elements) * Width, read * Width})
				}
				rows = append(rows, row)
			}
			size += height * length * Width
		}
	}
	return rows, size
}

func TestRunEqualsItsDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	const longest, elements = 14, 20
	rows, size := bandedRows(random, longest, elements)
	a := randomElements(random, elements)
	b := randomElements(random, elements+longest)
	start := randomElements(random, size/Width)
	for _, inPlace := range []bool{false, true} {
		want := slices.Clone(start)
		for _, row := range rows {
			own := want[row.At:][:row.Length*Width]
			if !inPlace {
				clear(own)
			}
			for _, term := range row.Terms {
				for i := range own {
					own[i] += a[term.A+i%Width] * b[term.B+i]
				}
			}
		}
		for _, level := range cpu.Supported() {
			var from []float64
			got := slices.Clone(start)
			if inPlace {
				from = got
			}
			compile(rows, level).Run(got, from, a, b)
			if !floats.EqualApprox(got, want, 1e-14) {
				t.Errorf("%v is off by %g", level, floats.Distance(got, want, 1))
			}
		}
	}
}

func TestSolvesEqualDenseOnes(t *testing.T) {
	for _, n := range []int{9, smallOrder + 1, smallOrder + 2, pieceRows + 2} {
		checkSolves(t, n)
	}
}

func checkSolves(t *testing.T, n int) {
	random := rand.New(rand.NewPCG(2, 2))
	const sides = 7
	columns := make([][]int32, n) // dense for an odd order; otherwise a few entries in a row
	for i, far := range random.Perm(n) {
		for j := range n {
			if n%2 == 1 || j == far || j == (i+1)%n || j == i {
				columns[i] = append(columns[i], int32(j))
			}
		}
	}
	lu, rows := NewLU(columns, Budget{}), make([]int, n)
	for i := range rows {
		rows[i] = i * sides * Width
	}
	a, b := randomElements(random, n*n), randomElements(random, n*sides)
	clear(a[:Width]) // so that every lane must pivot
	size, _ := lu.Size()
	factors := make([]float64, size)
	for at := range n * n {
		if element := Element(a, at*Width); slices.Contains(columns[at/n], int32(at%n)) {
			*Element(factors, lu.At(at/n, at%n)) = *element
		} else {
			clear(element[:])
		}
	}
	pivots := make([]int32, n*Width)
	x := slices.Clone(b)
	y := slices.Clone(b)
	lu.Factor(factors, pivots)
	solver := lu.NewSolver(rows, sides)
	solver.Solve(factors, pivots, x)
	solver.SolveTransposed(factors, pivots, y)
	for l := range Width {
		var ax, aty mat.Dense
		ax.Mul(lane(a, n, l), lane(x, sides, l))
		aty.Mul(lane(a, n, l).T(), lane(y, sides, l))
		if want := lane(b, sides, l); !mat.EqualApprox(&ax, want, 1e-13*float64(n*n)) || !mat.EqualApprox(&aty, want, 1e-13*float64(n*n)) {
			t.Errorf("order %d: lane %d is not solved", n, l)
		}
	}
}

func TestFactorNamesTheColumnWithNoPivot(t *testing.T) {
	lu, a := NewLU(make([][]int32, 3), Budget{}), randomElements(rand.New(rand.NewPCG(3, 3)), 9)
	for i := range 3 {
		a[lu.At(i, 1)+2] = 0
	}
	if got, want := lu.Factor(a, make([]int32, 3*Width)), [Width]int{-1, -1, 1, -1, -1, -1, -1, -1}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
