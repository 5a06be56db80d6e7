package problemfile

import (
	"cmp"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// residuals reads the equation of a variable, as what must be zero for each element. If it is at fault, the variable
// itself stands in.
func (s *scope) residuals(e *entry, v *document.Value) []expr.Expr {
	relations, shape := s.context("an equation", ofVariables).relations(v)
	residuals := e.value.Elements()
	switch {
	case v == nil:
		s.failMissing(e, "equation")
	case isFaulty(shape) || len(e.variables) == 0:
	case relations[0].Lower != relations[0].Upper:
		s.fail(v.Pos(), "%s needs an equality, a == b", e.kind)
	case len(relations) != len(e.variables):
		s.fail(v.Pos(), "%s is %s, but its equation is %s", e.name, e.value.Shape(), shape.Shape())
	default:
		for k, relation := range relations {
			residuals[k] = relation.Value.Sub(relation.Lower)
		}
	}
	return residuals
}

func (s *scope) readEquation(e *entry) {
	residuals := s.residuals(e, e.spec.get("equation"))
	for k, algebraic := range s.phase.Algebraics[e.at:][:len(e.variables)] {
		algebraic.Residual = residuals[k]
	}
}

// dynamicsLayer returns the table that gives the dynamics of a state. A phase's own rate, next value or equation
// overrides whichever of them it inherits.
func dynamicsLayer(e *entry) *document.Value {
	if own := e.spec.own; cmp.Or(own.Get("equation"), own.Get("rate"), own.Get("next")) != nil {
		return own
	}
	return e.spec.top
}

// readImplicit reads the equation of a state, and reports whether it has one.
func (s *scope) readImplicit(e *entry) bool {
	layer := dynamicsLayer(e)
	v, other := layer.Get("equation"), cmp.Or(layer.Get("rate"), layer.Get("next"))
	switch {
	case v == nil:
		return false
	case other != nil:
		s.fail(v.KeyPos(), "%s has both %s and equation; give one of them", e.name, other.Key)
		return false
	case s.phase.Discrete():
		s.fail(v.KeyPos(), "time is discrete, so %s takes next and not an equation; an algebraic can hold an implicit step", e.name)
		s.doubtful[layer] = true
		return false
	}
	residuals := s.residuals(e, v)
	for k, state := range s.phase.States[e.at:][:len(e.variables)] {
		state.Residual = residuals[k]
	}
	return true
}
