package shooting

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// linearisation is the model at one time. Its matrix M is square and sparse, with a row and a column for each input:
//
//	[ f_x  f_z  f_p ]
//	[ g_x  g_z  g_p ]
//	[  0    0    0  ]
type linearisation struct {
	inputs, jacobian []float64
}

// entry returns the place of an entry of the model's Jacobian in M, or in its transpose for the adjoint.
func entry(e derivs.Entry, backward bool) (row, col int) {
	if backward {
		return e.Col, e.Row
	}
	return e.Row, e.Col
}

func (c *continuous) isAlgebraic(input int) bool {
	return input >= c.system.States && input < c.system.States+c.system.Algebraics
}

// addTimes adds M·Y, or Mᵀ·Y, to a matrix.
func (c *continuous) addTimes(sum *mat.Dense, l linearisation, y *mat.Dense, backward bool) {
	for k, e := range c.model.Jacobian {
		row, col := entry(e, backward)
		floats.AddScaled(sum.RawRowView(row), l.jacobian[k], y.RawRowView(col))
	}
}

// complete returns Y with the rows of the algebraics, which are zero in it, such that those of M·Y or Mᵀ·Y vanish.
func (c *continuous) complete(l linearisation, y *mat.Dense, backward bool) *mat.Dense {
	first, count := c.system.States, c.system.Algebraics
	if count == 0 {
		return y
	}
	var corner entries
	for k, e := range c.model.Jacobian {
		if row, col := entry(e, backward); c.isAlgebraic(row) && c.isAlgebraic(col) {
			corner.add(row-first, col-first, -l.jacobian[k])
		}
	}
	right, completed := zerosLike(y), mat.DenseCopyOf(y)
	c.addTimes(right, l, y, backward)
	right = block(right, first, first+count)
	c.solve(matrixKind{corner: true, backward: backward}, corner, right)
	block(completed, first, first+count).Copy(right)
	return completed
}

func zerosLike(like *mat.Dense) *mat.Dense {
	rows, cols := like.Dims()
	return mat.NewDense(rows, cols, nil)
}

// step takes Y over the span by one Runge-Kutta step on dY/dt = M·Y + drive, with Mᵀ in place of M if the span runs
// backward. The rows of the algebraics have no rate, and are zero at the ends. It returns Y at the end and at the
// stages. The drives, by stage, may be nil.
func (s span) step(y *mat.Dense, drives []*mat.Dense) (end *mat.Dense, stages []*mat.Dense) {
	n, cols := y.Dims()
	unknowns := mat.NewDense(len(s.stages)*n, cols, nil) // for each stage the slopes, and the values of the algebraics
	combine := func(weights []float64) *mat.Dense {
		sum := mat.DenseCopyOf(y)
		for j, weight := range weights {
			for row := 0; row < n && weight != 0; row++ {
				if !s.isAlgebraic(row) {
					floats.AddScaled(sum.RawRowView(row), s.length*weight, unknowns.RawRowView(j*n+row))
				}
			}
		}
		return sum
	}
	for i, stage := range s.stages {
		right, at := block(unknowns, i*n, (i+1)*n), y
		if s.tableau.Explicit {
			at = combine(s.tableau.A[i])
		}
		if drives != nil {
			right.Copy(drives[i])
		}
		s.addTimes(right, stage, at, s.backward)
	}
	if !s.tableau.Explicit {
		s.solve(matrixKind{backward: s.backward}, s.stageMatrix(n), unknowns)
	}
	for i, weights := range s.tableau.A {
		stage := combine(weights)
		for row := s.system.States; s.isAlgebraic(row); row++ {
			stage.SetRow(row, unknowns.RawRowView(i*n+row))
		}
		stages = append(stages, stage)
	}
	return combine(s.tableau.B), stages
}

// stageMatrix has the blocks δ_ij I - h a_ij M_i, but -δ_ij M_i in the columns of the algebraics.
func (s span) stageMatrix(n int) (m entries) {
	for i, stage := range s.stages {
		for row := range n {
			if !s.isAlgebraic(row) {
				m.add(i*n+row, i*n+row, 1)
			}
		}
		for k, e := range s.model.Jacobian {
			row, col := entry(e, s.backward)
			if s.isAlgebraic(col) {
				m.add(i*n+row, i*n+col, -stage.jacobian[k])
				continue
			}
			for j, weight := range s.tableau.A[i] {
				m.add(i*n+row, j*n+col, -s.length*weight*stage.jacobian[k])
			}
		}
	}
	return m
}

// entries are a sparse matrix.
type entries struct {
	sparse.Pattern
	values []float64
}

func (m *entries) add(row, col int, value float64) {
	m.Rows, m.Cols = append(m.Rows, int32(row)), append(m.Cols, int32(col))
	m.values = append(m.values, value)
}

// matrixKind names the matrices that have one pattern, and so share an analysis.
type matrixKind struct{ corner, backward bool }

// solve overwrites B with A⁻¹·B, or with NaN if A is singular.
func (c *continuous) solve(kind matrixKind, a entries, b *mat.Dense) {
	rows, cols := b.Dims()
	if c.factors[kind] == nil {
		a.Size = rows
		c.factors[kind] = sparse.AnalyseSquare(a.Pattern, nil).NewLU(0)
	}
	lu, column, solution := c.factors[kind], make([]float64, rows), make([]float64, rows)
	regular := lu.Factor(a.values, column)
	floatx.Fill(solution, math.NaN())
	for j := range cols {
		if regular {
			lu.Solve(solution, mat.Col(column, j, b))
		}
		b.SetCol(j, solution)
	}
}

// block returns a view of some rows.
func block(m *mat.Dense, first, end int) *mat.Dense {
	_, cols := m.Dims()
	return m.Slice(first, end, 0, cols).(*mat.Dense)
}

func addScaled(sum *mat.Dense, factor float64, m mat.Matrix) {
	var scaled mat.Dense
	scaled.Scale(factor, m)
	sum.Add(sum, &scaled)
}
