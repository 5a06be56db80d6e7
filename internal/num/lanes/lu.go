package lanes

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// LU factorises square matrices of one pattern, with each lane choosing its own pivots.
//
// P·A = L·D·U with unit triangles. In place of A it leaves what makes every substitution a plain sum:
//
//	[ 1/d  -u  -u  ]
//	[ -l  1/d  -u  ]
//	[ -l   -l  1/d ]
type LU interface {
	// At returns the offset of an element of the pattern or the diagonal. Every other element must start as zero.
	At(i, j int) int
	// Size returns the number of floats in a matrix, and of pivots.
	Size() (floats, pivots int)
	// Factor overwrites a with its factors. For each lane it returns the first column with no pivot, or -1.
	Factor(a []float64, pivots []int32) (singular [Width]int)
	// NewSolver prepares for right-hand sides whose rows lie at the given offsets and have a length.
	NewSolver(rows []int, length int) Solver
}

// Solver solves with the factors of an [LU], for right-hand sides in one layout.
type Solver interface {
	// Solve overwrites x with A⁻¹·x.
	Solve(factors []float64, pivots []int32, x []float64)
	// SolveTransposed overwrites x with A⁻ᵀ·x.
	SolveTransposed(factors []float64, pivots []int32, x []float64)
}

// Budget is how the work on a large matrix is ended. Either function may be nil.
type Budget struct {
	Poll    halt.Poll
	Require func(bytes int64) // halts unless they are at hand
}

func (b Budget) require(bytes int) {
	if b.Require != nil {
		b.Require(int64(bytes))
	}
}

// smallOrder is the largest for which a matrix is taken to be dense.
const smallOrder = 48

// NewLU prepares for matrices that have entries in some columns of each row.
func NewLU(columns [][]int32, budget Budget) LU {
	if len(columns) > smallOrder {
		return newSparseLU(columns, budget)
	}
	f := &denseLU{n: len(columns)}
	for k := range f.n {
		var rows []Row
		for i := k + 1; i < f.n; i++ {
			rows = append(rows, Row{f.At(i, k+1), f.n - k - 1, []Term{{f.At(i, k), f.At(k, k+1)}}})
		}
		f.eliminate = append(f.eliminate, Compile(rows))
	}
	return f
}

// denseLU is an [LU] of whole rows.
type denseLU struct {
	n         int
	eliminate []*Program // by pivot, for all the rows below it
}

func (f *denseLU) At(i, j int) int { return (i*f.n + j) * Width }

func (f *denseLU) Size() (floats, pivots int) { return f.n * f.n * Width, f.n * Width }

func (f *denseLU) Factor(a []float64, pivots []int32) (singular [Width]int) {
	for lane := range singular {
		singular[lane] = -1
	}
	for k := range f.n {
		f.pivot(a, k, pivots[k*Width:][:Width])
		diagonal := Element(a, f.At(k, k))
		invert(diagonal, k, &singular)
		for i := k + 1; i < f.n; i++ {
			scaleNegated(Element(a, f.At(i, k)), diagonal)
		}
		f.eliminate[k].Run(a, a, a, a)
		for j := k + 1; j < f.n; j++ {
			scaleNegated(Element(a, f.At(k, j)), diagonal)
		}
	}
	return singular
}

// invert takes the reciprocals of a column's pivots, and notes the column for each lane whose first zero this is.
func invert(diagonal *[Width]float64, column int, singular *[Width]int) {
	for lane, d := range diagonal {
		if d == 0 && singular[lane] < 0 {
			singular[lane] = column
		}
		diagonal[lane] = 1 / d
	}
}

func scaleNegated(x, by *[Width]float64) {
	for lane := range x {
		x[lane] *= -by[lane]
	}
}

// pivot swaps rows only for a pivot this many times larger, since a swap is done lane by lane.
const pivotGain = 4

func (f *denseLU) pivot(a []float64, k int, pivots []int32) {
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

// layout is where the rows of a right-hand side lie, by step, and their length.
type layout struct {
	rows   []int
	length int
}

func (s layout) permute(k int, pivots []int32, x []float64) {
	for lane, i := range pivots[k*Width:][:Width] {
		if int(i) != k {
			swap(x, s.rows[k]+lane, s.rows[i]+lane, s.length)
		}
	}
}

type denseSolver struct {
	layout
	plain, transposed substitution
}

// substitution is the rows of both triangles.
type substitution struct{ down, up *Program }

func (f *denseLU) NewSolver(rows []int, length int) Solver {
	compile := func(at func(i, j int) int) substitution {
		down, up := make([]Row, f.n), make([]Row, f.n)
		for i := range f.n {
			terms := make([]Term, f.n)
			for j := range terms {
				terms[j] = Term{at(i, j), rows[j]}
			}
			down[i], up[f.n-1-i] = Row{rows[i], length, terms[:i]}, Row{rows[i], length, terms[i:]}
		}
		return substitution{Compile(down), Compile(up)}
	}
	return &denseSolver{layout{rows, length}, compile(f.At), compile(func(i, j int) int { return f.At(j, i) })}
}

func (s *denseSolver) Solve(factors []float64, pivots []int32, x []float64) {
	for k := range s.rows {
		s.permute(k, pivots, x)
	}
	s.plain.run(factors, x)
}

func (s *denseSolver) SolveTransposed(factors []float64, pivots []int32, x []float64) {
	s.transposed.run(factors, x)
	for k := len(s.rows) - 1; k >= 0; k-- {
		s.permute(k, pivots, x)
	}
}

func (s substitution) run(factors, x []float64) {
	s.down.Run(x, x, factors, x)
	s.up.Run(x, nil, factors, x)
}
