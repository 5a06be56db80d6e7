package problemfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/table"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// maxChoices is the most elements that stay symbols when the step picks among them. That costs as many operations at each
// step, so more are built into a table.
const maxChoices = 200

// stepIndex turns an index that varies with the step into a place among some elements. It marks the index in the model,
// so that [reader.checkSteps] finds it wherever it ends up. What is out of range, where nothing needs it, takes the nearest end.
type stepIndex struct {
	signature expr.Signature
	length    int
	shape     string // of the array
	pos       phases.Position
}

func (s *stepIndex) Signature() *expr.Signature { return &s.signature }

func (s *stepIndex) Eval(in, out, _, _ []float64) {
	i := math.Floor(in[0] + 1e-9)
	if i < 0 {
		i += float64(s.length)
	}
	out[0] = min(max(i, 0), float64(s.length-1))
}

// discrete reports whether the scope is a phase that runs in steps. Its lets are read before its time is.
func (s *scope) discrete() bool {
	return s.phase != nil && (s.phase.Discrete() || layers{s.root.Get("time"), s.own.Get("time")}.get("steps") != nil)
}

// indexValue evaluates an index, and reports whether it varies with the step.
func (c *context) indexValue(n *syntax.Node) (index expr.Matrix, varies bool) {
	role, allowed, uses := c.role, c.allowed, c.uses
	c.role, c.allowed = "an index", allowed&ofFixed
	if c.discrete() {
		c.allowed = allowed & ofTime
	}
	traced, _ := c.trace(func() expr.Matrix { return c.node(n) })
	c.role, c.allowed = role, allowed
	if traced.uses&kindTime == 0 {
		c.uses = uses
	}
	return traced.value, traced.uses&kindTime != 0
}

// stepSubscript is [context.subscript] for an index that varies with the step.
func (c *context) stepSubscript(n *syntax.Node, index, m expr.Matrix, length int) (picked span, ok bool) {
	varies := func(symbol expr.Expr) bool { return c.constants[symbol] == nil && symbol != c.phase.Time.Expr }
	switch {
	case isFaulty(index) || isBroken(m) || !c.spendAt(n.At, m.Len()):
	case index.Len() > 1:
		c.failAt(n.At, "an index must be a scalar")
	case isEmpty(m):
		c.failAt(n.At, "an empty array has no index")
	case slices.ContainsFunc(expr.Symbols(m.Elements()...), varies):
		c.failAt(n.At, "only constants can be indexed by the step; a variable alone stands for its value at this step, "+
			"next gives that at the next, and delay(x, 1) that at the one before")
	default:
		signature := expr.Signature{Name: "index", Identity: fmt.Sprint("index of ", length), Inputs: 1, Outputs: 1}
		place := expr.Call(&stepIndex{signature, length, m.Shape(), c.source.PosWithin(n.At)}, index.At(0))[0]
		c.byStep = true
		return span{step: 1, count: length, single: true, place: place}, true
	}
	return span{}, false
}

// pickByStep is [context.pick] where the step decides a subscript, or both.
func (c *context) pickByStep(at int, m expr.Matrix, rows, cols span) expr.Matrix {
	_, width := m.Dims()
	switch {
	case rows.place.Given() && cols.place.Given():
		return expr.Vector(c.among(at, m.Elements(), rows.place.Mul(expr.Num(width)).Add(cols.place)))
	case cols.place.Given():
		m, rows, cols = m.T(), cols, rows
		_, width = m.Dims()
	}
	picked := make([]expr.Term, cols.count)
	for j := range picked {
		column := make([]expr.Expr, rows.count)
		for i := range column {
			column[i] = m.At(i*width + cols.at(j))
		}
		picked[j] = c.among(at, column, rows.place)
	}
	return expr.Vector(picked...)
}

// among returns the one of some elements that a place picks.
func (c *context) among(at int, elements []expr.Expr, place expr.Expr) expr.Expr {
	if len(elements) <= maxChoices {
		return bisected(elements, 0, place)
	}
	values, err := c.freeze(elements...)
	places := make([]float64, len(values))
	for i := range places {
		places[i] = float64(i)
	}
	var data *table.Table
	if err == nil {
		data, err = table.New("data", table.Previous, [][]float64{places}, values)
	}
	if err != nil {
		c.failAt(at, "the step can pick among more than %d elements only if they are finite constants", maxChoices)
		return expr.Number(0)
	}
	return data.At(place)
}

// bisected picks among the elements from some first place on.
func bisected(elements []expr.Expr, first int, place expr.Expr) expr.Expr {
	half := len(elements) / 2
	if half == 0 {
		return elements[0]
	}
	return expr.If(place.Less(expr.Num(first+half)), bisected(elements[:half], first, place), bisected(elements[half:], first+half, place))
}
