package problemfile

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// solve evaluates solve(A, b) or inv(A). A matrix of constants is inverted, which is then done once for all points.
func (c *context) solve(n *syntax.Node) expr.Matrix {
	traced, _ := c.trace(func() expr.Matrix { return c.node(n.Args[0]) })
	a, constant := traced.value, traced.uses&^kindConstant == 0
	operands := append([]expr.Matrix{a}, c.nodes(n.Args[1:])...)
	b, inverts := operands[len(operands)-1], len(operands) == 1
	order, cols := a.Dims()
	height, width := b.Dims()
	switch {
	case slices.ContainsFunc(operands, isFaulty):
		return faulty
	case order != cols:
		return c.failAt(n.At, "%v", expr.Inverse(a).Err())
	case height != order:
		return c.failAt(n.At, "%v", expr.Solve(a, b).Err())
	case constant && order > maxConstantInverse, !constant && order > maxVaryingInverse:
		return c.failAt(n.At, "%s takes a matrix of at most %d rows, or %d if it is of constants; "+
			"for a larger system use algebraics, with the equation A*z == b", n.Path[0], maxVaryingInverse, maxConstantInverse)
	case !constant && !inverts:
		return c.compute(n.At, eliminationCost(order, width), operands, func() expr.Matrix { return expr.Solve(a, b) })
	}
	var inverse expr.Matrix
	if constant && order > maxSymbolicInverse {
		inverse = c.invertNow(n, a)
	} else {
		inverse = c.compute(n.At, eliminationCost(order, order), operands[:1], func() expr.Matrix { return expr.Inverse(a) })
	}
	if inverts {
		return inverse
	}
	return c.operate(syntax.Operator{Sign: "*", At: n.At}, inverse, b)
}

func eliminationCost(order, columns int) int {
	const operationsPerUpdate = 3
	return product(operationsPerUpdate*order*order, order+columns)
}

func (c *context) invertNow(n *syntax.Node, m expr.Matrix) expr.Matrix {
	order, _ := m.Dims()
	if !c.spendAt(n.At, m.Len()) {
		return faulty
	}
	values := c.numbers(m, c.place(n.At))
	if values == nil {
		return faulty
	}
	var inverse mat.Dense
	if slices.ContainsFunc(values, floatx.NotFinite) || inverse.Inverse(mat.NewDense(order, order, values)) != nil {
		return c.failAt(n.At, "this matrix is singular, or too near it to invert")
	}
	return expr.NewMatrix(order, order, func(i, j int) expr.Expr { return expr.Number(inverse.At(i, j)) })
}
