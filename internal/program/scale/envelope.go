package scale

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// findEnvelopes returns, by phase and variable, the magnitude along the phase of each that one size does not suit,
// and nil for the others. Such a state decays or grows through many decades, and matters most where it is small, as
// the cells that a therapy leaves do. A control may go through those decades with it, as consumption does with wealth.
func findEnvelopes(in *model.Instance, g *guess.Guess) [][]guess.Curve {
	envelopes := make([][]guess.Curve, len(in.Phases))
	for p, ph := range in.Phases {
		envelopes[p] = make([]guess.Curve, len(ph.States)+len(ph.Controls))
		if g.Prior == nil {
			continue
		}
		tr, found := guess.Match(in, ph, g.Prior), false
		if tr == nil {
			continue
		}
		for i, s := range ph.States {
			envelopes[p][i] = stateEnvelope(tr, i, s)
			found = found || envelopes[p][i] != nil
		}
		for i, v := range ph.Controls {
			if found && !ph.IsLinear(i) {
				envelopes[p][len(ph.States)+i] = controlEnvelope(model.Find(tr.Controls, i, v.Name), tr)
			}
		}
	}
	return envelopes
}

// overstated is how many times the largest value of a variable must overstate it at some time.
const overstated = 1e3

// gradual reports whether a series keeps its sign, and never falls so fast that it is on its way to zero.
func gradual(values []float64) bool {
	const steepest = 100 // ratio between neighbours
	for j, value := range values {
		if ratio := value / values[max(j-1, 0)]; !(ratio > 1.0/steepest && ratio < steepest) {
			return false
		}
	}
	return true
}

// through returns the curve that joins a value for each node of a trajectory.
func through(tr *phases.Trajectory, values []float64) guess.Curve {
	return guess.Series(tr, phases.Named[[]float64]{{Value: values}}, "")
}

func controlEnvelope(values []float64, tr *phases.Trajectory) guess.Curve {
	if len(values) != len(tr.T) {
		return nil
	}
	last := len(values) - 1
	values = append(values[:last:last], values[last-1]) // the last may be extrapolated
	if !gradual(values) || math.Abs(math.Log(slices.Max(values)/slices.Min(values))) < math.Log(overstated) {
		return nil
	}
	return through(tr, values)
}

func stateEnvelope(tr *phases.Trajectory, i int, s model.State) guess.Curve {
	values, costates := model.Find(tr.States, i, s.Name), model.Find(tr.Costates, i, s.Name)
	if len(values) != len(tr.T) || len(costates) != len(tr.T) {
		return nil
	}
	values = slices.Clone(values)
	if s.Initial.Value.Given() && math.Abs(values[0]) < math.Abs(values[1]) { // it may grow from nothing
		values[0] = values[1]
	}
	if last := len(values) - 1; s.Final.Value.Given() && math.Abs(values[last]) < math.Abs(values[last-1]) { // or be used up
		values[last] = values[last-1]
	}
	var worth, multiplier float64
	for j, value := range values {
		worth, multiplier = max(worth, math.Abs(costates[j]*value)), max(multiplier, math.Abs(costates[j]))
	}
	if !gradual(values) || !(multiplier*max(slices.Max(values), -slices.Min(values)) > overstated*worth) {
		return nil
	}
	return through(tr, values)
}

// At returns the size of a state or a control at a fraction of its phase.
func (s *Scales) At(phase, variable int, fraction float64) float64 {
	size := s.Variables[phase][variable]
	if envelope := s.envelopes[phase][variable]; envelope != nil {
		return min(size, powerOfTwo(math.Abs(envelope(fraction))))
	}
	return size
}
