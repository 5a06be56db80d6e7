package integer

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// mirrorDelayed returns a problem whose delays read an algebraic that equals an integer control, and not that control.
// A delay needs a variable, and the control is replaced by its values.
func (d *Declared) mirrorDelayed(p *phases.Problem) *phases.Problem {
	delayed := map[string]bool{}
	for _, ph := range p.Phases {
		for _, c := range ph.Controls {
			delayed[c.Name] = delayed[c.Name] || d.bySymbol[c.Expr] != nil && isDelayed(ph, c.Expr)
		}
	}
	p = reform.Clone(p)
	for _, ph := range p.Phases {
		for _, c := range ph.Controls {
			if !delayed[c.Name] {
				continue
			}
			a := ph.Algebraic("the past of " + c.Name)
			a.Residual, a.History, a.Pos = a.Sub(c), c.History, c.Pos
			for _, o := range ph.Operations {
				if o.Of == c.Expr {
					o.Of = a.Expr
				}
			}
		}
	}
	return p
}

func isDelayed(ph *phases.Phase, symbol expr.Expr) bool {
	return slices.ContainsFunc(ph.Operations, func(o *phases.Operation) bool { return o.Of == symbol })
}

// delaysJumps reports whether a problem delays anything but states.
func delaysJumps(p *phases.Problem) bool {
	return slices.ContainsFunc(p.Phases, func(ph *phases.Phase) bool {
		return slices.ContainsFunc(ph.Operations, func(o *phases.Operation) bool {
			return !slices.ContainsFunc(ph.States, func(s *phases.State) bool { return s.Expr == o.Of })
		})
	})
}
