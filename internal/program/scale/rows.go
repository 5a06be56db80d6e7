package scale

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// rowScales sizes rows by their changes, which were summed with the given total weight.
func rowScales(in *model.Instance, rows []model.Row, changes []change, weight float64) []float64 {
	const (
		violationShare = 1e-2 // a row far from holding must not dwarf the others
		// A curved row may be flat at the guess, as u² is at 0, and has to come as far as its limit before it matters.
		slackShare = 0.1
		valueShare = 1e-7 // or rounding in a row far from its limit would exceed the tolerance
	)
	scales := make([]float64, len(rows))
	for i, row := range rows {
		limits, value := in.Range(row.Lower, row.Upper), changes[i].value/weight
		size := max(changes[i].gradient/weight, violationShare*limits.Violation(value))
		if slack := min(value-limits.Lower, limits.Upper-value); changes[i].curved && floatx.Finite(slack) {
			size = max(size, slackShare*slack)
		} else if size > 0 {
			size = max(size, valueShare*min(math.Abs(value), slack))
		}
		scales[i] = powerOfTwo(size)
	}
	return scales
}

// stiffness returns for each state of a continuous phase how many of its own time constants the phase lasts, as far as
// that holds both at the guess and beside it.
func stiffness(ph *model.Phase, at, near probe) []float64 {
	found := make([]float64, len(ph.States))
	for i, e := range ph.Diagonal() {
		if e >= 0 && !ph.Discrete() {
			found[i] = min(at.gradients[e], near.gradients[e])
		}
	}
	return found
}

// Defect returns how many times its size the defect of a state is scaled by, in an interval of some width. The terms
// of a stiff rate are so much larger than the state that their rounding would keep its defect from vanishing.
func (s *Scales) Defect(phase, i int, width float64) float64 {
	const share = 1e-4
	if factor := share * width * s.stiffness[phase][i]; factor > 1 {
		return powerOfTwo(factor)
	}
	return 1
}
