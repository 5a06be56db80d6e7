package nlp

// IsCone reports whether a row limits a norm. The built-in backend asks for that.
func (p *Program) IsCone(row int) bool {
	l := p.Rows[row]
	switch l.Kind {
	case Path:
		return p.Instance.Phases[l.Phase].Paths[l.Index].IsCone()
	case StatePath:
		return p.Instance.Phases[l.Phase].StatePaths[l.Index].IsCone()
	}
	return false
}
