package phases

import "github.com/ocnlp/ocnlp/expr"

// AtStart returns the endpoint value of a function of the phase's time and variables at its start.
func (ph *Phase) AtStart(t expr.Term) expr.Expr { return ph.atEnd(of(t), 0, "initial") }

// AtEnd returns the endpoint value of a function of the phase's time and variables at its end.
func (ph *Phase) AtEnd(t expr.Term) expr.Expr { return ph.atEnd(of(t), 1, "final") }

func (ph *Phase) atEnd(e expr.Expr, side int, sideName string) expr.Expr {
	time := [...]expr.Expr{ph.Time.Initial.Expr, ph.Time.Final.Expr}[side]
	with := map[expr.Expr]expr.Expr{}
	for _, symbol := range expr.Symbols(e) {
		with[symbol] = symbol
	}
	with[ph.Time.Expr] = time
	for _, s := range ph.States {
		with[s.Expr] = [...]expr.Expr{s.Initial.Expr, s.Final.Expr}[side]
	}
	for _, c := range ph.Controls {
		with[c.Expr] = [...]expr.Expr{c.Initial.Expr, c.Final.Expr}[side]
	}
	sample := func(symbol expr.Expr) {
		if with[symbol].Given() {
			with[symbol] = ph.operation(symbol.String()+"."+sideName, Sampled, symbol, time)
		}
	}
	for _, a := range ph.Algebraics {
		sample(a.Expr)
	}
	for _, o := range ph.Operations {
		if o.pointwise() {
			sample(o.Expr)
		}
	}
	return expr.Substitute(with, e)[0]
}

// At returns the endpoint value of a function of the phase's time and variables at a time within it. That time is of
// constants, parameters and the ends of the phase's time.
func (ph *Phase) At(t, time expr.Term) expr.Expr {
	return ph.operation(given(t).String()+".at("+given(time).String()+")", Sampled, given(t), given(time))
}

// Peak returns the endpoint value that is the largest of a function of the phase's time and variables.
func (ph *Phase) Peak(t expr.Term) expr.Expr {
	return ph.operation("peak("+given(t).String()+")", Peaked, given(t), expr.Expr{})
}
