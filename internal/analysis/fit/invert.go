package fit

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// isIndirect reports whether an output is a function of variables, and not one of them.
func isIndirect(m *model.Measurement) bool {
	return len(m.Columns) > 1 || len(m.Columns) == 1 && m.Function.Outputs[0] != m.Function.Inputs[0].Symbol
}

// shown returns a measurement whose output has a column of a phase in it, or nil.
func shown(ph *model.Phase, column int) *model.Measurement {
	if i := slices.IndexFunc(ph.Measurements, func(m *model.Measurement) bool { return slices.Contains(m.Columns, column) }); i >= 0 {
		return ph.Measurements[i]
	}
	return nil
}

// invert moves the variables that are not frozen until the outputs meet the data, along the smoothest curves that do. In place of
// the dynamics, whose parameters are not yet known, it asks that each state stand still.
func (s *smoother) invert() {
	s.still, s.ungauged = true, true
	s.descend(0.1/float64(len(s.Grids[0].Intervals)), stepsPerLength)
	s.still = false
}

// standStill makes the rows and their Jacobian those of states whose rates are zero.
func (s *smoother) standStill() {
	clear(s.rows)
	linear := s.LinearJacobian()
	for k, row := range s.Jacobian.Rows {
		if s.Rows[row].Kind != nlp.Defect {
			s.jacobian[k] = 0
			continue
		}
		col := int(s.Jacobian.Cols[k])
		s.jacobian[k] = linear[k]
		if l := s.Rows[row]; s.Grids[l.Phase].Phase.Discrete() && s.Variables[col] == (nlp.Label{Kind: nlp.State, Phase: l.Phase, Index: l.Index, Site: l.Site - 1}) {
			s.jacobian[k] = -s.VariableScale[col] / s.RowScale[row]
		}
		s.rows[row] += s.jacobian[k] * s.Unscaled(col, s.x[col]) / s.VariableScale[col]
	}
}
