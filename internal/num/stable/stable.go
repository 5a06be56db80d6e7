// Package stable rewrites expressions into equivalent ones whose values and derivatives stay finite.
package stable

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// largestExponent is that of an inner exponential, beyond which the outer one is zero or infinite anyway.
const largestExponent = 300

// Flatten is [expr.Flatten] for evaluation. It keeps the exponentials of a logistic, a softplus or a bell from
// overflowing, however that is spelt, by the shift of log-sum-exp (Blanchard, Higham and Higham, 2021):
//
//	a·eˣ + b·eʸ = (a·eˣ⁻ᵐ + b·eʸ⁻ᵐ)·eᵐ,  m = max(x, y)
//
// The factor eᵐ then cancels in a quotient or leaves a logarithm. The identity holds for any m, so the kink of the max
// reaches no derivative. Flatten also takes the root out of a squared norm.
func Flatten(inputs, outputs []expr.Expr) (*expr.Graph, error) {
	g, err := expr.Flatten(inputs, outputs)
	if err != nil || !slices.ContainsFunc(g.Nodes, mayOverflow) {
		return g, err
	}
	r := rewriter{graph: g, forms: make([]factored, len(g.Nodes)), squares: Squares(g)}
	rewritten := g.Rewrite(r.replace)
	if !r.changed {
		return g, nil
	}
	return expr.Flatten(inputs, rewritten)
}

func mayOverflow(n expr.Node) bool {
	return n.Op == expr.OpExp || n.Op == expr.OpCosh || n.Op == expr.OpSinh || n.Op == expr.OpPow || n.Op == expr.OpSqrt
}

// factored is mantissa·exp(exponent). A node that holds no exponential has no exponent.
type factored struct {
	mantissa, exponent expr.Expr
	shifted            bool // it holds a sum of exponentials
	divided            bool // by such a sum, which cancels their growth
}

func (f factored) grows() bool { return f.exponent.Given() && !f.divided }

func (f factored) power() expr.Expr {
	if f.exponent.Given() {
		return f.exponent
	}
	return expr.Number(0)
}

// over returns the value divided by exp(shift).
func (f factored) over(shift expr.Expr) expr.Expr {
	return f.mantissa.Mul(expr.Exp(f.power().Sub(shift)))
}

type rewriter struct {
	graph   *expr.Graph
	forms   []factored // by node
	squares []int
	changed bool
}

func (r *rewriter) replace(node int, args []expr.Expr) expr.Expr {
	n := r.graph.Nodes[node]
	if len(args) == 0 || n.Op == expr.OpCall {
		return expr.Expr{}
	}
	last := len(args) - 1
	a, b := r.form(n.Args[0], args[0]), r.form(n.Args[last], args[last])
	f := factor(n.Op, a, b, args)
	r.forms[node] = f

	var stable expr.Expr
	switch {
	case f.divided:
		stable = f.over(expr.Number(0))
	case n.Op == expr.OpLog && a.grows() && a.shifted:
		stable = expr.Log(a.mantissa).Add(a.exponent)
	case n.Op == expr.OpLog10 && a.grows() && a.shifted:
		stable = expr.Log10(a.mantissa).Add(a.exponent.Mul(expr.Num(math.Log10E)))
	case n.Op == expr.OpExp && a.grows() && !a.shifted: // a Gompertz curve
		stable = expr.Exp(a.mantissa.Mul(expr.Exp(expr.Min(a.exponent, expr.Num(largestExponent)))))
		r.forms[node] = factored{}
	case IsSquare(r.graph, node) && IsNorm(r.graph, r.squares, n.Args[0]):
		stable = r.graph.Nodes[r.graph.Nodes[n.Args[0]].Args[0]].Source
	}
	r.changed = r.changed || stable.Given()
	return stable
}

func (r *rewriter) form(node int, value expr.Expr) factored {
	if f := r.forms[node]; f.exponent.Given() {
		return f
	}
	return factored{mantissa: value}
}

// factor returns the form of an operation on a and b, whose plain values are args.
func factor(op expr.Op, a, b factored, args []expr.Expr) factored {
	one := expr.Number(1)
	base, _ := args[0].Float()
	switch {
	case op == expr.OpExp:
		return factored{mantissa: one, exponent: args[0]}
	case op == expr.OpPow && base > 0:
		return factored{mantissa: one, exponent: args[1].Mul(expr.Num(math.Log(base)))}
	case op == expr.OpCosh, op == expr.OpSinh:
		up, down := factored{mantissa: expr.Number(0.5), exponent: args[0]}, factored{mantissa: expr.Number(0.5), exponent: args[0].Neg()}
		if op == expr.OpCosh {
			return sum(up, down)
		}
		// The difference would lose the digits of a small argument.
		f := sum(up, down)
		return factored{mantissa: f.mantissa.Mul(expr.Tanh(args[0])), exponent: f.exponent, shifted: true}
	case !a.exponent.Given() && !b.exponent.Given():
		return factored{}
	}
	both := factored{shifted: a.shifted || b.shifted, divided: a.divided || b.divided}
	switch op {
	case expr.OpAdd, expr.OpSub:
		if !a.grows() && !b.grows() {
			return factored{}
		}
		a, b = a.summand(args[0]), b.summand(args[1])
		if op == expr.OpSub {
			b.mantissa = b.mantissa.Neg()
		}
		return sum(a, b)
	case expr.OpNeg:
		both.mantissa, both.exponent = a.mantissa.Neg(), a.exponent
	case expr.OpMul:
		both.mantissa, both.exponent = a.mantissa.Mul(b.mantissa), a.power().Add(b.power())
	case expr.OpDiv:
		both.mantissa, both.exponent = a.mantissa.Div(b.mantissa), a.power().Sub(b.power())
		both.divided = both.divided || b.shifted
	case expr.OpSqrt:
		both.mantissa, both.exponent = expr.Sqrt(a.mantissa), a.exponent.Mul(expr.Num(0.5))
	case expr.OpPow:
		if power, ok := args[1].Float(); ok {
			both.mantissa, both.exponent = a.mantissa.Pow(args[1]), a.exponent.Mul(args[1])
			both.divided = a.divided || a.shifted && power < 0
		}
	default:
	}
	if !both.exponent.Given() {
		return factored{}
	}
	return both
}

// summand returns the form in which a value enters a sum.
func (f factored) summand(value expr.Expr) factored {
	if f.grows() {
		return f
	}
	return factored{mantissa: value}
}

func sum(a, b factored) factored {
	shift := expr.Max(a.power(), b.power())
	return factored{mantissa: a.over(shift).Add(b.over(shift)), exponent: shift, shifted: true}
}
