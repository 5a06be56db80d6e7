package problemfile

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// function is a built-in function. The few with no apply need their arguments as written, or on reading.
type function struct {
	arguments int // 0 for any number above 0
	apply     func(args []expr.Matrix) expr.Matrix
}

var functions = map[string]function{
	"sin": mapped(expr.Sin), "cos": mapped(expr.Cos), "tan": mapped(expr.Tan),
	"asin": mapped(expr.Asin), "acos": mapped(expr.Acos), "atan": mapped(expr.Atan),
	"sinh": mapped(expr.Sinh), "cosh": mapped(expr.Cosh), "tanh": mapped(expr.Tanh),
	"exp": mapped(expr.Exp), "log": mapped(expr.Log), "log10": mapped(expr.Log10), "sqrt": mapped(expr.Sqrt),
	"abs": mapped(expr.Abs), "sign": mapped(expr.Sign), "erf": mapped(expr.Erf),
	"min": extreme(expr.Min), "max": extreme(expr.Max),
	"atan2": {2, func(a []expr.Matrix) expr.Matrix {
		return expr.ByElement(func(e []expr.Expr) expr.Expr { return expr.Atan2(e[0], e[1]) }, a...)
	}},
	"dot":       {2, func(a []expr.Matrix) expr.Matrix { return expr.Vector(expr.Dot(a[0], a[1])) }},
	"cross":     {2, func(a []expr.Matrix) expr.Matrix { return expr.Cross(a[0], a[1]) }},
	"outer":     {2, func(a []expr.Matrix) expr.Matrix { return expr.Outer(a[0], a[1]) }},
	"norm":      {1, func(a []expr.Matrix) expr.Matrix { return expr.Vector(expr.Norm(a[0])) }},
	"sum":       {1, func(a []expr.Matrix) expr.Matrix { return expr.Vector(expr.Sum(a[0])) }},
	"skew":      {1, func(a []expr.Matrix) expr.Matrix { return expr.Skew(a[0]) }},
	"transpose": {1, func(a []expr.Matrix) expr.Matrix { return a[0].T() }},
	"if":        {arguments: 3},
	"eye":       {arguments: 1},
	"inv":       {arguments: 1},
}

func mapped(f func(expr.Term) expr.Expr) function {
	return function{1, func(a []expr.Matrix) expr.Matrix { return a[0].Map(f) }}
}

// extreme compares several arguments by element, or the elements of a single one.
func extreme(pick func(a, b expr.Term) expr.Expr) function {
	fold := func(e []expr.Expr) expr.Expr {
		result := e[0]
		for _, next := range e[1:] {
			result = pick(result, next)
		}
		return result
	}
	return function{0, func(a []expr.Matrix) expr.Matrix {
		if len(a) == 1 {
			return expr.Vector(fold(a[0].Elements()))
		}
		return expr.ByElement(fold, a...)
	}}
}

// functionHints translate the functions of other languages.
var functionHints = map[string]string{
	"ln": "log(x), the natural logarithm", "lg": "log10(x)", "log2": "log(x)/log(2)", "pow": "x^y", "power": "x^y",
	"arcsin": "asin(x)", "arccos": "acos(x)", "arctan": "atan(x)", "arctan2": "atan2(y, x)", "fabs": "abs(x)",
	"sgn": "sign(x)", "fmin": "min(a, b)", "fmax": "max(a, b)", "minimum": "min(a, b)", "maximum": "max(a, b)",
	"sec": "1/cos(x)", "csc": "1/sin(x)", "cot": "1/tan(x)", "hypot": "norm([x, y])", "square": "x^2", "sqr": "x^2",
	"sind": "sin(x*deg)", "cosd": "cos(x*deg)", "tand": "tan(x*deg)", "radians": "x*deg", "deg2rad": "x*deg",
	"where": "if(a < b, x, y)", "ifelse": "if(a < b, x, y)", "if_else": "if(a < b, x, y)", "heaviside": "if(x > 0, 1, 0)",
	"clip": "min(max(x, lo), hi)", "clamp": "min(max(x, lo), hi)", "norm_2": "norm(x)", "sumsqr": "dot(x, x)",
	"integral": "the integrand in [integrals], and use its name", "der": "a derivative as the rate of a state",
	"asinh": "log(x + sqrt(x^2 + 1))", "acosh": "log(x + sqrt(x^2 - 1))", "atanh": "log((1 + x)/(1 - x))/2",
}

func (c *context) call(n *syntax.Node) expr.Matrix {
	name := n.Path[0]
	f, builtIn := functions[name]
	switch {
	case !builtIn:
		return c.callTable(n)
	case !c.takes(n, f.arguments):
		return faulty
	case name == "if":
		return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return expr.If(e[0], e[1], e[2]) },
			c.condition(n.Args[0]), c.node(n.Args[1]), c.node(n.Args[2]))
	case name == "eye":
		size, ok := c.integer(n.Args[0], "the size of eye", 1, maxVectorSize)
		if !ok || !c.spendAt(n.At, size*size/4) {
			return faulty
		}
		return expr.Eye(size)
	case name == "inv":
		return c.inverse(n)
	}
	args := c.nodes(n.Args)
	cost := int64(widest(args)) * int64(len(args))
	if name == "outer" {
		cost = int64(args[0].Len()) * int64(args[1].Len())
	} else if name == "dot" && !slices.ContainsFunc(args, isFaulty) && args[0].Shape() != args[1].Shape() {
		return c.failAt(n.At, "dot takes two vectors of one size, not %s and %s", args[0].Shape(), args[1].Shape())
	}
	return c.compute(n.At, int(min(cost, maxOperations+1)), args, func() expr.Matrix { return f.apply(args) })
}

func (c *context) takes(n *syntax.Node, arguments int) bool {
	if len(n.Args) == arguments && arguments > 0 || arguments == 0 && len(n.Args) > 0 {
		return true
	}
	wanted := fmt.Sprintf("%d arguments", arguments)
	if arguments < 2 {
		wanted = [...]string{"at least 1 argument", "1 argument"}[arguments]
	}
	c.failAt(n.At, "%s takes %s, not %d", n.Path[0], wanted, len(n.Args))
	return false
}

// condition evaluates the first argument of if. A chain such as lo < x < hi holds where each link does.
func (c *context) condition(n *syntax.Node) expr.Matrix {
	if n.Kind != syntax.Comparison {
		if isFaulty(c.node(n)) {
			return faulty
		}
		return c.failAt(n.At, "the condition of if must be a comparison, as in if(a < b, x, y)")
	}
	sides, all := c.nodes(n.Args), expr.Vector(expr.Num(1))
	for i, op := range n.Operators {
		all = c.byElement(op.At, operators["*"], all, c.operate(op, sides[i], sides[i+1]))
	}
	return all
}

func (c *context) callTable(n *syntax.Node) expr.Matrix {
	name, args := n.Path[0], c.nodes(n.Args)
	e := c.table(name)
	if e == nil {
		if c.excused[name] {
			return faulty
		}
		return c.failAt(n.At, "unknown function %s%s", name, c.functionHint(name))
	}
	if c.resolve(e); e.function == nil || !c.takes(n, e.function.Signature().Inputs) {
		return faulty
	}
	return c.byElement(n.At, func(point []expr.Expr) expr.Expr {
		terms := make([]expr.Term, len(point))
		for i, coordinate := range point {
			terms[i] = coordinate
		}
		return expr.Call(e.function, terms...)[0]
	}, args...)
}

func (c *context) functionHint(name string) string {
	switch {
	case c.find(name) != nil || len(c.definers(name)) > 0:
		return fmt.Sprintf("; write %s alone, %[1]s*(...) for a product, %[1]s[0] for an element or %[1]s.final for its end", name)
	case functionHints[strings.ToLower(name)] != "":
		return "; write " + functionHints[strings.ToLower(name)]
	}
	return suggest.Hint(name, slices.Concat(slices.Sorted(maps.Keys(c.tables)), slices.Sorted(maps.Keys(functions))))
}

func (c *context) inverse(n *syntax.Node) expr.Matrix {
	inner := &context{scope: c.scope, role: c.role, allowed: c.allowed, source: c.source}
	m := inner.node(n.Args[0])
	c.uses |= inner.uses
	order, cols := m.Dims()
	constant := inner.uses&^kindConstant == 0
	switch {
	case order != cols:
		return c.failAt(n.At, "%v", expr.Inverse(m).Err())
	case constant && order > maxConstantInverse, !constant && order > maxVaryingInverse:
		return c.failAt(n.At, "inv takes a matrix of at most %d rows, or %d if it is of constants; "+
			"for a larger system use algebraics, with the equation A*z == b", maxVaryingInverse, maxConstantInverse)
	case constant && order > maxSymbolicInverse:
		return c.invertNow(n, m)
	}
	const operationsPerCube = 6
	return c.compute(n.At, operationsPerCube*order*order*order, []expr.Matrix{m}, func() expr.Matrix { return expr.Inverse(m) })
}

func (c *context) invertNow(n *syntax.Node, m expr.Matrix) expr.Matrix {
	order, _ := m.Dims()
	if !c.spendAt(n.At, m.Len()) {
		return faulty
	}
	values := c.numbers(m, func() phases.Position { return c.source.PosWithin(n.At) })
	if values == nil {
		return faulty
	}
	var inverse mat.Dense
	if slices.ContainsFunc(values, floatx.NotFinite) || inverse.Inverse(mat.NewDense(order, order, values)) != nil {
		return c.failAt(n.At, "this matrix is singular, or too near it to invert")
	}
	return expr.NewMatrix(order, order, func(i, j int) expr.Expr { return expr.Number(inverse.At(i, j)) })
}
