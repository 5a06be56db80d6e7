package problemfile

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// context evaluates values of the file in one scope and role. Its methods return the zero Matrix or the zero Expr
// for a fault that is reported, and say no more about whatever is built from that.
type context struct {
	*scope
	role    string // for messages: "a bound"
	allowed kinds
	uses    kinds           // so far
	source  *document.Value // the string being evaluated
	// outerAllowed is what allowed is outside of any index.
	outerAllowed kinds
	expansion
}

var faulty expr.Matrix

func isFaulty(m expr.Matrix) bool { return m.Err() != nil }

func (s *scope) context(role string, allowed kinds) *context {
	return &context{scope: s, role: role, allowed: allowed, outerAllowed: allowed}
}

func (c *context) failAt(at int, format string, args ...any) expr.Matrix {
	c.fail(c.source.PosWithin(at), format, args...)
	return faulty
}

// place finds a byte of the expression, when a message needs it.
func (c *context) place(at int) func() phases.Position {
	return func() phases.Position { return c.source.PosWithin(at) }
}

func (c *context) spendAt(at, operations int) bool { return c.spend(operations, c.place(at)) }

func (r *reader) parse(v *document.Value) *syntax.Node {
	tree, done := r.trees[v]
	if !done && r.spend(len(v.Text)/8, v.Pos) {
		var err *syntax.Error
		if tree, err = syntax.Parse(v.Text); err != nil {
			r.fail(v.PosWithin(err.At), "%s", err.Message)
		}
		r.trees[v] = tree
	}
	return tree
}

// value evaluates a number, an expression in a string, or a list of values.
func (c *context) value(v *document.Value) expr.Matrix {
	m := c.looseValue(v)
	if isEmpty(m) {
		c.fail(v.Pos(), "%s is empty: it has no elements", c.role)
		return faulty
	}
	return m
}

func (c *context) looseValue(v *document.Value) expr.Matrix {
	if !c.spend(1, v.Pos) {
		return faulty
	}
	switch v.Kind {
	case document.Number:
		if !math.IsNaN(v.Number) {
			return expr.Vector(expr.Num(v.Number))
		}
		c.fail(v.Pos(), "nan is not a number that can be used")
	case document.String:
		if tree := c.parse(v); tree != nil {
			c.source = v
			return c.loose(tree)
		}
	case document.List:
		return c.stack(c.items(v), v.Pos)
	case document.Bool, document.Table:
		c.fail(v.Pos(), "%s must be a number, an expression in quotes or a list, not %s", c.role, v.Kind)
	case document.Invalid:
	}
	return faulty
}

func (c *context) items(list *document.Value) []expr.Matrix {
	items := make([]expr.Matrix, len(list.Items))
	for i, item := range list.Items {
		items[i] = c.value(item)
	}
	return items
}

func (c *context) stack(rows []expr.Matrix, at func() phases.Position) expr.Matrix {
	if slices.ContainsFunc(rows, isFaulty) || len(rows) > 0 && !c.spend(product(len(rows), rows[0].Len()-1), at) {
		return faulty
	}
	m := expr.Rows(rows...)
	if isFaulty(m) {
		c.fail(at(), "%v", m.Err())
		return faulty
	}
	return m
}

// shape is the numbers of rows and columns of a variable.
type shape struct{ rows, cols int }

var scalarShape = shape{1, 1}

func shapeOf(m expr.Matrix) (s shape) {
	s.rows, s.cols = m.Dims()
	return s
}

func (s shape) size() int { return s.rows * s.cols }

// elements evaluates a value for each element of a shape, or nothing if v is nil. A scalar goes to every element.
func (c *context) elements(v *document.Value, wanted shape) []expr.Expr {
	if v == nil {
		return make([]expr.Expr, wanted.size())
	}
	return c.spread(c.value(v), v, wanted)
}

func (c *context) spread(m expr.Matrix, v *document.Value, wanted shape) []expr.Expr {
	switch {
	case isFaulty(m):
	case m.Len() == 1:
		return slices.Repeat(m.Elements(), wanted.size())
	case shapeOf(m) == wanted:
		return m.Elements()
	default:
		c.failShape(m, v, wanted)
	}
	return make([]expr.Expr, wanted.size())
}

func (c *context) failShape(m expr.Matrix, v *document.Value, wanted shape) {
	like := expr.NewMatrix(wanted.rows, wanted.cols, func(int, int) expr.Expr { return expr.Expr{} })
	c.fail(v.Pos(), "%s must be %s here, not %s", c.role, like.Shape(), m.Shape())
}

func (c *context) scalar(v *document.Value) expr.Expr { return c.elements(v, scalarShape)[0] }

// numbers evaluates a value on reading, which freezes the constants in it.
func (c *context) numbers(m expr.Matrix, at func() phases.Position) []float64 {
	if isFaulty(m) {
		return nil
	}
	values, err := c.freeze(m.Elements()...)
	if err != nil {
		c.fail(at(), "%v", err)
	}
	return values
}

func (c *context) number(v *document.Value) (value float64, ok bool) {
	if e := c.scalar(v); e.Given() {
		if values := c.numbers(expr.Vector(e), v.Pos); values != nil {
			return values[0], true
		}
	}
	return 0, false
}

func (c *context) whole(value float64, least, most int, at func() phases.Position) (n int, ok bool) {
	return c.wholeAs(c.role, value, least, most, at)
}

// wholeAs rounds a number that is an integer but for rounding error, as 0.3/0.1 is.
func (c *context) wholeAs(role string, value float64, least, most int, at func() phases.Position) (n int, ok bool) {
	switch rounded := math.Round(value); {
	case rounded > float64(most):
		c.fail(at(), "%s is %v, above the limit of %d", role, value, most)
	case rounded >= float64(least) && math.Abs(value-rounded) <= 1e-9:
		return int(rounded), true
	case least < 0 && value >= float64(least):
		c.fail(at(), "%s must be a whole number, not %v", role, value)
	default:
		c.fail(at(), "%s must be a whole number of at least %d, not %v", role, least, value)
	}
	return 0, false
}

// count evaluates a positive integer. It is 0 if v is nil or at fault.
func (c *context) count(v *document.Value) int {
	value, ok := c.number(v)
	if !ok {
		return 0
	}
	n, _ := c.whole(value, 1, maxCount, v.Pos)
	return n
}

// node evaluates part of an expression that must have elements.
func (c *context) node(n *syntax.Node) expr.Matrix {
	m := c.loose(n)
	if isEmpty(m) {
		return c.failAt(n.At, noElements)
	}
	return m
}

// loose evaluates part of an expression that may be [empty].
func (c *context) loose(n *syntax.Node) expr.Matrix {
	c.depth++
	defer func() { c.depth-- }()
	if c.depth > maxDepth {
		c.failAt(n.At, "definitions nest deeper than the limit of %d; put each after those that it uses", maxDepth)
		c.halted = true
	}
	switch {
	case c.halted:
		return faulty
	case len(c.locals) > 0 && len(n.Args) > 0:
		return c.once(n)
	}
	return c.evaluate(n)
}

func (c *context) evaluate(n *syntax.Node) expr.Matrix {
	switch n.Kind {
	case syntax.Number:
		return expr.Vector(expr.Num(n.Value))
	case syntax.Name:
		return c.name(n)
	case syntax.Sample:
		return c.sample(n)
	case syntax.Call:
		return c.call(n)
	case syntax.List:
		if len(n.Args) > 1 && slices.ContainsFunc(n.Args, func(item *syntax.Node) bool { return item.Kind == syntax.Generator }) {
			return c.failAt(n.At, "a loop fills its brackets alone; to add elements write concat(a, [... for ...])")
		}
		return c.stackAt(n.At, c.list(n))
	case syntax.Generator:
		return c.stackAt(n.At, c.generate(n))
	case syntax.Index:
		return c.index(n)
	case syntax.Negation:
		return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return e[0].Neg() }, c.loose(n.Args[0]))
	case syntax.Chain:
		result := c.loose(n.Args[0])
		for i, op := range n.Operators {
			result = c.operate(op, result, c.loose(n.Args[i+1]))
		}
		return result
	default:
		return c.failAt(n.Operators[0].At, "%s cannot hold a comparison, except as the condition of if(a < b, x, y)", c.role)
	}
}

func (c *context) nodes(nodes []*syntax.Node) []expr.Matrix {
	values := make([]expr.Matrix, len(nodes))
	for i, n := range nodes {
		values[i] = c.node(n)
	}
	return values
}

// compute runs an operation on sound operands if the limit allows, and reports shapes that do not fit and
// arithmetic on plain numbers that has no finite result.
func (c *context) compute(at, cost int, operands []expr.Matrix, operation func() expr.Matrix) expr.Matrix {
	if slices.ContainsFunc(operands, isBroken) || !c.spendAt(at, max(cost, leastCost)) {
		return faulty
	}
	if slices.ContainsFunc(operands, isEmpty) {
		return c.failAt(at, "the shapes do not fit: one side has no elements")
	}
	m := operation()
	switch {
	case isFaulty(m):
		return c.failAt(at, "%v", m.Err())
	case holds(m, math.IsNaN):
		return c.failAt(at, "this has no value: the result is not a number")
	case holds(m, isInf) && !slices.ContainsFunc(operands, func(m expr.Matrix) bool { return holds(m, isInf) }):
		return c.failAt(at, "this has no finite value")
	}
	return m
}

func isInf(x float64) bool  { return math.IsInf(x, 0) }
func isZero(x float64) bool { return x == 0 }

// holds reports whether an element is a plain number of some sort.
func holds(m expr.Matrix, sort func(float64) bool) bool {
	for k := range m.Len() {
		if value, plain := m.At(k).Float(); plain && sort(value) {
			return true
		}
	}
	return false
}

func widest(operands []expr.Matrix) int {
	length := 1
	for _, m := range operands {
		length = max(length, m.Len())
	}
	return length
}

func (c *context) byElement(at int, f func([]expr.Expr) expr.Expr, operands ...expr.Matrix) expr.Matrix {
	if widest(operands) == 1 && slices.ContainsFunc(operands, isEmpty) && !slices.ContainsFunc(operands, isBroken) {
		return empty
	}
	cost := product(widest(operands), max(1, len(operands)-1))
	return c.compute(at, cost, operands, func() expr.Matrix { return expr.ByElement(f, operands...) })
}

var operators = map[string]func(e []expr.Expr) expr.Expr{
	"+":  func(e []expr.Expr) expr.Expr { return e[0].Add(e[1]) },
	"-":  func(e []expr.Expr) expr.Expr { return e[0].Sub(e[1]) },
	"*":  func(e []expr.Expr) expr.Expr { return e[0].Mul(e[1]) },
	".*": func(e []expr.Expr) expr.Expr { return e[0].Mul(e[1]) },
	"/":  func(e []expr.Expr) expr.Expr { return e[0].Div(e[1]) },
	"^":  func(e []expr.Expr) expr.Expr { return e[0].Pow(e[1]) },
	"<":  func(e []expr.Expr) expr.Expr { return e[0].Less(e[1]) },
	">":  func(e []expr.Expr) expr.Expr { return e[1].Less(e[0]) },
	"<=": func(e []expr.Expr) expr.Expr { return e[0].LessEqual(e[1]) },
	">=": func(e []expr.Expr) expr.Expr { return e[1].LessEqual(e[0]) },
	"==": func(e []expr.Expr) expr.Expr { return e[0].Equal(e[1]) },
	"!=": func(e []expr.Expr) expr.Expr { return e[0].Equal(e[1]).Equal(expr.Num(0)) },
}

func (c *context) operate(op syntax.Operator, a, b expr.Matrix) expr.Matrix {
	_, inner := a.Dims()
	rows, cols := b.Dims()
	switch {
	case op.Sign == "/" && holds(b, isZero):
		return c.failAt(op.At, "division by zero")
	case op.Sign != "*" || a.Len() <= 1 || b.Len() <= 1, op.AfterDot && inner != rows:
		return c.byElement(op.At, operators[op.Sign], a, b)
	case inner == 1 && cols == 1:
		return c.failAt(op.At, "* is the matrix product, which two vectors do not have; use a .* b by element, or dot(a, b), cross(a, b) or outer(a, b)")
	}
	cost := product(2*a.Len(), cols)
	return c.compute(op.At, cost, []expr.Matrix{a, b}, func() expr.Matrix { return a.Mul(b) })
}
