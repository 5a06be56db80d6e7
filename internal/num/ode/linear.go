package ode

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// Jacobian is the sparse derivative J of a function with as many outputs as inputs.
type Jacobian struct {
	pattern sparse.Pattern
	// The entries of J, in groups of columns that share no row. One difference finds a whole group (Curtis, Powell and
	// Reid, "On the estimation of sparse Jacobian matrices", 1974).
	groups     [][]int32
	values     []float64
	alone      *coupled // nil until it is solved with
	poll       halt.Poll
	moved, out []float64
}

// NewJacobian takes for each output the inputs that it needs. An output that lists none counts as constant. It halts
// unless there is memory for the entries.
func NewJacobian(needs [][]int32, poll halt.Poll) *Jacobian {
	n, entries := len(needs), 0
	for _, inputs := range needs {
		entries += len(inputs)
	}
	requireEntries(entries)
	j := &Jacobian{pattern: sparse.Pattern{Size: n}, moved: make([]float64, n), out: make([]float64, n)}
	j.values, j.poll = make([]float64, entries), poll
	p, byColumn := &j.pattern, make([][]int32, n)
	for row, inputs := range needs {
		for _, col := range inputs {
			byColumn[col] = append(byColumn[col], int32(len(p.Rows)))
			p.Rows, p.Cols = append(p.Rows, int32(row)), append(p.Cols, col)
		}
	}
	j.group(needs, byColumn, poll)
	return j
}

func requireEntries(entries int) {
	const entryBytes = 64
	halt.If(memory.CheckWith(entryBytes*int64(entries), "use fewer states or algebraics"))
}

// group puts each column into the first group that has none of its rows.
func (j *Jacobian) group(needs, byColumn [][]int32, poll halt.Poll) {
	groupOf, barredFor := make([]int, len(needs)), make([]int, len(needs)+1)
	for col, entries := range byColumn {
		poll.Now()
		for _, e := range entries {
			for _, other := range needs[j.pattern.Rows[e]] {
				if int(other) < col {
					barredFor[groupOf[other]] = col + 1
				}
			}
		}
		g := slices.IndexFunc(barredFor, func(last int) bool { return last != col+1 })
		if g == len(j.groups) {
			j.groups = append(j.groups, nil)
		}
		groupOf[col], j.groups[g] = g, append(j.groups[g], entries...)
	}
}

// Find sets J to the forward differences of f at x, where it has the given value.
func (j *Jacobian) Find(f func(x, out []float64), x, value, sizes []float64) {
	for _, entries := range j.groups {
		copy(j.moved, x)
		for _, e := range entries {
			col := j.pattern.Cols[e]
			j.moved[col] = x[col] + 1e-8*max(math.Abs(x[col]), 1e-3*sizes[col])
		}
		f(j.moved, j.out)
		for _, e := range entries {
			row, col := j.pattern.Rows[e], j.pattern.Cols[e]
			j.values[e] = (j.out[row] - value[row]) / (j.moved[col] - x[col])
		}
	}
}

// norm returns the largest sum of a row of J, in the sizes of the elements.
func (j *Jacobian) norm(sizes []float64) float64 {
	clear(j.out)
	for e, value := range j.values {
		row := j.pattern.Rows[e]
		j.out[row] += math.Abs(value) * sizes[j.pattern.Cols[e]] / sizes[row]
	}
	return slices.Max(j.out)
}

// Solve overwrites b with J⁻¹·b, and reports false if J is singular.
func (j *Jacobian) Solve(b []float64) bool {
	if j.alone == nil {
		j.alone = j.newCoupled([][]float64{{0}})
	}
	if !j.alone.factor(0, 1) {
		return false
	}
	j.alone.lu.Solve(j.out, b)
	copy(b, j.out)
	return true
}

// coupled is the sparse factorisation of shift·(M ⊗ I) + weight·(I ⊗ J), for a small matrix M.
type coupled struct {
	jacobian        *Jacobian
	copies          int       // of J, whose entries come first
	shifts          []float64 // the entries of M that have a place in the pattern
	lu              *sparse.LU
	values, scratch []float64
}

func (j *Jacobian) newCoupled(m [][]float64) *coupled {
	n := int32(j.pattern.Size)
	c, p := &coupled{jacobian: j, copies: len(m)}, sparse.Pattern{Size: len(m) * int(n)}
	requireEntries(len(m)*len(j.values) + 2*p.Size)
	for block := range int32(len(m)) {
		j.poll.Now()
		for e, row := range j.pattern.Rows {
			p.Rows, p.Cols = append(p.Rows, block*n+row), append(p.Cols, block*n+j.pattern.Cols[e])
		}
	}
	for row, shifts := range m {
		for col, shift := range shifts {
			if shift == 0 && row != col {
				continue
			}
			c.shifts = append(c.shifts, shift)
			for i := range n {
				p.Rows, p.Cols = append(p.Rows, int32(row)*n+i), append(p.Cols, int32(col)*n+i)
			}
		}
	}
	c.lu = sparse.AnalyseSquare(p, j.poll).NewLU(0)
	c.values, c.scratch = make([]float64, len(p.Rows)), make([]float64, p.Size)
	return c
}

// factor reports false if the matrix is singular.
func (c *coupled) factor(shift, weight float64) bool {
	j, rest := c.jacobian, c.values
	for range c.copies {
		floats.ScaleTo(rest[:len(j.values)], weight, j.values)
		rest = rest[len(j.values):]
	}
	for k, entry := range c.shifts {
		floatx.Fill(rest[k*j.pattern.Size:][:j.pattern.Size], shift*entry)
	}
	return c.lu.Factor(c.values, c.scratch)
}
