package expr

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/fold"
)

// Sum returns the sum of the elements of m.
func Sum(m Matrix) Expr {
	if m.Err() != nil {
		return m.At(0)
	}
	return fold.Halves(m.elements, func(a, b Expr) Expr { return a.Add(b) })
}

// Dot returns the inner product of two vectors, or of two matrices of one shape.
func Dot(a, b Matrix) Expr {
	if a.Err() == nil && b.Err() == nil && a.Len() != b.Len() {
		return misfit("dot of %s and %s", a.Shape(), b.Shape()).At(0)
	}
	return Sum(a.combine(OpMul, b))
}

// Norm returns the Euclidean length of a vector, or the Frobenius norm of a matrix.
func Norm(m Matrix) Expr {
	if m.Len() == 1 {
		return Abs(m.At(0))
	}
	return Sqrt(Dot(m, m))
}

// Cross returns the cross product of two vectors of 3.
func Cross(a, b Matrix) Matrix {
	for _, m := range [...]Matrix{a, b} {
		if m = m.spatial("cross"); m.Err() != nil {
			return m
		}
	}
	return NewMatrix(3, 1, func(i, _ int) Expr {
		j, k := (i+1)%3, (i+2)%3
		return a.At(j).Mul(b.At(k)).Sub(a.At(k).Mul(b.At(j)))
	})
}

// Skew returns the matrix whose product with b is Cross(a, b).
func Skew(a Matrix) Matrix {
	if a = a.spatial("skew"); a.Err() != nil {
		return a
	}
	x, y, z, zero := a.At(0), a.At(1), a.At(2), Number(0)
	return Matrix{rows: 3, cols: 3, elements: []Expr{
		zero, z.Neg(), y,
		z, zero, x.Neg(),
		y.Neg(), x, zero,
	}}
}

func (m Matrix) spatial(function string) Matrix {
	if m.Err() == nil && m.Len() != 3 {
		return misfit("%s takes vectors of 3, not %s", function, m.Shape())
	}
	return m
}

// Outer returns the product of the vector a with the transpose of the vector b.
func Outer(a, b Matrix) Matrix {
	if a.cols > 1 || b.cols > 1 {
		return misfit("outer takes vectors, not %s and %s", a.Shape(), b.Shape())
	}
	return a.Mul(b.T())
}

// maxCofactors is the largest order inverted by cofactors, which need no pivots but grow as a factorial.
const maxCofactors = 4

// Inverse returns the inverse of a square matrix. Its size grows as the cube of the order.
func Inverse(m Matrix) Matrix {
	switch {
	case m.Err() != nil:
		return m
	case m.rows != m.cols:
		return misfit("only a square matrix has an inverse, not %s", m.Shape())
	case m.rows > maxCofactors:
		return m.eliminate(Eye(m.rows))
	}
	determinant := m.determinant()
	return NewMatrix(m.rows, m.rows, func(i, j int) Expr { return m.cofactor(j, i).Div(determinant) })
}

// Solve returns the x for which a·x = b, where a is square and b is a vector or a matrix.
func Solve(a, b Matrix) Matrix {
	switch {
	case a.Err() != nil:
		return a
	case b.Err() != nil:
		return b
	case a.rows != a.cols || a.rows != b.rows:
		return misfit("solve takes a square matrix and a right side with as many rows, not %s and %s", a.Shape(), b.Shape())
	case a.rows > maxCofactors:
		return a.eliminate(b)
	}
	return Inverse(a).Mul(b)
}

func (m Matrix) determinant() Expr {
	sum := Number(0)
	for j := range m.cols {
		sum = sum.Add(m.at(0, j).Mul(m.cofactor(0, j)))
	}
	return sum
}

func (m Matrix) cofactor(row, col int) Expr {
	if m.rows == 1 {
		return Number(1)
	}
	minor := NewMatrix(m.rows-1, m.rows-1, func(i, j int) Expr {
		if i >= row {
			i++
		}
		if j >= col {
			j++
		}
		return m.at(i, j)
	}).determinant()
	if (row+col)%2 == 1 {
		return minor.Neg()
	}
	return minor
}

// eliminate reduces [m | right] to [I | solution] by Gauss-Jordan steps with partial pivoting. The values are not known
// yet, so each exchange of rows is a condition in the expressions.
func (m Matrix) eliminate(right Matrix) Matrix {
	n := m.rows
	rows := make([][]Expr, n)
	for i := range rows {
		rows[i] = slices.Concat(m.Row(i).elements, right.Row(i).elements)
	}
	for k, pivot := range rows {
		for _, below := range rows[k+1:] {
			raiseLarger(pivot[k:], below[k:])
		}
		for j := k + 1; j < len(pivot); j++ {
			pivot[j] = pivot[j].Div(pivot[k])
		}
		for i, row := range rows {
			for j := k + 1; j < len(row) && i != k; j++ {
				row[j] = row[j].Sub(row[k].Mul(pivot[j]))
			}
		}
	}
	return NewMatrix(n, right.cols, func(i, j int) Expr { return rows[i][n+j] })
}

// raiseLarger exchanges two rows where the lower one starts with the larger magnitude.
func raiseLarger(upper, lower []Expr) {
	if lower[0].is(0) {
		return
	}
	exchange := Abs(upper[0]).Less(Abs(lower[0]))
	always, never := upper[0].is(0) || exchange.is(1), exchange.is(0)
	for j, a := range upper {
		if b := lower[j]; always {
			upper[j], lower[j] = b, a
		} else if !never && a != b {
			upper[j], lower[j] = If(exchange, b, a), If(exchange, a, b)
		}
	}
}
