package problemfile

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// function is a built-in function.
type function struct {
	least, most int // arguments
	call        func(c *context, n *syntax.Node) expr.Matrix
}

const anyNumber = math.MaxInt

// functions is filled by init, as its entries evaluate calls in their turn.
var functions map[string]function

// yielding are the built-in functions whose names a table may take, since files had such tables before.
var yielding = []string{
	"concat", "zeros", "ones", "linspace", "diff", "diag", "reshape", "prod", "solve", "mod", "floor", "range", "len", "peak",
	"der", "jacobian", "delay",
}

func init() {
	add := func(a, b expr.Term) expr.Expr { return expr.Of(a).Add(b) }
	multiply := func(a, b expr.Term) expr.Expr { return expr.Of(a).Mul(b) }
	functions = map[string]function{
		"sin": mapped(expr.Sin), "cos": mapped(expr.Cos), "tan": mapped(expr.Tan),
		"asin": mapped(expr.Asin), "acos": mapped(expr.Acos), "atan": mapped(expr.Atan),
		"sinh": mapped(expr.Sinh), "cosh": mapped(expr.Cosh), "tanh": mapped(expr.Tanh),
		"exp": mapped(expr.Exp), "log": mapped(expr.Log), "log10": mapped(expr.Log10), "sqrt": mapped(expr.Sqrt),
		"abs": mapped(expr.Abs), "sign": mapped(expr.Sign), "erf": mapped(expr.Erf), "floor": mapped(expr.Floor),
		"atan2": {2, 2, (*context).atan2}, "mod": {2, 2, (*context).mod},
		"min": overTime(reduction(anyNumber, expr.Min), "-peak(-%s) for the least value over time"),
		"max": overTime(reduction(anyNumber, expr.Max), "peak(%s) for the largest value over time"),
		"sum": reduction(1, add, expr.Num(0)), "prod": reduction(1, multiply, expr.Num(1)),
		"zeros": filled(0), "ones": filled(1),

		"norm":      ofWhole(1, func(a []expr.Matrix) expr.Matrix { return expr.Vector(expr.Norm(a[0])) }),
		"skew":      ofWhole(1, func(a []expr.Matrix) expr.Matrix { return expr.Skew(a[0]) }),
		"transpose": ofWhole(1, func(a []expr.Matrix) expr.Matrix { return a[0].T() }),
		"cross":     ofWhole(2, func(a []expr.Matrix) expr.Matrix { return expr.Cross(a[0], a[1]) }),
		"outer":     {2, 2, (*context).outer},
		"dot":       {2, 2, (*context).dot},
		"if":        {3, 3, (*context).choose},
		"eye":       {1, 1, (*context).eye},
		"inv":       {1, 1, (*context).solve},
		"solve":     {2, 2, (*context).solve},
		"concat":    {1, anyNumber, (*context).concat},
		"range":     {1, 3, (*context).integers},
		"len":       {1, 1, (*context).length},
		"linspace":  {3, 3, (*context).linspace},
		"diff":      {1, 3, (*context).diff},
		"diag":      {1, 2, (*context).diag},
		"reshape":   {2, 3, (*context).reshape},
		"peak":      {1, 1, (*context).peak},
		"delay":     {2, 2, (*context).delay},
		"der":       {1, 1, (*context).der},
		"jacobian":  {2, 2, (*context).jacobian},
	}
}

func mapped(f func(expr.Term) expr.Expr) function {
	return function{1, 1, func(c *context, n *syntax.Node) expr.Matrix {
		return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return f(e[0]) }, c.loose(n.Args[0]))
	}}
}

func (c *context) atan2(n *syntax.Node) expr.Matrix {
	return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return expr.Atan2(e[0], e[1]) }, c.arguments(n)...)
}

func (c *context) mod(n *syntax.Node) expr.Matrix {
	args := c.arguments(n)
	if holds(args[1], isZero) {
		return c.failAt(n.Args[1].At, "division by zero")
	}
	return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return expr.Mod(e[0], e[1]) }, args...)
}

// ofWhole is a function of whole arrays, whose cost is in proportion to them.
func ofWhole(arguments int, apply func([]expr.Matrix) expr.Matrix) function {
	return function{arguments, arguments, func(c *context, n *syntax.Node) expr.Matrix {
		args := c.nodes(n.Args)
		return c.compute(n.At, widest(args)*arguments, args, func() expr.Matrix { return apply(args) })
	}}
}

func (c *context) outer(n *syntax.Node) expr.Matrix {
	args := c.nodes(n.Args)
	return c.compute(n.At, product(args[0].Len(), args[1].Len()), args, func() expr.Matrix { return expr.Outer(args[0], args[1]) })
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
	"integral": "the integrand in [integrals], and use its name", "ddt": "der(x)", "derivative": "der(x) or jacobian(e, x)",
	"gradient": "jacobian(e, x)", "grad": "jacobian(e, x)", "hessian": "jacobian(jacobian(e, x), x)",
	"concatenate": "concat(a, b)", "vertcat": "concat(a, b)", "vstack": "concat(A, B)", "arange": "range(a, b)",
	"ceil": "-floor(-x)", "round": "floor(x + 0.5)", "mean": "sum(x)/len(x)", "length": "len(x)", "size": "len(x)",
	"asinh": "log(x + sqrt(x^2 + 1))", "acosh": "log(x + sqrt(x^2 - 1))", "atanh": "log((1 + x)/(1 - x))/2",
}

// call looks among the file's own functions and tables first.
func (c *context) call(n *syntax.Node) expr.Matrix {
	name := n.Path[0]
	if d := c.function(name); d != nil {
		return c.callDefinition(n, d)
	}
	if f, builtIn := functions[name]; builtIn && c.table(name) == nil {
		return c.builtIn(n, f)
	}
	return c.callTable(n)
}

func (c *context) builtIn(n *syntax.Node, f function) expr.Matrix {
	if !c.takes(n, f.least, f.most) {
		return faulty
	}
	return f.call(c, n)
}

func (c *context) takes(n *syntax.Node, least, most int) bool {
	if least <= len(n.Args) && len(n.Args) <= most {
		return true
	}
	wanted := fmt.Sprintf("%d to %d arguments", least, most)
	switch most {
	case anyNumber:
		wanted = "at least 1 argument"
	case 1:
		wanted = "1 argument"
	case least:
		wanted = fmt.Sprintf("%d arguments", least)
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
	sides := c.nodes(n.Args)
	all := c.operate(n.Operators[0], sides[0], sides[1])
	for i, op := range n.Operators[1:] {
		all = c.byElement(op.At, operators["*"], all, c.operate(op, sides[i+1], sides[i+2]))
	}
	return all
}

func (c *context) callTable(n *syntax.Node) expr.Matrix {
	name, args := n.Path[0], c.arguments(n)
	e := c.table(name)
	if e == nil {
		if c.excused[name] {
			return faulty
		}
		return c.failAt(n.At, "unknown function %s%s", name, cmp.Or(c.callHint(n), c.functionHint(name)))
	}
	if c.resolve(e); e.function == nil || !c.takes(n, e.function.Signature().Inputs, e.function.Signature().Inputs) {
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
	return suggest.Hint(name, slices.Concat(slices.Sorted(maps.Keys(c.definitions)), slices.Sorted(maps.Keys(c.top.definitions)),
		slices.Sorted(maps.Keys(c.tables)), slices.Sorted(maps.Keys(functions))))
}
