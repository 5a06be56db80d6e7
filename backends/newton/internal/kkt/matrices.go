package kkt

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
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
}

// NewMatrices returns zero matrices with the given patterns, whose entries may come in any order.
func NewMatrices(variables, rows int, jacobianRow, jacobianCol, hessianRow, hessianCol []int32) *Matrices {
	entries := len(jacobianRow)
	m := &Matrices{Variables: variables, Col: jacobianCol, HessianRow: hessianRow, HessianCol: hessianCol}
	m.Hessian = dense.Allocate[float64](len(hessianRow))
	values := dense.Allocate[float64](entries + 1)
	values[entries] = 1 // the one entry of every row that pins a variable
	m.Jacobian = values[:entries]
	if slices.IsSorted(jacobianRow) {
		m.Start = starts(jacobianRow, rows)
		return m
	}
	byRow := newBuckets(jacobianRow, rows)
	m.Start, m.order, m.given, m.Col = byRow.start, byRow.items, make([]float64, entries), make([]int32, entries)
	for k, from := range m.order {
		m.Col[k] = jacobianCol[from]
	}
	return m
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
		m.Jacobian[k] = m.given[from]
	}
}

// ForgiveFixed zeroes the entries of fixed variables that are not finite. They play no part in a step.
func (m *Matrices) ForgiveFixed(fixed []bool) {
	for k, value := range m.Jacobian {
		if fixed[m.Col[k]] && value*0 != 0 {
			m.Jacobian[k] = 0
		}
	}
	for k, value := range m.Hessian {
		if (fixed[m.HessianRow[k]] || fixed[m.HessianCol[k]]) && value*0 != 0 {
			m.Hessian[k] = 0
		}
	}
}

// AddTransposed adds Jᵀy to x.
func (m *Matrices) AddTransposed(x, y []float64) {
	for row, factor := range y[:m.Rows()] {
		m.addRow(x, row, factor)
	}
}

func (m *Matrices) addRow(x []float64, row int, factor float64) {
	cols := m.Col[m.Start[row]:m.Start[row+1]]
	values := m.Jacobian[m.Start[row]:][:len(cols)]
	for k, col := range cols {
		x[col] += factor * values[k]
	}
}

// Dot returns the product of a row of J with x.
func (m *Matrices) Dot(row int, x []float64) (sum float64) {
	cols := m.Col[m.Start[row]:m.Start[row+1]]
	values := m.Jacobian[m.Start[row]:][:len(cols)]
	for k, col := range cols {
		sum += values[k] * x[col]
	}
	return sum
}

// AddHessian adds factor·H·x to out.
func (m *Matrices) AddHessian(out, x []float64, factor float64) {
	rows, cols := m.HessianRow[:len(m.Hessian)], m.HessianCol[:len(m.Hessian)]
	for k, value := range m.Hessian {
		i, j := rows[k], cols[k]
		value *= factor
		if out[i] += value * x[j]; i != j {
			out[j] += value * x[i]
		}
	}
}

// buckets lists the indices that have each key, in rising order.
type buckets struct{ start, items []int32 }

// starts returns where each key would begin if the keys were sorted. Negative keys are left out.
func starts(keys []int32, count int) []int32 {
	start := make([]int32, count+1, count+2)
	for _, key := range keys {
		if key >= 0 {
			start[key+1]++
		}
	}
	for key := range count {
		start[key+1] += start[key]
	}
	return start
}

func newBuckets(keys []int32, count int) buckets {
	b := buckets{start: starts(keys, count)}
	b.items = dense.Allocate[int32](int(b.start[count]))
	next := slices.Clone(b.start)
	for i, key := range keys {
		if key >= 0 {
			b.items[next[key]] = int32(i)
			next[key]++
		}
	}
	return b
}

func (b buckets) of(key int) []int32 { return b.items[b.start[key]:b.start[key+1]] }

// pool hands out slices from larger blocks, so that thousands of stages cost few allocations and lie close together.
type pool[T int32 | float64] struct {
	free  []T
	given int
}

func (p *pool[T]) take(n int) []T {
	if n > len(p.free) {
		p.free = dense.Allocate[T](max(n, min(p.given/4, 1<<21), 1024))
	}
	taken := p.free[:n:n]
	p.free, p.given = p.free[n:], p.given+n
	return taken
}

func (p *pool[T]) clone(values []T) []T {
	taken := p.take(len(values))
	copy(taken, values)
	return taken
}
