package ode

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// Jacobian is the sparse derivative J of a function with as many outputs as inputs, and a factorisation with it.
type Jacobian struct {
	pattern sparse.Pattern // of J, and then the diagonal
	// The entries of J, in groups of columns that share no row. One difference finds a whole group (Curtis, Powell and
	// Reid, "On the estimation of sparse Jacobian matrices", 1974).
	groups          [][]int32
	values, shifted []float64
	lu              *sparse.LU
	moved, out      []float64
}

// NewJacobian takes for each output the inputs that it needs. An output that lists none counts as constant. It halts
// unless there is memory for the entries.
func NewJacobian(needs [][]int32, poll halt.Poll) *Jacobian {
	const entryBytes = 64
	n, entries := len(needs), 0
	for _, inputs := range needs {
		entries += len(inputs)
	}
	halt.If(memory.CheckWith(entryBytes*int64(entries), "use fewer states or algebraics"))
	j := &Jacobian{pattern: sparse.Pattern{Size: n}, moved: make([]float64, n), out: make([]float64, n)}
	j.values, j.shifted = make([]float64, entries), make([]float64, entries+n)
	p, byColumn := &j.pattern, make([][]int32, n)
	for row, inputs := range needs {
		for _, col := range inputs {
			byColumn[col] = append(byColumn[col], int32(len(p.Rows)))
			p.Rows, p.Cols = append(p.Rows, int32(row)), append(p.Cols, col)
		}
	}
	j.group(needs, byColumn, poll)
	for i := range int32(n) {
		p.Rows, p.Cols = append(p.Rows, i), append(p.Cols, i)
	}
	j.lu = sparse.AnalyseSquare(*p, poll).NewLU(0)
	return j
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

// Factor factorises shift·I + factor·J, and reports false if that is singular.
func (j *Jacobian) Factor(shift, factor float64) bool {
	for e := range j.shifted {
		j.shifted[e] = shift
	}
	for e, value := range j.values {
		j.shifted[e] = factor * value
	}
	return j.lu.Factor(j.shifted, j.out)
}

// Solve solves in place with the last factorisation.
func (j *Jacobian) Solve(b []float64) {
	j.lu.Solve(j.out, b)
	copy(b, j.out)
}
