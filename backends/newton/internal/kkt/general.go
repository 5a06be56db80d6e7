package kkt

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

const (
	// The threshold for pivots is at first low, so that few are delayed, and is raised if that proves too inaccurate.
	looseThreshold, tightThreshold = 1e-6, 1e-2
	// In the equilibrated matrix a variable's row is lost in rounding below the first of these, and a constraint
	// depends on others below the second.
	negligibleVariable, negligibleRow = 1e-15, 1e-13
	// A constraint that only stiff bounds keep from being met looks dependent too, but its right-hand side misses
	// that of the others by this share. It is then given up only below the floor.
	inconsistentShare, rowFloor = 1e-2, 1e-26
)

// general factorises the whole system as a sparse matrix, without its fixed variables and ignored rows.
type general struct {
	*System
	ldl       *sparse.LDL
	threshold float64
	leastRow  float64 // the size below which a row is dropped
	unchecked bool    // no solve has yet shown that the dropped rows follow from the others

	variables, rows []int32   // those of the matrix, in its order
	values          []float64 // its diagonal, then H and then J
	vector          []float64
}

// leastGeneralWork is about the work of the general method on a matrix with no fill, with a share of its analysis.
func leastGeneralWork(m *Matrices) float64 {
	const indexCost, entryCost = 8000, 500
	return indexCost*float64(m.Variables+m.Rows()) + entryCost*float64(len(m.Jacobian)+len(m.Hessian))
}

func newGeneral(m *Matrices, structure Structure) *general {
	g := &general{System: &System{Matrices: m, kinds: structure.Kinds}, threshold: looseThreshold}
	g.method = g
	entries := m.Variables + m.Rows() + len(m.Hessian) + len(m.Jacobian)
	require(8*entries + 16*(m.Variables+m.Rows()))
	ofVariable, ofRow := slices.Repeat([]int32{sparse.None}, m.Variables), slices.Repeat([]int32{sparse.None}, m.Rows())
	for i, fixed := range structure.Fixed {
		if fixed {
			g.excluded = append(g.excluded, int32(i))
			continue
		}
		ofVariable[i] = int32(len(g.variables))
		g.variables = append(g.variables, int32(i))
	}
	for row, kind := range structure.Kinds {
		if kind != Ignored {
			ofRow[row] = int32(len(g.variables) + len(g.rows))
			g.rows = append(g.rows, int32(row))
		}
	}

	p := sparse.Pattern{Size: len(g.variables) + len(g.rows), Rows: make([]int32, 0, entries), Cols: make([]int32, 0, entries)}
	add := func(i, j int32) {
		m.poll.Every(len(p.Rows))
		p.Rows, p.Cols = append(p.Rows, i), append(p.Cols, j)
	}
	for i := range int32(p.Size) {
		add(i, i)
	}
	for k, i := range m.HessianRow {
		add(ofVariable[i], ofVariable[m.HessianCol[k]])
	}
	for row, i := range ofRow {
		for _, col := range m.Col[m.Start[row]:m.Start[row+1]] {
			add(i, ofVariable[col])
		}
	}
	g.ldl = sparse.Analyse(p, g.match(structure.Defines, ofVariable, ofRow), m.poll)
	return g
}

// match pairs rows with variables, since an equality has a zero on the diagonal and can be no pivot alone. A row takes
// the variable that it defines, and another equality the free one in which it is largest.
func (g *general) match(defines, ofVariable, ofRow []int32) []int32 {
	mates := slices.Repeat([]int32{sparse.None}, len(g.variables)+len(g.rows))
	isFree := func(v int32) bool {
		return v >= 0 && ofVariable[v] != sparse.None && mates[ofVariable[v]] == sparse.None
	}
	pair := func(row, v int32) {
		if isFree(v) && ofRow[row] != sparse.None {
			mates[ofRow[row]], mates[ofVariable[v]] = ofVariable[v], ofRow[row]
		}
	}
	for row, v := range defines {
		pair(int32(row), v)
	}
	for i, row := range g.rows {
		g.poll.Every(i)
		if g.kinds[row] != Equality || mates[ofRow[row]] != sparse.None {
			continue
		}
		best, largest := int32(none), -1.0
		for k := g.Start[row]; k < g.Start[row+1]; k++ {
			if size := math.Abs(g.Jacobian[k]); size > largest && isFree(g.Col[k]) {
				best, largest = g.Col[k], size
			}
		}
		pair(row, best)
	}
	return mates
}

func (g *general) work() float64 { return g.ldl.Work() }

func (g *general) start(threads int) {
	size := len(g.variables) + len(g.rows)
	require(8 * (2*size + len(g.Hessian) + len(g.Jacobian)))
	g.vector, g.values = make([]float64, size), make([]float64, size+len(g.Hessian)+len(g.Jacobian))
	g.ldl.Threads = threads
}

func (g *general) close() {}

func (g *general) tighten() bool {
	loose := g.threshold < tightThreshold
	g.threshold = tightThreshold
	return loose
}

func (g *general) negligible(index int32) float64 {
	if int(index) < len(g.variables) {
		return negligibleVariable
	}
	return g.leastRow
}

func (g *general) factor() Outcome {
	outcome := g.factorAbove(negligibleRow)
	g.unchecked = outcome == Definite && len(g.dropped) > 0
	return outcome
}

// factorAbove drops the rows of which no more than a size is left.
func (g *general) factorAbove(leastRow float64) Outcome {
	g.leastRow, g.dropped = leastRow, g.dropped[:0]
	n, size := len(g.variables), len(g.vector)
	for i, v := range g.variables {
		g.values[i] = g.diagonal[v] + g.delta
	}
	for i, row := range g.rows {
		g.values[n+i] = -g.rowDiagonal[row]
	}
	copy(g.values[size:], g.Hessian)
	copy(g.values[size+len(g.Hessian):], g.Jacobian)
	inertia := g.ldl.Factor(g.values, sparse.Pivoting{Threshold: g.threshold, Negligible: g.negligible})
	// Since E >= 0, only rounding can make more positive pivots than variables. It does so for a row that depends on others.
	if inertia.Positive > n && g.tighten() {
		return g.factorAbove(leastRow)
	}
	if inertia.Positive < n || inertia.Positive+inertia.Negative+inertia.Zero < size {
		return NotDefinite
	}
	g.dropped = g.ldl.AppendZeros(g.dropped)
	for k, index := range g.dropped {
		if int(index) < n {
			return NotDefinite
		}
		g.dropped[k] = g.rows[int(index)-n]
	}
	return Definite
}

func (g *general) substitute(rx, rc, dx, dy []float64, _ bool) {
	g.solve(rx, rc, dx, dy)
	if !g.unchecked {
		return
	}
	g.unchecked = false
	const noticeable = 1e-6
	allowed := max(inconsistentShare*dense.Largest(rc), noticeable)
	missed := func(row int32) bool { return math.Abs(g.Dot(int(row), dx)-rc[row]) > allowed }
	if !slices.ContainsFunc(g.dropped, missed) {
		return
	}
	if g.factorAbove(rowFloor) != Definite {
		g.factorAbove(negligibleRow)
	}
	g.solve(rx, rc, dx, dy)
}

func (g *general) solve(rx, rc, dx, dy []float64) {
	x, y := g.vector[:len(g.variables)], g.vector[len(g.variables):]
	for i, v := range g.variables {
		x[i] = rx[v]
	}
	for i, row := range g.rows {
		y[i] = rc[row]
	}
	g.ldl.Solve(g.vector)
	clear(dx)
	clear(dy)
	for i, v := range g.variables {
		dx[v] = x[i]
	}
	for i, row := range g.rows {
		dy[row] = y[i]
	}
}
