package sparse

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// The diagonal is chosen as the pivot if it is the first share of the largest entry in its row of U. A pivot that was
// chosen for other values is kept while it is the second.
const chosenShare, keptShare = 0.05, 0.005

// Square is the analysed pattern of a square matrix. It does not change, and any number of factorisations may share it.
type Square struct {
	// Entries and Products predict the size of L and U, and the multiplications that it takes to find them.
	Entries, Products float64

	rows  lists // of entries
	cols  []int32
	order []int32 // of the rows
	poll  halt.Poll
	meter memory.Meter
}

// AnalyseSquare orders the rows of a matrix so that A + Aᵀ would have little fill. No entry may be None.
func AnalyseSquare(p Pattern, poll halt.Poll) *Square {
	s := &Square{rows: byKey(p.Rows, p.Size, poll), cols: p.Cols, poll: poll}
	tree := eliminate(p.graph(counting(p.Size), p.Size, poll), slices.Repeat([]int32{1}, p.Size), poll)
	for _, f := range tree.fronts {
		own, boundary := float64(tree.own[f]), float64(tree.boundary[f])
		s.Entries += own * (own + 2*boundary)
		s.Products += own * (own*own/3 + own*boundary + boundary*boundary)
	}
	_, nodes := tree.postorder(poll)
	s.order = nodes.items
	return s
}

// Order returns the rows in the order of elimination. It must not be changed.
func (s *Square) Order() []int32 { return s.order }

// LU is the factorisation of a [Square], row by row with threshold pivoting among the columns. As in Davis and
// Palamadai Natarajan's KLU, the pivots are kept for the next values, and are chosen again only if one gets too small.
type LU struct {
	*Square
	*sequence
	stride int
	values []float64 // 1, and then for each row -L, the reciprocal of the pivot, and -U
}

// sequence is the pattern of L and U for one choice of pivots. It does not change.
type sequence struct {
	start, pivot []int32       // by step, in columns
	columns      []int32       // in L, that of the pivot of the earlier step
	stepOf       []int32       // by column
	nested       []int32       // by step: how many from it on have each the columns of U that the one before has after its pivot
	program      dense.Program // both substitutions
}

// NewLU returns a factorisation without values. The stride is that of the matrices for [LU.SolveRows], or else 0.
func (s *Square) NewLU(stride int) *LU { return &LU{Square: s, stride: stride} }

// Like returns a factorisation without values that will first try the pivots of this one.
func (f *LU) Like() *LU { return &LU{Square: f.Square, sequence: f.sequence, stride: f.stride} }

// Factor factorises the matrix that has the values in the order of its pattern, and reports false if it is singular.
// The scratch must be as long as a row.
func (f *LU) Factor(values, scratch []float64) bool {
	row := scratch[:len(f.order)]
	clear(row)
	if f.sequence != nil && f.refactor(values, row) {
		return true
	}
	return f.choose(values, row)
}

// refactor follows the sequence, and reports whether its pivots were safe. The row is zero before and after.
func (f *LU) refactor(given, row []float64) bool {
	if len(f.values) != len(f.columns) {
		halt.If(f.meter.Add(8*int64(len(f.columns)), memory.SmallerMesh))
		f.values = make([]float64, len(f.columns))
		f.values[0] = 1
	}
	values, columns, stepOf := f.values, f.columns, f.stepOf
	for k, r := range f.order {
		if k%64 == 63 {
			f.poll.Now()
		}
		for _, e := range f.rows.of(r) {
			row[f.cols[e]] += given[e]
		}
		for at := f.start[k]; at < f.pivot[k]; at++ {
			step := stepOf[columns[at]]
			if f.nested[step] >= together && at+together <= f.pivot[k] {
				f.eliminateTogether(row, step, values[at:][:together])
				at += together - 1
				continue
			}
			pivot, end := f.pivot[step], f.start[step+1]
			multiplier := row[columns[at]] * values[pivot]
			row[columns[at]], values[at] = 0, -multiplier
			addMultiple(row, multiplier, columns[pivot+1:end], values[pivot+1:end])
		}
		pivot := f.pivot[k]
		largest := takeRow(row, columns[pivot:f.start[k+1]], values[pivot:])
		if !(math.Abs(values[pivot]) > keptShare*largest) {
			return false
		}
		values[pivot] = -1 / values[pivot]
	}
	return true
}

// together is how many steps of a supernode are applied to a row in one pass over their columns.
const together = 4

// eliminateTogether applies some nested steps to a row, rounding as if one came after another, and leaves their part of -L.
func (f *LU) eliminateTogether(row []float64, first int32, lower []float64) {
	var multipliers [together]float64
	var upper [together][]float64
	var shared []int32
	for k := range int32(together) {
		pivot, end := f.pivot[first+k], f.start[first+k+1]
		own, rest := f.columns[pivot], pivot+together-k
		multipliers[k] = row[own] * f.values[pivot]
		row[own], lower[k] = 0, -multipliers[k]
		addMultiple(row, multipliers[k], f.columns[pivot+1:rest], f.values[pivot+1:])
		shared, upper[k] = f.columns[rest:end], f.values[rest:end]
	}
	a, b, c, d := upper[0][:len(shared)], upper[1][:len(shared)], upper[2][:len(shared)], upper[3][:len(shared)]
	ma, mb, mc, md := multipliers[0], multipliers[1], multipliers[2], multipliers[3]
	for i, col := range shared {
		row[col] = row[col] + ma*a[i] + mb*b[i] + mc*c[i] + md*d[i]
	}
}

// takeRow moves entries of a row into values, negated, and returns the size of the largest.
func takeRow(row []float64, columns []int32, values []float64) (largest float64) {
	for i, col := range columns {
		values[i], row[col] = -row[col], 0
		if size := math.Abs(values[i]); size > largest {
			largest = size
		}
	}
	return largest
}

func addMultiple(to []float64, factor float64, columns []int32, values []float64) {
	values = values[:len(columns)]
	for i, col := range columns {
		to[col] += factor * values[i]
	}
}

func dot(x []float64, columns []int32, values []float64) (sum float64) {
	values = values[:len(columns)]
	for i, col := range columns {
		sum += values[i] * x[col]
	}
	return sum
}

// choose factorises with a new sequence, and reports whether every row had a pivot.
func (f *LU) choose(given, row []float64) bool {
	n := len(f.order)
	s := &sequence{start: []int32{1}, columns: []int32{None}, stepOf: slices.Repeat([]int32{None}, n)}
	values := []float64{1}
	f.sequence = nil
	reached := make([]uint64, n/64+1) // a bit for each earlier step that the row needs
	seenBy := slices.Repeat([]int32{None}, n)
	turn := make([]int, n) // of each column, if all pivots are on the diagonal
	for k, r := range f.order {
		turn[r] = k
	}
	var upper []int32
	for k, r := range f.order {
		f.poll.Now()
		upper = upper[:0]
		reach := func(col int32) {
			seenBy[col] = r
			if step := s.stepOf[col]; step != None {
				reached[step/64] |= 1 << (step % 64)
			} else {
				upper = append(upper, col)
			}
		}
		for _, e := range f.rows.of(r) {
			row[f.cols[e]] += given[e]
			if seenBy[f.cols[e]] != r {
				reach(f.cols[e])
			}
		}
		for word := range k/64 + 1 {
			for reached[word] != 0 {
				step := 64*word + bits.TrailingZeros64(reached[word])
				reached[word] &= reached[word] - 1
				pivot, end := s.pivot[step], s.start[step+1]
				own := s.columns[pivot]
				multiplier := row[own] * values[pivot]
				row[own] = 0
				s.columns, values = append(s.columns, own), append(values, -multiplier)
				for i, col := range s.columns[pivot+1 : end] {
					row[col] += multiplier * values[int(pivot)+1+i]
					if seenBy[col] != r {
						reach(col)
					}
				}
			}
		}
		slices.SortFunc(upper, func(a, b int32) int { return cmp.Compare(turn[a], turn[b]) })
		if !pivotFirst(upper, row, r) {
			return false
		}
		pivot := len(values)
		s.columns, values = append(s.columns, upper...), append(values, make([]float64, len(upper))...)
		takeRow(row, upper, values[pivot:])
		values[pivot] = -1 / values[pivot]
		s.stepOf[upper[0]] = int32(k)
		s.pivot, s.start = append(s.pivot, int32(pivot)), append(s.start, int32(len(values)))
		const entryBytes = 32 // in the lists while they grow, and in the program
		halt.If(f.meter.Add(entryBytes*int64(s.start[k+1]-s.start[k]), memory.SmallerMesh))
	}
	s.findSupernodes()
	if f.stride > 0 {
		s.compile(int32(f.stride))
	}
	f.sequence, f.values = s, values
	return true
}

// pivotFirst moves the pivot to the front of a row's columns, and reports whether there is one.
func pivotFirst(columns []int32, row []float64, diagonal int32) bool {
	best, largest := None, 0.0
	for i, col := range columns {
		if size := math.Abs(row[col]); size > largest {
			best, largest = i, size
		}
	}
	if best == None || !floatx.Finite(largest+1/largest) {
		return false
	}
	if i := slices.Index(columns, diagonal); i >= 0 && math.Abs(row[diagonal]) >= chosenShare*largest {
		best = i
	}
	columns[0], columns[best] = columns[best], columns[0]
	return true
}

func (s *sequence) findSupernodes() {
	s.nested = slices.Repeat([]int32{1}, len(s.pivot))
	for k := len(s.pivot) - 2; k >= 0; k-- {
		if slices.Equal(s.columns[s.pivot[k]+1:s.start[k+1]], s.columns[s.pivot[k+1]:s.start[k+2]]) {
			s.nested[k] += s.nested[k+1]
		}
	}
}

func (s *sequence) compile(stride int32) {
	s.program = make(dense.Program, 0, 2*len(s.columns)+8*len(s.pivot))
	emit := func(pivot, factor, from, to int32) {
		own := s.columns[pivot]
		s.program = append(s.program, own, factor, 1+to-from, own*stride, 0)
		for at := from; at < to; at++ {
			s.program = append(s.program, s.columns[at]*stride, at)
		}
	}
	for k, pivot := range s.pivot {
		if s.start[k] < pivot {
			emit(pivot, 0, s.start[k], pivot)
		}
	}
	for k, pivot := range slices.Backward(s.pivot) {
		emit(pivot, pivot, pivot+1, s.start[k+1])
	}
}

// Solve solves A·x = b. The two must lie apart.
func (f *LU) Solve(x, b []float64) {
	for k, pivot := range f.pivot {
		x[f.columns[pivot]] = b[f.order[k]] + dot(x, f.columns[f.start[k]:pivot], f.values[f.start[k]:])
	}
	for k, pivot := range slices.Backward(f.pivot) {
		own := f.columns[pivot]
		x[own] = f.values[pivot] * (x[own] + dot(x, f.columns[pivot+1:f.start[k+1]], f.values[pivot+1:]))
	}
}

// SolveTransposed solves Aᵀ·y = c, and overwrites c. The two must lie apart.
func (f *LU) SolveTransposed(y, c []float64) {
	for k, pivot := range f.pivot {
		own := f.columns[pivot]
		c[own] *= f.values[pivot]
		addMultiple(c, c[own], f.columns[pivot+1:f.start[k+1]], f.values[pivot+1:])
	}
	for k, pivot := range slices.Backward(f.pivot) {
		value := c[f.columns[pivot]]
		y[f.order[k]] = value
		addMultiple(c, value, f.columns[f.start[k]:pivot], f.values[f.start[k]:])
	}
}

// SolveRows solves A·X = B, in the first columns of matrices whose rows lie the stride apart. The width and the stride
// are whole numbers of lanes.
func (f *LU) SolveRows(x, b []float64, width int) {
	for k, pivot := range f.pivot {
		copy(x[int(f.columns[pivot])*f.stride:][:width], b[int(f.order[k])*f.stride:])
	}
	dense.Polled(f.poll).Combine(x, f.stride, x, f.program, f.values, width)
}
