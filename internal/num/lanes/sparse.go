package lanes

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// sparseLU is an [LU] with room for the fill of every choice of pivots, so that one program serves all the lanes (George
// and Ng, "Symbolic factorization for sparse Gaussian elimination with partial pivoting", 1987). Step k merges the
// patterns of the rows that may be its pivot. Rows and columns are numbered by their step, and a swap leaves the earlier
// columns of L in place.
type sparseLU struct {
	order, stepOf []int32
	start         []int     // by row, in elements
	columns       [][]int32 // by row, rising
	steps         []step
	Budget
}

type step struct {
	diagonal  int     // its offset; the row of U follows
	upper     []int32 // the columns of that, the diagonal first
	below     []int32 // the other rows that may be the pivot
	lower     []int   // their offsets in this column
	eliminate *Program
}

// termBytes is what a row of one term takes while it is compiled.
const termBytes = 200

func newSparseLU(needs [][]int32, budget Budget) *sparseLU {
	n := len(needs)
	f := &sparseLU{order: orderColumns(needs, budget.Poll), stepOf: make([]int32, n), Budget: budget}
	f.start, f.columns, f.steps = make([]int, n+1), make([][]int32, n), make([]step, n)
	for k, i := range f.order {
		f.stepOf[i] = int32(k)
	}
	// Until its turn, a step collects the rows that reach it and their columns.
	for k, i := range f.order {
		row := []int32{int32(k)}
		for _, j := range needs[i] {
			row = append(row, f.stepOf[j])
		}
		first := &f.steps[slices.Min(row)]
		first.below, first.upper = append(first.below, int32(k)), append(first.upper, row...)
	}
	for k := range int32(n) {
		f.Poll.Now()
		s := &f.steps[k]
		slices.Sort(s.upper)
		s.upper = slices.Clone(slices.Compact(s.upper))
		s.below = slices.DeleteFunc(s.below, func(i int32) bool { return i == k })
		f.require(32 * (len(s.upper) + len(s.below)))
		for _, i := range s.below {
			f.columns[i] = append(f.columns[i], k)
		}
		if len(s.below) > 0 {
			next := &f.steps[s.upper[1]]
			next.below, next.upper = append(next.below, s.below...), append(next.upper, s.upper[1:]...)
		}
		s.diagonal = (f.start[k] + len(f.columns[k])) * Width
		f.columns[k] = append(f.columns[k], s.upper...)
		f.start[k+1] = f.start[k] + len(f.columns[k])
	}
	for k := range int32(n) {
		f.compile(k)
	}
	return f
}

// orderColumns keeps the fill of AᵀA low, which bounds that of any pivots. A long row fills in whatever the order.
func orderColumns(needs [][]int32, poll halt.Poll) []int32 {
	const longRow = 64
	p := sparse.Pattern{Size: len(needs)}
	for i, row := range needs {
		poll.Now()
		for k := 0; k < len(row) && len(row) <= longRow; k++ {
			p.Rows, p.Cols = append(p.Rows, row[k]), append(p.Cols, int32(i))
			for _, j := range row[:k] {
				p.Rows, p.Cols = append(p.Rows, row[k]), append(p.Cols, j)
			}
		}
	}
	return sparse.AnalyseSquare(p, poll).Order()
}

// compile lists what a step adds to the rows below, in runs of elements that lie together.
func (f *sparseLU) compile(k int32) {
	f.Poll.Now()
	s := &f.steps[k]
	var rows []Row
	for _, i := range s.below {
		lower := f.at(i, k)
		s.lower = append(s.lower, lower)
		columns, at, first := f.columns[i], lower/Width-f.start[i], len(rows)
		for j, column := range s.upper[1:] {
			at++
			if columns[at] == column && len(rows) > first {
				rows[len(rows)-1].Length++
				continue
			}
			at += slices.Index(columns[at:], column)
			rows = append(rows, Row{(f.start[i] + at) * Width, 1, []Term{{lower, s.diagonal + (j+1)*Width}}})
		}
	}
	f.require(termBytes * (len(rows) + len(s.below)*len(s.upper)/(2*TileLength)))
	s.eliminate = Compile(rows)
}

func (f *sparseLU) at(row, column int32) int {
	j, _ := slices.BinarySearch(f.columns[row], column)
	return (f.start[row] + j) * Width
}

func (f *sparseLU) At(i, j int) int { return f.at(f.stepOf[i], f.stepOf[j]) }

func (f *sparseLU) Size() (floats, pivots int) {
	return f.start[len(f.steps)] * Width, len(f.steps) * Width
}

func (f *sparseLU) Factor(a []float64, pivots []int32) (singular [Width]int) {
	for lane := range singular {
		singular[lane] = -1
	}
	for k := range f.steps {
		f.Poll.Now()
		s := &f.steps[k]
		f.pivot(a, int32(k), pivots[k*Width:][:Width])
		diagonal := Element(a, s.diagonal)
		invert(diagonal, int(f.order[k]), &singular)
		for _, at := range s.lower {
			scaleNegated(Element(a, at), diagonal)
		}
		s.eliminate.Run(a, a, a, a)
		for j := 1; j < len(s.upper); j++ {
			scaleNegated(Element(a, s.diagonal+j*Width), diagonal)
		}
	}
	return singular
}

func (f *sparseLU) pivot(a []float64, k int32, pivots []int32) {
	s := &f.steps[k]
	for lane := range pivots {
		best := pivotGain * math.Abs(a[s.diagonal+lane])
		pivots[lane] = k
		for r, at := range s.lower {
			if size := math.Abs(a[at+lane]); size > best {
				best, pivots[lane] = size, s.below[r]
			}
		}
		for j := 0; j < len(s.upper) && pivots[lane] != k; j++ {
			swap(a, s.diagonal+j*Width+lane, f.at(pivots[lane], s.upper[j])+lane, 1)
		}
	}
}

// sparseSolver has a program for each column of L, since the swaps come between them.
type sparseSolver struct {
	layout
	lower, lowerTransposed []*Program // by step
	upper, upperTransposed []*Program // in pieces
}

func (f *sparseLU) NewSolver(rows []int, length int) Solver {
	n := len(f.steps)
	s := &sparseSolver{layout: layout{make([]int, n), length}}
	for k, i := range f.order {
		s.rows[k] = rows[i]
	}
	upper, transposed := make([]Row, n), make([]Row, n)
	for k, step := range f.steps {
		f.Poll.Now()
		f.require(termBytes * (len(step.upper) + len(step.below)*(1+length/TileLength)))
		var column []Row
		back := Row{s.rows[k], length, []Term{{step.diagonal, s.rows[k]}}}
		for r, i := range step.below {
			column = append(column, Row{s.rows[i], length, []Term{{step.lower[r], s.rows[k]}}})
			back.Terms = append(back.Terms, Term{step.lower[r], s.rows[i]})
		}
		s.lower, s.lowerTransposed = append(s.lower, Compile(column)), append(s.lowerTransposed, Compile([]Row{back}))

		up := Row{At: s.rows[k], Length: length}
		for j, column := range step.upper {
			up.Terms = append(up.Terms, Term{step.diagonal + j*Width, s.rows[column]})
			if j > 0 {
				transposed[column].Terms = append(transposed[column].Terms, Term{step.diagonal + j*Width, s.rows[k]})
			}
		}
		upper[n-1-k], transposed[k].At, transposed[k].Length = up, s.rows[k], length
	}
	s.upper, s.upperTransposed = compilePieces(upper, f.Poll), compilePieces(transposed, f.Poll)
	return s
}

func (s *sparseSolver) Solve(factors []float64, pivots []int32, x []float64) {
	for k, column := range s.lower {
		s.permute(k, pivots, x)
		column.Run(x, x, factors, x)
	}
	for _, piece := range s.upper {
		piece.Run(x, nil, factors, x)
	}
}

func (s *sparseSolver) SolveTransposed(factors []float64, pivots []int32, x []float64) {
	for _, piece := range s.upperTransposed {
		piece.Run(x, x, factors, x)
	}
	for k, row := range slices.Backward(s.lowerTransposed) {
		row.Run(x, nil, factors, x)
		s.permute(k, pivots, x)
	}
}

// pieceRows is the most rows that are compiled between two polls.
const pieceRows = 128

func compilePieces(rows []Row, poll halt.Poll) (pieces []*Program) {
	for piece := range slices.Chunk(rows, pieceRows) {
		poll.Now()
		pieces = append(pieces, Compile(piece))
	}
	return pieces
}
