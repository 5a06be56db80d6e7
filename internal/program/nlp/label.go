package nlp

import "github.com/ocnlp/ocnlp/expr"

// Kind is what a variable or a row of the program stands for.
type Kind uint8

// The kinds, each with what [Label.Index] and [Label.Site] count.
const (
	Global     Kind = iota // a variable: Model.Globals
	State                  // a variable: Phase.States, at a node
	Control                // a variable: Phase.Controls, at a collocation point
	Integral               // a variable: Phase.Unknowns
	Defect                 // a row: Phase.States, at the node that it determines
	Path                   // a row: Phase.Paths, at a collocation point
	StatePath              // a row: Phase.StatePaths, at a node
	Link                   // a row: Phase.States, at node 0
	Quadrature             // a row: Phase.Unknowns
	Event                  // a row: Model.Events
	Delay                  // a row: Phase.Controls, at a collocation point
)

// Label places a variable or a row in the model.
type Label struct {
	Kind               Kind
	Phase, Index, Site int32
}

// Site returns the node or collocation point of a label, if it has one.
func (p *Program) Site(l Label) (site Site, ok bool) {
	switch l.Kind {
	case State, Defect, StatePath, Link:
		return p.Grids[l.Phase].Nodes[l.Site], true
	case Control, Path, Delay:
		return p.Grids[l.Phase].Points[l.Site], true
	}
	return Site{}, false
}

// Name returns the user's name for a label. A state at an end of its phase is named as that boundary value.
func (p *Program) Name(l Label) string {
	ph := p.Instance.Phases[l.Phase]
	switch l.Kind {
	case Global:
		return p.Instance.Globals[l.Index].Name
	case Event:
		return p.Instance.Events[l.Index].Name
	case State:
		switch s := ph.States[l.Index]; l.Site {
		case 0:
			return s.Initial.Name
		case p.Grids[l.Phase].Last().Node:
			return s.Final.Name
		}
		return ph.Qualify(ph.States[l.Index].Name)
	case Control, Delay:
		return ph.Qualify(ph.Controls[l.Index].Name)
	case Integral, Quadrature:
		return ph.Qualify(ph.Source.Integrals[ph.Unknowns[l.Index]].Name)
	case Defect:
		return ph.Qualify(ph.DefectName(int(l.Index)))
	case Path:
		return ph.Qualify(ph.Paths[l.Index].Name)
	case StatePath:
		return ph.Qualify(ph.StatePaths[l.Index].Name)
	}
	return ph.Qualify(ph.States[l.Index].Name + ".link")
}

// Limits returns the expressions that the limits of a label come from. Those that are absent or zero by construction
// are not given.
func (p *Program) Limits(l Label) (lower, upper expr.Expr) {
	in, ph := p.Instance, p.Instance.Phases[l.Phase]
	switch l.Kind {
	case Global:
		return in.Globals[l.Index].Min, in.Globals[l.Index].Max
	case Event:
		return in.Events[l.Index].Lower, in.Events[l.Index].Upper
	case Control:
		return ph.Controls[l.Index].Min, ph.Controls[l.Index].Max
	case Path:
		return ph.Paths[l.Index].Lower, ph.Paths[l.Index].Upper
	case StatePath:
		return ph.StatePaths[l.Index].Lower, ph.StatePaths[l.Index].Upper
	case State:
		s := ph.States[l.Index]
		end := s.Final
		if l.Site == 0 {
			end = s.Initial
		} else if l.Site != p.Grids[l.Phase].Last().Node {
			return s.Min, s.Max
		}
		lower, upper = s.Min, s.Max
		own, both := in.Range(end.Lower, end.Upper), in.EndBounds(s, end)
		if own.Lower == both.Lower {
			lower = end.Lower
		}
		if own.Upper == both.Upper {
			upper = end.Upper
		}
	}
	return lower, upper
}
