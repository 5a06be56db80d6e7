package lanes

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// LU factorises dense square matrices, stored by rows, with each lane choosing its own pivots.
//
// P·A = L·D·U with unit triangles. In place of A it leaves what makes every substitution a plain sum:
//
//	[ 1/d  -u  -u  ]
//	[ -l  1/d  -u  ]
//	[ -l   -l  1/d ]
type LU struct {
	n         int
	eliminate []*Program // by pivot: for all the rows below it, or past smallOrder for any one of them
	poll      halt.Poll
}

// smallOrder is the largest for which each elimination is one program. Those take memory cubic in the order.
const smallOrder = 48

// NewLU prepares for matrices of order n. Whatever takes long for a large order polls often.
func NewLU(n int, poll halt.Poll) *LU {
	f := &LU{n: n, poll: poll}
	for k := range n {
		if n > smallOrder {
			poll.Now()
			f.eliminate = append(f.eliminate, Compile([]Row{{0, n - k - 1, []Term{{0, 0}}}}))
			continue
		}
		var rows []Row
		for i := k + 1; i < n; i++ {
			rows = append(rows, Row{f.At(i, k+1), n - k - 1, []Term{{f.At(i, k), f.At(k, k+1)}}})
		}
		f.eliminate = append(f.eliminate, Compile(rows))
	}
	return f
}

// At returns the offset of an element of the matrix.
func (f *LU) At(i, j int) int { return (i*f.n + j) * Width }

// Size returns the number of floats in a matrix, and of pivots.
func (f *LU) Size() (floats, pivots int) { return f.n * f.n * Width, f.n * Width }

// Factor overwrites a with its factors. For each lane it returns the first column with no pivot, or -1.
func (f *LU) Factor(a []float64, pivots []int32) (singular [Width]int) {
	for lane := range singular {
		singular[lane] = -1
	}
	for k := range f.n {
		f.pivot(a, k, pivots[k*Width:][:Width])
		diagonal := Element(a, f.At(k, k))
		for lane, d := range diagonal {
			if d == 0 && singular[lane] < 0 {
				singular[lane] = k
			}
			diagonal[lane] = 1 / d
		}
		for i := k + 1; i < f.n; i++ {
			scaleNegated(Element(a, f.At(i, k)), diagonal)
		}
		if f.n > smallOrder {
			f.eliminateByRows(a, k)
		} else {
			f.eliminate[k].Run(a, a, a, a)
		}
		for j := k + 1; j < f.n; j++ {
			scaleNegated(Element(a, f.At(k, j)), diagonal)
		}
	}
	return singular
}

// eliminateByRows skips the rows with nothing to eliminate, which in a large model are most.
func (f *LU) eliminateByRows(a []float64, k int) {
	f.poll.Now()
	for i := k + 1; i < f.n; i++ {
		if factor := Element(a, f.At(i, k)); *factor != [Width]float64{} {
			row := a[f.At(i, k+1):]
			f.eliminate[k].Run(row, row, factor[:], a[f.At(k, k+1):])
		}
	}
}

func scaleNegated(x, by *[Width]float64) {
	for lane := range x {
		x[lane] *= -by[lane]
	}
}

// pivot swaps rows only for a pivot this many times larger, since a swap is done lane by lane.
const pivotGain = 4

func (f *LU) pivot(a []float64, k int, pivots []int32) {
	var best [Width]float64
	for lane, d := range Element(a, f.At(k, k)) {
		best[lane], pivots[lane] = pivotGain*math.Abs(d), int32(k)
	}
	for i := k + 1; i < f.n; i++ {
		for lane, value := range Element(a, f.At(i, k)) {
			if size := math.Abs(value); size > best[lane] {
				best[lane], pivots[lane] = size, int32(i)
			}
		}
	}
	for lane, i := range pivots {
		if int(i) != k {
			swap(a, f.At(k, 0)+lane, f.At(int(i), 0)+lane, f.n)
		}
	}
}

// swap exchanges one lane of two rows.
func swap(x []float64, i, j, length int) {
	for at := 0; at < length*Width; at += Width {
		x[i+at], x[j+at] = x[j+at], x[i+at]
	}
}

// Solver solves with the factors of an [LU], for right-hand sides in one layout.
type Solver struct {
	rows              []int
	length            int
	plain, transposed substitution
}

// substitution is the rows of both triangles, in pieces of at most pieceRows.
type substitution struct{ down, up []*Program }

const pieceRows = 128

// NewSolver prepares for right-hand sides whose rows lie at the given offsets and have a length.
func (f *LU) NewSolver(rows []int, length int) *Solver {
	compile := func(at func(i, j int) int) substitution {
		down, up := make([]Row, f.n), make([]Row, f.n)
		for i := range f.n {
			f.poll.Now()
			terms := make([]Term, f.n)
			for j := range terms {
				terms[j] = Term{at(i, j), rows[j]}
			}
			down[i], up[f.n-1-i] = Row{rows[i], length, terms[:i]}, Row{rows[i], length, terms[i:]}
		}
		return substitution{f.compilePieces(down), f.compilePieces(up)}
	}
	return &Solver{rows, length, compile(f.At), compile(func(i, j int) int { return f.At(j, i) })}
}

func (f *LU) compilePieces(rows []Row) (pieces []*Program) {
	for piece := range slices.Chunk(rows, pieceRows) {
		f.poll.Now()
		pieces = append(pieces, Compile(piece))
	}
	return pieces
}

// Solve overwrites x with A⁻¹·x.
func (s *Solver) Solve(factors []float64, pivots []int32, x []float64) {
	for k := range s.rows {
		s.permute(k, pivots, x)
	}
	s.plain.run(factors, x)
}

// SolveTransposed overwrites x with A⁻ᵀ·x.
func (s *Solver) SolveTransposed(factors []float64, pivots []int32, x []float64) {
	s.transposed.run(factors, x)
	for k := len(s.rows) - 1; k >= 0; k-- {
		s.permute(k, pivots, x)
	}
}

func (s substitution) run(factors, x []float64) {
	for _, piece := range s.down {
		piece.Run(x, x, factors, x)
	}
	for _, piece := range s.up {
		piece.Run(x, nil, factors, x)
	}
}

func (s *Solver) permute(k int, pivots []int32, x []float64) {
	for lane, i := range pivots[k*Width:][:Width] {
		if int(i) != k {
			swap(x, s.rows[k]+lane, s.rows[i]+lane, s.length)
		}
	}
}
