package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/phases"
)

// Equality is the fixed final value of a state, or a path equality of states alone.
type Equality struct {
	Phase, Index int
	Path         bool
}

// FinalState returns the variable of a state at the end of its phase.
func (p *Program) FinalState(phase, state int) int {
	return int(p.Grids[phase].Last().Variable) + state
}

// Release takes an equality out of the program. It must come before the program's first use.
// A final value that is clear of zero keeps its sign, which a conserved length leaves open.
func (p *Program) Release(e Equality) {
	const clearOfZero = 0.1 // in its scale
	if !e.Path {
		i, bounds := p.FinalState(e.Phase, e.Index), p.Instance.Bounds(p.Instance.Phases[e.Phase].States[e.Index].Variable)
		if value := p.Unscaled(i, p.Lower[i]) / p.VariableScale[i]; value > clearOfZero {
			bounds.Lower = max(bounds.Lower, 0)
		} else if value < -clearOfZero {
			bounds.Upper = min(bounds.Upper, 0)
		}
		p.Lower[i], p.Upper[i] = p.Scaled(i, bounds.Lower), p.Scaled(i, bounds.Upper)
		return
	}
	for row, l := range p.Rows {
		if l.Kind == StatePath && int(l.Phase) == e.Phase && int(l.Index) == e.Index {
			p.RowLower[row], p.RowUpper[row] = math.Inf(-1), math.Inf(1)
		}
	}
}

// Violation returns the name of an equality, and how far a solution is from meeting it. For a final value that is
// relative to how far the state moves.
func (p *Program) Violation(e Equality, s *phases.Solution) (name string, violation float64) {
	in, ph, tr := p.Instance, p.Instance.Phases[e.Phase], s.Phases[e.Phase]
	if e.Path {
		row := ph.StatePaths[e.Index]
		values, limits := tr.Paths.Get(row.Name), in.Range(row.Lower, row.Upper)
		worst := max(limits.Violation(slices.Min(values)), limits.Violation(slices.Max(values)))
		return ph.Qualify(row.Name), worst / p.Scales.StatePaths[e.Phase][e.Index]
	}
	state, values := ph.States[e.Index], tr.StatePieces.Values[e.Index].Value
	worst := in.EndBounds(state, state.Final).Violation(values[len(values)-1])
	const restingShare = 1e-3 // of its scale, for a state that does not move
	return state.Final.Name, worst / max(slices.Max(values)-slices.Min(values), restingShare*p.Scales.Variables[e.Phase][e.Index])
}
