package phases

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// Delay returns the value that an expression of the phase's time and variables had some time earlier. That time is of
// constants and not negative, and in discrete time a whole number of steps.
//
// Before the phase's start a variable is the one of its name in the phase that this follows, and where there is none
// it is its History. That of a state is by default its initial value.
func (ph *Phase) Delay(value, by expr.Term) expr.Expr {
	e, lag := given(value), given(by)
	if time, plain := lag.Float(); plain && time == 0 {
		return e
	}
	earlier := map[expr.Expr]expr.Expr{ph.Time.Expr: ph.Time.Sub(lag)}
	for _, symbol := range expr.Symbols(e) {
		if ph.varies(symbol) {
			earlier[symbol] = ph.delayed(symbol, lag)
		}
	}
	return expr.Substitute(earlier, e)[0]
}

// delayed returns the operation that delays a symbol. Nested delays add up.
func (ph *Phase) delayed(symbol, lag expr.Expr) expr.Expr {
	for _, o := range ph.Operations {
		if o.Expr == symbol && o.Operator == Delayed {
			symbol, lag = o.Of, o.Time.Add(lag)
		}
	}
	name := fmt.Sprintf("delay(%s, %s)", symbol, lag)
	for _, o := range ph.Operations {
		if o.Of != symbol || o.String() != name {
			continue
		}
		if sameFormula(o.Time, lag) {
			return o.Expr
		}
		name += "'" // a long formula is cut short
	}
	return ph.operation(name, Delayed, symbol, lag)
}

func sameFormula(a, b expr.Expr) bool {
	graph, err := expr.Flatten(expr.Symbols(a, b), []expr.Expr{a, b})
	return err == nil && graph.Outputs[0] == graph.Outputs[1]
}

// checkPasts checks the histories of a phase, and that each variable that it delays has a past.
func (v *validator) checkPasts(ph *Phase) {
	variables := ph.variables()
	histories := v.newScope("constants and the time of phase "+ph.Name, nil)
	histories.symbols[ph.Time.Expr] = true
	for _, variable := range variables {
		histories.optional(variable.History, label{"history of", variable.Name, &variable.Pos})
	}
	for _, o := range ph.Operations {
		if o.Operator != Delayed {
			continue
		}
		if i := slices.IndexFunc(variables, func(variable *Variable) bool { return variable.Expr == o.Of }); i >= 0 {
			v.checkPast(ph, variables[i], o)
		}
	}
}

func (v *validator) checkPast(ph *Phase, variable *Variable, o *Operation) {
	for range v.Phases { // or a cycle of phases, which is a fault of its own, would never end
		before := ph.Follows.variable(variable.Name)
		if before == nil {
			break
		}
		if ph.Follows.Discrete() != ph.Discrete() {
			v.fail(o.Pos, "%s would reach from phase %s into %s, but only one of them is in discrete time", o, ph.Name, ph.Follows.Name)
		}
		ph, variable = ph.Follows, before
	}
	isState := slices.ContainsFunc(ph.States, func(s *State) bool { return &s.Variable == variable })
	if !isState && !variable.History.Given() {
		v.fail(variable.Pos, "%s needs the value of %s before the start; give it a history, such as history = 0", o, variable.Name)
	}
}

// variable returns the one with a name, or nil. The phase may be nil.
func (ph *Phase) variable(name string) *Variable {
	if ph == nil {
		return nil
	}
	for _, variable := range ph.variables() {
		if variable.Name == name {
			return variable
		}
	}
	return nil
}
