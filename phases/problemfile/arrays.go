package problemfile

import (
	"errors"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/fold"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// empty is the array with no elements, such as x[:0], which a Matrix cannot be. It counts as faulty but is not yet
// reported, so only [context.loose] returns it, to callers that test for it.
var empty = expr.Vector()

func isEmpty(m expr.Matrix) bool { return m.Len() == 0 && errors.Is(m.Err(), empty.Err()) }

// isBroken reports a fault that has been reported.
func isBroken(m expr.Matrix) bool { return isFaulty(m) && !isEmpty(m) }

const noElements = "this has no elements"

// array builds a matrix if the limit allows.
func (c *context) array(at, rows, cols int, element func(i, j int) expr.Expr) expr.Matrix {
	if rows == 0 || cols == 0 {
		return empty
	}
	if !c.spendAt(at, product(rows, cols)) {
		return faulty
	}
	return expr.NewMatrix(rows, cols, element)
}

// list evaluates the items of a list or the arguments of a call, where a comprehension stands for all its values.
func (c *context) list(n *syntax.Node) []expr.Matrix {
	if isComprehension(n) {
		return c.generate(n.Args[0])
	}
	return c.arguments(n)
}

func (c *context) arguments(n *syntax.Node) []expr.Matrix {
	values := make([]expr.Matrix, len(n.Args))
	for i, arg := range n.Args {
		values[i] = c.loose(arg)
	}
	return values
}

func isComprehension(n *syntax.Node) bool {
	return len(n.Args) == 1 && n.Args[0].Kind == syntax.Generator
}

func (c *context) stackAt(at int, items []expr.Matrix) expr.Matrix {
	switch {
	case slices.ContainsFunc(items, isBroken) || !c.spendAt(at, len(items)):
		return faulty
	case len(items) == 0:
		return empty
	case slices.ContainsFunc(items, isEmpty):
		return c.failAt(at, "an item of this list has no elements")
	}
	return c.stack(items, c.place(at))
}

// reduction combines the elements of one array, or else several values by element. Of nothing it gives the neutral
// value, if there is one.
func reduction(most int, combine func(a, b expr.Term) expr.Expr, neutral ...expr.Term) function {
	all := func(e []expr.Expr) expr.Expr {
		return fold.Halves(e, func(a, b expr.Expr) expr.Expr { return combine(a, b) })
	}
	return function{1, most, func(c *context, n *syntax.Node) expr.Matrix {
		args := c.list(n)
		whole := len(n.Args) == 1 && !isComprehension(n)
		switch ofNothing := len(args) == 0 || whole && isEmpty(args[0]); {
		case ofNothing && len(neutral) == 0:
			return c.failAt(n.At, "%s of no elements has no value", n.Path[0])
		case ofNothing:
			return expr.Vector(neutral...)
		case whole:
			return c.compute(n.At, args[0].Len(), args, func() expr.Matrix { return expr.Vector(all(args[0].Elements())) })
		}
		return c.byElement(n.At, all, args...)
	}}
}

func (c *context) dot(n *syntax.Node) expr.Matrix {
	args := c.list(n)
	switch a, b := args[0], args[1]; {
	case isEmpty(a) && isEmpty(b):
		return expr.Vector(expr.Num(0))
	case !isFaulty(a) && !isFaulty(b) && a.Shape() != b.Shape():
		return c.failAt(n.At, "dot takes two vectors of one size, not %s and %s", a.Shape(), b.Shape())
	}
	return c.compute(n.At, 2*args[0].Len(), args, func() expr.Matrix { return expr.Vector(expr.Dot(args[0], args[1])) })
}

// concat takes its parts as arguments, or as the rows of one list.
func (c *context) concat(n *syntax.Node) expr.Matrix {
	var parts []expr.Matrix
	switch first := n.Args[0]; {
	case len(n.Args) > 1 || isComprehension(n):
		parts = c.list(n)
	case first.Kind == syntax.List:
		parts = c.list(first)
	default:
		m := c.loose(first)
		if isFaulty(m) {
			return m
		}
		return c.array(n.At, m.Len(), 1, func(k, _ int) expr.Expr { return m.At(k) })
	}
	if parts = slices.DeleteFunc(parts, isEmpty); len(parts) == 0 {
		return empty
	}
	cost := 0
	for _, part := range parts {
		cost = min(cost+part.Len(), maxOperations+1)
	}
	return c.compute(n.At, cost, parts, func() expr.Matrix { return expr.Concat(parts...) })
}

// dims reads the shape in zeros(n), zeros(n, m) or zeros([n, m]).
func (c *context) dims(args []*syntax.Node, least int) (rows, cols int, ok bool) {
	var sizes []int
	for _, arg := range args {
		values := c.allFixed(arg, "a size", c.node)
		if values == nil {
			return 0, 0, false
		}
		if len(sizes)+len(values) > 2 {
			c.failAt(arg.At, "%s", twoAxes)
			return 0, 0, false
		}
		for _, value := range values {
			size, ok := c.wholeAs("a size", value, least, maxOperations, c.place(arg.At))
			if !ok {
				return 0, 0, false
			}
			sizes = append(sizes, size)
		}
	}
	sizes = append(sizes, 1)
	return sizes[0], sizes[1], true
}

const twoAxes = "an array has one or two axes, so its size is n or [n, m]"

func filled(value float64) function {
	return function{1, 2, func(c *context, n *syntax.Node) expr.Matrix {
		rows, cols, ok := c.dims(n.Args, 0)
		if !ok {
			return faulty
		}
		number := expr.Number(value)
		return c.array(n.At, rows, cols, func(int, int) expr.Expr { return number })
	}}
}

func (c *context) eye(n *syntax.Node) expr.Matrix {
	size, ok := c.integer(n.Args[0], "the size of eye", 1, maxEye)
	if !ok || !c.spendAt(n.At, size*size/4) {
		return faulty
	}
	return expr.Eye(size)
}

// integers evaluates range(stop), range(start, stop) or range(start, stop, step).
func (c *context) integers(n *syntax.Node) expr.Matrix {
	bounds := [3]int{0, 0, 1}
	for k, arg := range n.Args {
		var ok bool
		if k == 2 {
			bounds[k], ok = c.step(arg)
		} else {
			bounds[k], ok = c.integer(arg, "an end of a range", -maxCount, maxCount)
		}
		if !ok {
			return faulty
		}
	}
	if len(n.Args) == 1 {
		bounds[0], bounds[1] = 0, bounds[0]
	}
	s := spanOf(bounds[0], bounds[1], bounds[2])
	return c.array(n.At, s.count, 1, func(k, _ int) expr.Expr { return expr.Number(float64(s.at(k))) })
}

func (c *context) length(n *syntax.Node) expr.Matrix {
	uses := c.uses
	m := c.shapeOnly(n.Args[0])
	c.uses = uses
	if isBroken(m) {
		return faulty
	}
	rows, _ := m.Dims()
	return expr.Vector(expr.Num(rows))
}

// shapeOnly evaluates an array whose elements are not used, so that they may vary even within an index.
func (c *context) shapeOnly(n *syntax.Node) expr.Matrix {
	allowed := c.allowed
	c.allowed = c.outerAllowed
	defer func() { c.allowed = allowed }()
	return c.loose(n)
}

func (c *context) linspace(n *syntax.Node) expr.Matrix {
	first, last := c.node(n.Args[0]), c.node(n.Args[1])
	count, ok := c.integer(n.Args[2], "the number of points", 0, maxOperations)
	switch {
	case !ok || isFaulty(first) || isFaulty(last):
		return faulty
	case first.Len() > 1 || last.Len() > 1:
		return c.failAt(n.At, "the ends of linspace are scalars, not %s and %s", first.Shape(), last.Shape())
	case count == 0:
		return empty
	}
	a, b := first.At(0), last.At(0)
	step := b.Sub(a).Div(expr.Num(max(count-1, 1)))
	return c.compute(n.At, 2*count, []expr.Matrix{first, last}, func() expr.Matrix {
		return expr.NewMatrix(count, 1, func(k, _ int) expr.Expr {
			if k > 0 && k == count-1 {
				return b
			}
			return a.Add(step.Mul(expr.Num(k)))
		})
	})
}

// optional reads a whole number that a call may leave out.
func (c *context) optional(n *syntax.Node, argument int, role string, fallback, least, most int) (value int, ok bool) {
	if argument >= len(n.Args) {
		return fallback, true
	}
	return c.integer(n.Args[argument], role, least, most)
}

// diff evaluates diff(a, order, axis). The axis is the last by default.
func (c *context) diff(n *syntax.Node) expr.Matrix {
	m := c.loose(n.Args[0])
	order, hasOrder := c.optional(n, 1, "the order of diff", 1, 0, maxCount)
	axis, hasAxis := c.optional(n, 2, "the axis", -1, -2, 1)
	if !hasOrder || !hasAxis {
		return faulty
	}
	_, cols := m.Dims()
	if cols == 1 && (axis == 1 || axis == -2) {
		return c.failAt(n.Args[2].At, "%s has only the axis 0", m.Shape())
	}
	down, across := 1, 0
	if cols > 1 && axis%2 != 0 {
		down, across = 0, 1
	}
	for ; order > 0 && !isFaulty(m); order-- {
		from := m
		rows, cols := from.Dims()
		m = c.array(n.At, rows-down, cols-across, func(i, j int) expr.Expr {
			return from.At((i+down)*cols + j + across).Sub(from.At(i*cols + j))
		})
	}
	return m
}

// diag puts a vector on the diagonal k of a matrix, or takes that diagonal of a matrix.
func (c *context) diag(n *syntax.Node) expr.Matrix {
	m := c.node(n.Args[0])
	k, ok := c.optional(n, 1, "the diagonal", 0, -maxOperations, maxOperations)
	if !ok || isFaulty(m) {
		return faulty
	}
	rows, cols := m.Dims()
	top, left := max(-k, 0), max(k, 0)
	if cols > 1 {
		count := max(0, min(rows-top, cols-left))
		return c.array(n.At, count, 1, func(i, _ int) expr.Expr { return m.At((top+i)*cols + left + i) })
	}
	zero, order := expr.Number(0), rows+top+left
	return c.array(n.At, order, order, func(i, j int) expr.Expr {
		if j-i != k {
			return zero
		}
		return m.At(i - top)
	})
}

// reshape keeps the elements row by row. A size of -1 is whatever fits.
func (c *context) reshape(n *syntax.Node) expr.Matrix {
	m := c.node(n.Args[0])
	rows, cols, ok := c.dims(n.Args[1:], -1)
	if !ok || isFaulty(m) {
		return faulty
	}
	height, width := rows, cols
	if rows == -1 && cols > 0 {
		height = m.Len() / cols
	} else if cols == -1 && rows > 0 {
		width = m.Len() / rows
	}
	if height < 0 || product(height, width) != m.Len() {
		return c.failAt(n.At, "%s has %d elements, which do not fill %d by %d", m.Shape(), m.Len(), rows, cols)
	}
	return c.array(n.At, height, width, func(i, j int) expr.Expr { return m.At(i*width + j) })
}
