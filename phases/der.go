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

// Jacobian is [expr.Jacobian] for expressions that may use [Phase.Der]. The derivative of a state that has a Rate by now
// stands for that rate, so a Lagrangian may be written in der(q) and differentiated by w. Any other is a variable of its own.
func (ph *Phase) Jacobian(f, x expr.Matrix) expr.Matrix {
	if f.Err() != nil || x.Err() != nil {
		return expr.Jacobian(f, x)
	}
	expanded := func(m expr.Matrix) expr.Matrix {
		rows, cols := m.Dims()
		elements := ph.withRates(m.Elements())
		return expr.NewMatrix(rows, cols, func(i, j int) expr.Expr { return elements[i*cols+j] })
	}
	return expr.Jacobian(expanded(f), expanded(x))
}

// withRates puts the rates of the states in for their derivatives, but for a rate that uses a derivative itself.
func (ph *Phase) withRates(exprs []expr.Expr) []expr.Expr {
	operands := map[expr.Expr]expr.Expr{}
	for _, o := range ph.Operations {
		if o.Operator == Derivative {
			operands[o.Expr] = o.Of
		}
	}
	isDerivative := func(symbol expr.Expr) bool { return operands[symbol].Given() }
	with := map[expr.Expr]expr.Expr{}
	for _, symbol := range expr.Symbols(exprs...) {
		of := operands[symbol]
		if !of.Given() {
			continue
		}
		if i := slices.IndexFunc(ph.States, func(s *State) bool { return s.Expr == of }); i >= 0 {
			if rate := ph.States[i].Rate; rate.Given() && !slices.ContainsFunc(expr.Symbols(rate), isDerivative) {
				with[symbol] = rate
			}
		} else if lower := ph.withRates([]expr.Expr{of})[0]; lower != of {
			with[symbol] = ph.withRates([]expr.Expr{ph.Der(lower)})[0]
		}
	}
	return expr.Substitute(with, exprs...)
}
