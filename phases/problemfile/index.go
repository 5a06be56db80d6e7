package problemfile

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// span is the indices that a subscript or a range picks.
type span struct {
	start, step, count int
	single             bool      // an index, which leaves no axis behind
	place              expr.Expr // if it is given, the step decides which of them is picked
}

func spanOf(start, stop, step int) span {
	return span{start: start, step: step, count: max(0, int(math.Ceil(float64(stop-start)/float64(step))))}
}

func (s span) at(k int) int { return s.start + k*s.step }

// index evaluates subscripts. A vector is one column, and a scalar has the index 0.
func (c *context) index(n *syntax.Node) expr.Matrix {
	m, subscripts := c.loose(n.Args[0]), n.Args[1:]
	if len(subscripts) == 0 {
		return c.failAt(n.At, "an index is missing between the brackets")
	}
	for len(subscripts) > 0 {
		count := min(len(subscripts), 2)
		m, subscripts = c.pick(m, subscripts[:count]), subscripts[count:]
	}
	return m
}

// pick takes the rows, or the rows and columns, that one or two subscripts name.
func (c *context) pick(m expr.Matrix, subscripts []*syntax.Node) expr.Matrix {
	height, width := m.Dims()
	rows, ok := c.subscript(subscripts[0], m, height)
	cols := span{step: 1, count: width}
	if ok && len(subscripts) == 2 {
		cols, ok = c.subscript(subscripts[1], m, width)
	}
	switch {
	case !ok:
		return faulty
	case rows.count == 0 || cols.count == 0:
		return empty
	case rows.place.Given() || cols.place.Given():
		return c.pickByStep(subscripts[0].At, m, rows, cols)
	case rows.single && cols.single:
		return m.Row(rows.start).Row(cols.start)
	case rows.single && len(subscripts) == 1:
		return m.Row(rows.start)
	case rows.single:
		return c.array(subscripts[0].At, cols.count, 1, func(k, _ int) expr.Expr { return m.At(rows.start*width + cols.at(k)) })
	}
	return c.array(subscripts[0].At, rows.count, cols.count, func(i, j int) expr.Expr { return m.At(rows.at(i)*width + cols.at(j)) })
}

// subscript reads an index or a slice along an axis of m.
func (c *context) subscript(n *syntax.Node, m expr.Matrix, length int) (picked span, ok bool) {
	if n.Kind == syntax.Slice {
		picked, ok = c.slice(n, length)
		return picked, ok && !isBroken(m)
	}
	index, varies := c.indexValue(n)
	if varies {
		return c.stepSubscript(n, index, m, length)
	}
	i, ok := c.integerBy(n, "an index", -maxCount, maxCount, func(*syntax.Node) expr.Matrix { return index })
	switch {
	case !ok || isBroken(m):
		return span{}, false
	case isEmpty(m):
		c.failAt(n.At, "an empty array has no index %d", i)
		return span{}, false
	case i < -length || i >= length:
		c.failAt(n.At, "%s has no index %d: indices run from 0 to %d, or back from -1 to %d", m.Shape(), i, length-1, -length)
		return span{}, false
	}
	return span{start: (i + length) % length, step: 1, count: 1, single: true}, true
}

// slice follows Python: an end below 0 counts from the back, and one beyond the array stops at its edge.
func (c *context) slice(n *syntax.Node, length int) (picked span, ok bool) {
	step := 1
	if n.Args[2].Kind != syntax.Omitted {
		if step, ok = c.step(n.Args[2]); !ok {
			return span{}, false
		}
	}
	ends, least, most := [2]int{0, length}, 0, length
	if step < 0 {
		ends, least, most = [2]int{length - 1, -1}, -1, length-1
	}
	for k, part := range n.Args[:2] {
		if part.Kind == syntax.Omitted {
			continue
		}
		i, ok := c.integer(part, "an index", -maxCount, maxCount)
		if !ok {
			return span{}, false
		}
		if i < 0 {
			i += length
		}
		ends[k] = min(max(i, least), most)
	}
	return spanOf(ends[0], ends[1], step), true
}

func (c *context) step(n *syntax.Node) (step int, ok bool) {
	step, ok = c.integer(n, "a step", -maxCount, maxCount)
	if ok && step == 0 {
		c.failAt(n.At, "a step cannot be 0")
	}
	return step, ok && step != 0
}

// fixed evaluates a scalar that must be known on reading.
func (c *context) fixed(n *syntax.Node, role string, evaluate func(*syntax.Node) expr.Matrix) (value float64, ok bool) {
	values := c.allFixed(n, role, evaluate)
	if len(values) > 1 {
		c.failAt(n.At, "%s must be a scalar", role)
	}
	if len(values) != 1 {
		return 0, false
	}
	return values[0], true
}

// allFixed is fixed for any number of elements. The result is built into the model, which so uses none of its names.
func (c *context) allFixed(n *syntax.Node, role string, evaluate func(*syntax.Node) expr.Matrix) []float64 {
	outerRole, allowed, uses := c.role, c.allowed, c.uses
	c.role, c.allowed = role, allowed&ofFixed
	m := evaluate(n)
	c.role, c.allowed, c.uses = outerRole, allowed, uses
	if !c.spendAt(n.At, m.Len()) {
		return nil
	}
	return c.numbers(m, c.place(n.At))
}

func (c *context) integer(n *syntax.Node, role string, least, most int) (value int, ok bool) {
	return c.integerBy(n, role, least, most, c.node)
}

func (c *context) integerBy(n *syntax.Node, role string, least, most int, evaluate func(*syntax.Node) expr.Matrix) (value int, ok bool) {
	number, ok := c.fixed(n, role, evaluate)
	if !ok {
		return 0, false
	}
	return c.wholeAs(role, number, least, most, c.place(n.At))
}
