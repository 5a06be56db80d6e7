package nlp

import "slices"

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

// RoundCone returns the variables of a row p₁ᵀp₁/p₀ - p₀ <= 0, with the gains and offsets that make p of them, or nil if the
// row is of another form. The built-in backend asks for that too.
func (p *Program) RoundCone(row int) (variables []int32, gains, offsets []float64) {
	l := p.Rows[row]
	ph := p.Instance.Phases[l.Phase]
	var columns []int
	switch l.Kind {
	case Path:
		columns = ph.Paths[l.Index].Round
	case Event:
		columns = p.Instance.Events[l.Index].Round
	}
	if columns == nil {
		return nil, nil, nil
	}
	first, _ := slices.BinarySearch(p.Jacobian.Rows, int32(row))
	end, _ := slices.BinarySearch(p.Jacobian.Rows, int32(row+1))
	if end-first != len(columns) { // as where an integrator lies between
		return nil, nil, nil
	}
	variables, gains, offsets = make([]int32, len(columns)), make([]float64, len(columns)), make([]float64, len(columns))
	for _, variable := range p.Jacobian.Cols[first:end] {
		own := p.Variables[variable]
		column := int(own.Index)
		if own.Kind == Control {
			column += len(ph.States)
		}
		i := slices.Index(columns, column)
		if i < 0 || own.Kind == Integral || (own.Kind == Global) != (l.Kind == Event) {
			return nil, nil, nil
		}
		variables[i], gains[i], offsets[i] = variable, p.VariableScale[variable]/p.RowScale[row], p.offsets[variable]/p.RowScale[row]
	}
	return variables, gains, offsets
}
