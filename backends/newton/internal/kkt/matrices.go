package kkt

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// Matrices are the Jacobian J, by rows, and the lower triangle of the Hessian H. Several systems may share them.
type Matrices struct {
	Variables  int
	Start, Col []int32 // row i of J is entries Start[i] to Start[i+1]
	Jacobian   []float64

	HessianRow, HessianCol []int32
	Hessian                []float64

	given []float64 // the Jacobian in the caller's order, if that is not by rows
	order []int32

	// poll is asked between pieces of work of some milliseconds, here and in the systems, on any of their threads.
	poll halt.Poll
}

// Pattern is where a sparse matrix has entries, which may come in any order.
type Pattern struct{ Rows, Cols []int32 }

// NewMatrices returns zero matrices with the given patterns.
func NewMatrices(variables, rows int, jacobian, hessian Pattern, poll halt.Poll) *Matrices {
	entries := len(jacobian.Rows)
	m := &Matrices{Variables: variables, Col: jacobian.Cols, HessianRow: hessian.Rows, HessianCol: hessian.Cols, poll: poll}
	require(8*(entries+len(hessian.Rows)) + 4*rows)
	m.checkVariables(jacobian.Cols)
	m.checkVariables(hessian.Rows)
	m.checkVariables(hessian.Cols)
	m.Hessian = dense.Allocate[float64](len(hessian.Rows))
	values := dense.Allocate[float64](entries + 1)
	values[entries] = 1 // the one entry of every row that pins a variable
	m.Jacobian = values[:entries]
	if slices.IsSorted(jacobian.Rows) {
		m.Start = starts(jacobian.Rows, rows, poll)
		return m
	}
	require(16 * entries)
	byRow := newBuckets(jacobian.Rows, rows, poll)
	m.Start, m.order = byRow.start, byRow.items
	m.given, m.Col = make([]float64, entries), make([]int32, entries)
	for k, from := range m.order {
		poll.Every(k)
		m.Col[k] = jacobian.Cols[from]
	}
	return m
}

// checkVariables does the bounds checks of the products once and for all.
func (m *Matrices) checkVariables(indices []int32) {
	for first, end := range m.poll.Pieces(len(indices)) {
		variables := uint(m.Variables)
		for _, i := range indices[first:end] {
			if uint(i) >= variables {
				panic(fmt.Sprintf("kkt: a pattern has variable %d of %d", i, variables))
			}
		}
	}
}

// Rows returns the number of rows of J.
func (m *Matrices) Rows() int { return len(m.Start) - 1 }

// Given returns where to write the Jacobian in the order of its pattern. Call Sort afterwards.
func (m *Matrices) Given() []float64 {
	if m.order != nil {
		return m.given
	}
	return m.Jacobian
}

// Sort brings the Jacobian from the order of its pattern into rows.
func (m *Matrices) Sort() {
	for k, from := range m.order {
		m.poll.Every(k)
		m.Jacobian[k] = m.given[from]
	}
}

// ForgiveFixed zeroes the entries of fixed variables that are not finite. They play no part in a step.
func (m *Matrices) ForgiveFixed(fixed []bool) {
	for k, value := range m.Jacobian {
		m.poll.Every(k)
		if fixed[m.Col[k]] && !floatx.Finite(value) {
			m.Jacobian[k] = 0
		}
	}
	for k, value := range m.Hessian {
		m.poll.Every(k)
		if (fixed[m.HessianRow[k]] || fixed[m.HessianCol[k]]) && !floatx.Finite(value) {
			m.Hessian[k] = 0
		}
	}
}

// AddTransposed adds Jᵀy to x.
func (m *Matrices) AddTransposed(x, y []float64) {
	for first, end := range m.poll.Pieces(m.Rows()) {
		m.addRows(x, first, y[first:end])
	}
}

// addRows adds to x a combination of the rows from the first on.
func (m *Matrices) addRows(x []float64, first int, factors []float64) {
	sum, k := unchecked.Of(x[:m.Variables]), int(m.Start[first])
	ends, values := m.Start[first+1:][:len(factors)], m.Jacobian[:len(m.Col)]
	for row, factor := range factors {
		for cols := m.Col[:ends[row]]; k < len(cols); k++ {
			*sum.At(cols[k]) += factor * values[k]
		}
	}
}

func (m *Matrices) addRow(x []float64, row int, factor float64) {
	m.addRows(x, row, []float64{factor})
}

// Dot returns the product of a row of J with x.
func (m *Matrices) Dot(row int, x []float64) (sum float64) {
	cols := m.Col[m.Start[row]:m.Start[row+1]]
	values := m.Jacobian[m.Start[row]:][:len(cols)]
	factors := unchecked.Of(x[:m.Variables])
	for k, col := range cols {
		sum += values[k] * *factors.At(col)
	}
	return sum
}

// subtractAndDot takes a multiple of a row of J from left, and returns the row's product with x.
func subtractAndDot(left, x unchecked.Floats, cols []int32, values []float64, factor float64) (sum float64) {
	values = values[:len(cols)]
	for k, col := range cols {
		sum += values[k] * *x.At(col)
		*left.At(col) -= values[k] * factor
	}
	return sum
}

// AddHessian adds factor·H·x to out.
func (m *Matrices) AddHessian(out, x []float64, factor float64) {
	for first, end := range m.poll.Pieces(len(m.Hessian)) {
		values := m.Hessian[first:end]
		rows, cols := m.HessianRow[first:][:len(values)], m.HessianCol[first:][:len(values)]
		sum, given := unchecked.Of(out[:m.Variables]), unchecked.Of(x[:m.Variables])
		for k, value := range values {
			i, j := rows[k], cols[k]
			value *= factor
			*sum.At(i) += value * *given.At(j)
			if i != j {
				*sum.At(j) += value * *given.At(i)
			}
		}
	}
}

// buckets lists the indices that have each key, in rising order.
type buckets struct{ start, items []int32 }

// starts returns where each key would begin if the keys were sorted. Negative keys are left out.
func starts(keys []int32, count int, poll halt.Poll) []int32 {
	start := make([]int32, count+1, count+2)
	for first, end := range poll.Pieces(len(keys)) {
		for _, key := range keys[first:end] {
			if key >= 0 {
				start[key+1]++
			}
		}
	}
	for key := range count {
		start[key+1] += start[key]
	}
	return start
}

func newBuckets(keys []int32, count int, poll halt.Poll) buckets {
	b := buckets{start: starts(keys, count, poll)}
	b.items = dense.Allocate[int32](int(b.start[count]))
	next := slices.Clone(b.start)
	for i, key := range keys {
		poll.Every(i)
		if key >= 0 {
			b.items[next[key]] = int32(i)
			next[key]++
		}
	}
	return b
}

func (b buckets) of(key int) []int32 { return b.items[b.start[key]:b.start[key+1]] }

// arena hands out slices from larger blocks, so that thousands of stages cost few allocations and lie close together.
type arena[T int32 | float64] struct {
	free  []T
	given int
}

func (p *arena[T]) take(n int) []T {
	if n > len(p.free) {
		length := aligned(max(n, min(p.given/4, 1<<21), 1024))
		require(8 * length)
		p.free = dense.Allocate[T](length)
	}
	taken := p.free[:n:n]
	p.free = p.free[min(dense.Pad(n), len(p.free)):] // a vector that straddles two cache lines takes twice as long
	p.given += n
	return taken
}

// aligned rounds a length up to one whose arrays Go starts on a cache line.
func aligned(length int) int { return (length + 15) &^ 15 }

func (p *arena[T]) clone(values []T) []T {
	taken := p.take(len(values))
	copy(taken, values)
	return taken
}
