package expr

import (
	"errors"
	"fmt"
	"slices"
)

// Matrix is an immutable matrix of expressions. A vector is one column, and a scalar is 1 by 1.
//
// An operation on shapes that do not fit gives a matrix that carries the error, as does every operation on that. Its
// elements are symbols that spell the error out, so a problem built from them fails validation and nothing panics.
type Matrix struct {
	rows, cols int
	elements   []Expr // row by row
	err        error
}

// NewMatrix returns the matrix whose elements a function gives.
func NewMatrix(rows, cols int, element func(i, j int) Expr) Matrix {
	if rows < 1 || cols < 1 {
		return misfit("a matrix cannot be %d by %d", rows, cols)
	}
	m := Matrix{rows: rows, cols: cols, elements: make([]Expr, rows*cols)}
	for k := range m.elements {
		m.elements[k] = element(k/cols, k%cols)
	}
	return m
}

// Vector returns a column vector. With one element it is a scalar.
func Vector(elements ...Term) Matrix {
	return NewMatrix(len(elements), 1, func(i, _ int) Expr { return Of(elements[i]) })
}

// Rows returns the matrix whose rows are the given vectors.
func Rows(rows ...Matrix) Matrix {
	if len(rows) == 0 {
		return misfit("a list cannot be empty")
	}
	for _, row := range rows {
		switch {
		case row.Err() != nil:
			return row
		case row.rows > 1 && row.cols > 1:
			return misfit("a row cannot be %s", row.Shape())
		case row.Len() != rows[0].Len():
			return misfit("the rows differ in length: %d and %d", rows[0].Len(), row.Len())
		}
	}
	return NewMatrix(len(rows), rows[0].Len(), func(i, j int) Expr { return rows[i].elements[j] })
}

// Concat joins scalars and vectors into one vector, or puts matrices of one width below each other.
func Concat(parts ...Matrix) Matrix {
	if len(parts) == 0 {
		return misfit("there is nothing to join")
	}
	joined := Matrix{cols: parts[0].cols}
	for _, part := range parts {
		if part.Err() != nil {
			return part
		}
		if part.cols != joined.cols {
			return misfit("cannot join %s and %s: their widths differ", parts[0].Shape(), part.Shape())
		}
		joined.rows += part.rows
		joined.elements = append(joined.elements, part.elements...)
	}
	return joined
}

// Eye returns the n by n identity.
func Eye(n int) Matrix {
	zero, one := Number(0), Number(1)
	return NewMatrix(n, n, func(i, j int) Expr {
		if i == j {
			return one
		}
		return zero
	})
}

func misfit(format string, args ...any) Matrix { return Matrix{err: fmt.Errorf(format, args...)} }

var errNoMatrix = errors.New("a matrix is not given")

// Err returns the first mismatch of shapes on the way to m, or nil.
func (m Matrix) Err() error {
	if m.err == nil && m.elements == nil {
		return errNoMatrix
	}
	return m.err
}

// Dims returns the numbers of rows and columns.
func (m Matrix) Dims() (rows, cols int) { return m.rows, m.cols }

// Len returns the number of elements.
func (m Matrix) Len() int { return len(m.elements) }

// Shape describes m for a message: "a scalar", "a vector of 3" or "a 2 by 3 matrix".
func (m Matrix) Shape() string {
	switch {
	case m.Len() == 1:
		return "a scalar"
	case m.cols == 1:
		return fmt.Sprintf("a vector of %d", m.rows)
	}
	return fmt.Sprintf("a %d by %d matrix", m.rows, m.cols)
}

// At returns element k, counting row by row from 0.
func (m Matrix) At(k int) Expr {
	if m.Err() == nil && (k < 0 || k >= m.Len()) {
		m = misfit("%s has no element %d", m.Shape(), k)
	}
	if err := m.Err(); err != nil {
		return Symbol("<" + err.Error() + ">")
	}
	return m.elements[k]
}

// Elements returns all the elements, row by row.
func (m Matrix) Elements() []Expr {
	if m.Err() != nil {
		return []Expr{m.At(0)}
	}
	return slices.Clone(m.elements)
}

func (m Matrix) at(i, j int) Expr { return m.elements[i*m.cols+j] }

// Row returns row i as a vector.
func (m Matrix) Row(i int) Matrix {
	if m.Err() != nil {
		return m
	}
	if i < 0 || i >= m.rows {
		return misfit("%s has no index %d: indices run from 0 to %d", m.Shape(), i, m.rows-1)
	}
	return Matrix{rows: m.cols, cols: 1, elements: m.elements[i*m.cols : (i+1)*m.cols]}
}

// Slice returns the rows from the first index up to, but without, the second. Those of a vector are its elements.
func (m Matrix) Slice(from, to int) Matrix {
	if m.Err() != nil {
		return m
	}
	if from < 0 || from >= to || to > m.rows {
		return misfit("%s has no slice %d:%d", m.Shape(), from, to)
	}
	return Matrix{rows: to - from, cols: m.cols, elements: m.elements[from*m.cols : to*m.cols]}
}

// T returns the transpose.
func (m Matrix) T() Matrix {
	if m.Err() != nil {
		return m
	}
	return NewMatrix(m.cols, m.rows, func(i, j int) Expr { return m.at(j, i) })
}

// ByElement applies f to the matching elements of operands of one shape. A scalar goes with every element. The slice
// that f is given is reused.
func ByElement(f func(elements []Expr) Expr, operands ...Matrix) Matrix {
	var widest Matrix
	for _, m := range operands {
		switch {
		case m.Err() != nil:
			return m
		case widest.Len() <= 1:
			widest = m
		case m.Len() > 1 && (m.rows != widest.rows || m.cols != widest.cols):
			return misfit("the shapes differ: %s and %s", widest.Shape(), m.Shape())
		}
	}
	args := make([]Expr, len(operands))
	return NewMatrix(widest.rows, widest.cols, func(i, j int) Expr {
		for k, m := range operands {
			args[k] = m.elements[(i*widest.cols+j)%m.Len()]
		}
		return f(args)
	})
}

// Map applies a function, such as [Sin], to each element.
func (m Matrix) Map(f func(Term) Expr) Matrix {
	return ByElement(func(e []Expr) Expr { return f(e[0]) }, m)
}

func (m Matrix) combine(op Op, other Matrix) Matrix {
	return ByElement(func(e []Expr) Expr { return apply(op, e[0], e[1]) }, m, other)
}

// Add returns m + other, by element.
func (m Matrix) Add(other Matrix) Matrix { return m.combine(OpAdd, other) }

// Sub returns m - other, by element.
func (m Matrix) Sub(other Matrix) Matrix { return m.combine(OpSub, other) }

// Scale returns m times a scalar.
func (m Matrix) Scale(factor Term) Matrix { return m.combine(OpMul, Vector(factor)) }

// Mul returns the matrix product, or the product by element if one side is a scalar.
func (m Matrix) Mul(other Matrix) Matrix {
	if m.Len() <= 1 || other.Len() <= 1 {
		return m.combine(OpMul, other)
	}
	if m.cols != other.rows {
		return misfit("cannot multiply %s by %s", m.Shape(), other.Shape())
	}
	terms := Matrix{rows: m.cols, cols: 1, elements: make([]Expr, m.cols)}
	return NewMatrix(m.rows, other.cols, func(i, j int) Expr {
		for k := range terms.elements {
			terms.elements[k] = m.at(i, k).Mul(other.at(k, j))
		}
		return Sum(terms)
	})
}
