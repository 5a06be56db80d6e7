package problemfile

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// readIntegers reads the values that a control or a parameter is kept to, and a control's limits on switching.
func (s *scope) readIntegers(e *entry) {
	if e.kind != kindControl && e.kind != kindParameter {
		return
	}
	values, flag := s.allowedValues(e), e.spec.get("integer")
	whole := s.is(flag, document.Bool) && flag.Text == "true"
	if flag != nil && !whole && e.spec.own.Get("integer") != nil && e.spec.own.Get("values") == nil {
		values = nil // a phase frees the control that it inherits
	}
	for _, variable := range e.variables {
		variable.Values, variable.Integer = values, whole
	}
	if e.kind != kindControl {
		return
	}
	dims, applies := shapeOf(e.value), flag == nil || whole || values != nil
	dwell := s.context("min_dwell", ofFixed).elements(e.spec.getIf("min_dwell", applies), dims)
	switches := s.context("max_switches", ofFixed).elements(e.spec.getIf("max_switches", applies), dims)
	for k, control := range s.phase.Controls[e.at:][:len(e.variables)] {
		control.MinDwell, control.MaxSwitches = dwell[k], switches[k]
	}
}

func (s *scope) allowedValues(e *entry) []expr.Expr {
	v := e.spec.get("values")
	if v == nil {
		return nil
	}
	list := s.context("a list of values", ofFixed).value(v)
	switch {
	case isFaulty(list) || !s.spend(product(list.Len(), len(e.variables)), v.Pos):
	case shapeOf(list).cols > 1:
		s.fail(v.Pos(), "values is one list for all the elements of %s, not %s; to rule out a combination, add a path constraint", e.name, list.Shape())
	default:
		return list.Elements()
	}
	// The stand-in keeps min_dwell from being blamed for this fault.
	return []expr.Expr{expr.Number(0)}
}
