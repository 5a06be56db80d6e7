package phases

import "github.com/ocnlp/ocnlp/internal/text/suggest"

// FindPhase returns the phase with a name. Like the other Find methods, it fails with an [Error] that suggests the
// nearest name.
func (p *Problem) FindPhase(name string) (*Phase, error) {
	return find(p.Phases, "the problem has no phase", name, func(ph *Phase) string { return ph.Name })
}

// FindConstant returns the constant with a name, such as "g", "J[0][1]" or "boost.thrust".
func (p *Problem) FindConstant(name string) (*Constant, error) {
	return find(p.Constants, "the problem has no constant", name, func(c *Constant) string { return c.Name })
}

// FindParameter returns the parameter with a name.
func (p *Problem) FindParameter(name string) (*Variable, error) {
	return find(p.Parameters, "the problem has no parameter", name, func(v *Variable) string { return v.Name })
}

// FindState returns the state with a name, such as "m" or "r[0]".
func (ph *Phase) FindState(name string) (*State, error) {
	return find(ph.States, "phase "+ph.Name+" has no state", name, func(s *State) string { return s.Name })
}

// FindControl returns the control with a name.
func (ph *Phase) FindControl(name string) (*Control, error) {
	return find(ph.Controls, "phase "+ph.Name+" has no control", name, func(c *Control) string { return c.Name })
}

// FindAlgebraic returns the algebraic variable with a name.
func (ph *Phase) FindAlgebraic(name string) (*Algebraic, error) {
	return find(ph.Algebraics, "phase "+ph.Name+" has no algebraic", name, func(a *Algebraic) string { return a.Name })
}

// FindLet returns the let with a name.
func (ph *Phase) FindLet(name string) (*Let, error) {
	return find(ph.Lets, "phase "+ph.Name+" has no let", name, func(l *Let) string { return l.Name })
}

// FindIntegral returns the integral with a name.
func (ph *Phase) FindIntegral(name string) (*Integral, error) {
	return find(ph.Integrals, "phase "+ph.Name+" has no integral", name, func(i *Integral) string { return i.Name })
}

func find[T any](parts []*T, lacks, name string, nameOf func(*T) string) (*T, error) {
	for _, part := range parts {
		if nameOf(part) == name {
			return part, nil
		}
	}
	names := make([]string, len(parts))
	for i, part := range parts {
		if names[i] = nameOf(part); names[i] == name+"[0]" || names[i] == name+"[0][0]" {
			return nil, Errorf(Position{}, "%s %s, but has its elements, such as %s", lacks, name, names[i])
		}
	}
	return nil, Errorf(Position{}, "%s %s%s", lacks, name, suggest.Hint(name, names))
}
