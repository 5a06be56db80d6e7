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
}

var faulty expr.Matrix

func isFaulty(m expr.Matrix) bool { return m.Err() != nil }

func (s *scope) context(role string, allowed kinds) *context {
	return &context{scope: s, role: role, allowed: allowed}
}

func (c *context) failAt(at int, format string, args ...any) expr.Matrix {
	c.fail(c.source.PosWithin(at), format, args...)
	return faulty
}

func (c *context) spendAt(at, operations int) bool {
	return c.spend(operations, func() phases.Position { return c.source.PosWithin(at) })
}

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
			return c.node(tree)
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
	if slices.ContainsFunc(rows, isFaulty) || len(rows) > 0 && !c.spend(len(rows)*(rows[0].Len()-1), at) {
		return faulty
	}
	m := expr.Rows(rows...)
	if isFaulty(m) {
		c.fail(at(), "%v", m.Err())
		return faulty
	}
	return m
}

// vector evaluates a value for each of size elements, or nothing if v is nil. A scalar goes to every element.
func (c *context) vector(v *document.Value, size int) []expr.Expr {
	if v == nil {
		return make([]expr.Expr, size)
	}
	return c.spread(c.value(v), v, size)
}

func (c *context) spread(m expr.Matrix, v *document.Value, size int) []expr.Expr {
	switch _, cols := m.Dims(); {
	case isFaulty(m):
	case m.Len() == 1:
		return slices.Repeat(m.Elements(), size)
	case m.Len() == size && cols == 1:
		return m.Elements()
	default:
		c.failShape(m, v, size)
	}
	return make([]expr.Expr, size)
}

func (c *context) failShape(m expr.Matrix, v *document.Value, size int) {
	wanted := expr.NewMatrix(size, 1, func(int, int) expr.Expr { return expr.Expr{} })
	c.fail(v.Pos(), "%s must be %s here, not %s", c.role, wanted.Shape(), m.Shape())
}

func (c *context) scalar(v *document.Value) expr.Expr { return c.vector(v, 1)[0] }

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

// whole rounds a number that is an integer but for rounding error, as 0.3/0.1 is.
func (c *context) whole(value float64, least, most int, at func() phases.Position) (n int, ok bool) {
	switch rounded := math.Round(value); {
	case rounded > float64(most):
		c.fail(at(), "%s is %v, above the limit of %d", c.role, value, most)
	case rounded >= float64(least) && math.Abs(value-rounded) <= 1e-9:
		return int(rounded), true
	default:
		c.fail(at(), "%s must be a whole number of at least %d, not %v", c.role, least, value)
	}
	return 0, false
}

// count evaluates a positive integer. It is 0 if v is nil or at fault.
func (c *context) count(v *document.Value, most int) int {
	value, ok := c.number(v)
	if !ok {
		return 0
	}
	n, _ := c.whole(value, 1, most, v.Pos)
	return n
}

func (c *context) node(n *syntax.Node) expr.Matrix {
	c.depth++
	defer func() { c.depth-- }()
	if c.depth > maxDepth {
		c.failAt(n.At, "definitions nest deeper than the limit of %d; put each after those that it uses", maxDepth)
		c.halted = true
	}
	if c.halted {
		return faulty
	}
	switch n.Kind {
	case syntax.Number:
		return expr.Vector(expr.Num(n.Value))
	case syntax.Name:
		return c.name(n)
	case syntax.Call:
		return c.call(n)
	case syntax.List:
		c.spendAt(n.At, len(n.Args))
		return c.stack(c.nodes(n.Args), func() phases.Position { return c.source.PosWithin(n.At) })
	case syntax.Index:
		return c.index(n)
	case syntax.Negation:
		return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return e[0].Neg() }, c.node(n.Args[0]))
	case syntax.Chain:
		result := c.node(n.Args[0])
		for i, op := range n.Operators {
			result = c.operate(op, result, c.node(n.Args[i+1]))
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
	if slices.ContainsFunc(operands, isFaulty) || !c.spendAt(at, cost) {
		return faulty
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
	cost := widest(operands) * max(1, len(operands)-1)
	return c.compute(at, cost, operands, func() expr.Matrix { return expr.ByElement(f, operands...) })
}

var operators = map[string]func(e []expr.Expr) expr.Expr{
	"+":  func(e []expr.Expr) expr.Expr { return e[0].Add(e[1]) },
	"-":  func(e []expr.Expr) expr.Expr { return e[0].Sub(e[1]) },
	"*":  func(e []expr.Expr) expr.Expr { return e[0].Mul(e[1]) },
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
	_, cols := b.Dims()
	switch {
	case op.Sign == "/" && holds(b, isZero):
		return c.failAt(op.At, "division by zero")
	case op.Sign != "*" || a.Len() <= 1 || b.Len() <= 1:
		return c.byElement(op.At, operators[op.Sign], a, b)
	case inner == 1 && cols == 1:
		return c.failAt(op.At, "* is the matrix product, which two vectors do not have; use dot(a, b), cross(a, b) or outer(a, b)")
	}
	cost := int(min(2*int64(a.Len())*int64(cols), maxOperations+1))
	return c.compute(op.At, cost, []expr.Matrix{a, b}, func() expr.Matrix { return a.Mul(b) })
}

func (c *context) index(n *syntax.Node) expr.Matrix {
	m := c.node(n.Args[0])
	if len(n.Args) == 1 {
		return c.failAt(n.At, "an index is missing between the brackets")
	}
	for _, arg := range n.Args[1:] {
		i, ok := c.integer(arg, "an index", 0, maxCount)
		if !ok {
			m = faulty
		}
		if isFaulty(m) {
			continue
		}
		if m = m.Row(i); isFaulty(m) {
			m = c.failAt(arg.At, "%v", m.Err())
		}
	}
	return m
}

// integer evaluates part of an expression that must be known on reading.
func (c *context) integer(n *syntax.Node, role string, least, most int) (value int, ok bool) {
	inner := &context{scope: c.scope, role: role, allowed: c.allowed & ofFixed, source: c.source}
	at := func() phases.Position { return c.source.PosWithin(n.At) }
	switch values := inner.numbers(inner.node(n), at); len(values) {
	case 0:
	case 1:
		return inner.whole(values[0], least, most, at)
	default:
		c.failAt(n.At, "%s must be a scalar", role)
	}
	return 0, false
}
