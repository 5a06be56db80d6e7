package scale

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// findEnvelopes returns, by phase and state, the magnitude along the phase of each state that one size does not suit,
// and nil for the others. Such a state decays or grows through many decades, and matters most where it is small, as
// the cells that a therapy leaves do.
func findEnvelopes(in *model.Instance, g *guess.Guess) [][]guess.Curve {
	envelopes := make([][]guess.Curve, len(in.Phases))
	for p, ph := range in.Phases {
		envelopes[p] = make([]guess.Curve, len(ph.States))
		if g.Prior == nil {
			continue
		}
		if tr := guess.Match(in, ph, g.Prior); tr != nil {
			for i, s := range ph.States {
				envelopes[p][i] = envelope(tr, s)
			}
		}
	}
	return envelopes
}

func envelope(tr *phases.Trajectory, s model.State) guess.Curve {
	const (
		steepest   = 100 // ratio between neighbours; a state that falls faster is on its way to zero
		overstated = 1e3 // how many times its largest value must overstate its worth at any time
	)
	values, costates := tr.States.Get(s.Name), tr.Costates.Get(s.Name)
	if len(values) != len(tr.T) || len(costates) != len(tr.T) {
		return nil
	}
	if s.Initial.Value.Given() && math.Abs(values[0]) < math.Abs(values[1]) { // it may grow from nothing
		values, costates = values[1:], costates[1:]
	}
	if last := len(values) - 1; s.Final.Value.Given() && last > 0 && math.Abs(values[last]) < math.Abs(values[last-1]) { // or be used up
		values, costates = values[:last], costates[:last]
	}
	var worth, multiplier float64
	for j, value := range values {
		if ratio := value / values[max(j-1, 0)]; !(ratio > 1.0/steepest && ratio < steepest) {
			return nil
		}
		worth, multiplier = max(worth, math.Abs(costates[j]*value)), max(multiplier, math.Abs(costates[j]))
	}
	if !(multiplier*max(slices.Max(values), -slices.Min(values)) > overstated*worth) {
		return nil
	}
	return guess.Series(tr, tr.States, s.Name)
}

// State returns the size of a state at a fraction of its phase.
func (s *Scales) State(phase, state int, fraction float64) float64 {
	size := s.Variables[phase][state]
	if envelope := s.envelopes[phase][state]; envelope != nil {
		return min(size, powerOfTwo(math.Abs(envelope(fraction))))
	}
	return size
}
