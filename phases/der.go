package phases

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// Der returns the derivative in time of an expression of the phase's time and variables, to which it applies the chain
// rule. All other symbols count as constant. For a vector v, write v.Map(ph.Der).
func (ph *Phase) Der(t expr.Term) expr.Expr {
	return expr.Differentiate(ph.rateOf, given(t))[0]
}

// rateOf returns the derivative of a symbol, or nothing if it does not vary in time.
func (ph *Phase) rateOf(symbol expr.Expr) expr.Expr {
	if symbol == ph.Time.Expr {
		return expr.Number(1)
	}
	if !ph.varies(symbol) {
		return expr.Expr{}
	}
	return ph.operation("der("+symbol.String()+")", Derivative, symbol, expr.Expr{})
}

func (ph *Phase) varies(symbol expr.Expr) bool {
	return slices.ContainsFunc(ph.States, func(s *State) bool { return s.Expr == symbol }) ||
		slices.ContainsFunc(ph.Controls, func(c *Control) bool { return c.Expr == symbol }) ||
		slices.ContainsFunc(ph.Algebraics, func(a *Algebraic) bool { return a.Expr == symbol }) ||
		slices.ContainsFunc(ph.Operations, func(o *Operation) bool { return o.Expr == symbol && o.pointwise() })
}
