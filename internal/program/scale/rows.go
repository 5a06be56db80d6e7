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

// tighten lowers the scale of each path inequality that is far flatter where it comes nearest to its limit than on
// the whole, as the square of the distance from a small obstacle is. The rows are the outputs from first on.
func (s *Scales) tighten(scales []float64, in *model.Instance, f *model.Function, first int, rows []model.Row, sizes []float64, at probe) {
	const leeway = 4
	nearest, local := make([]int, len(rows)), make([]float64, len(rows))
	for i, row := range rows {
		limits, least := in.Range(row.Lower, row.Upper), math.Inf(1)
		for k, value := range at.batch.Values[first+i] {
			if slack := min(value-limits.Lower, limits.Upper-value); slack < least && limits.Lower < limits.Upper {
				nearest[i], least = k, slack
			}
		}
		local[i] = math.Abs(least)
	}
	for e, entry := range f.Program.Sparsity().Jacobian {
		if i := entry.Row - first; i >= 0 && i < len(rows) {
			local[i] = max(local[i], math.Abs(at.batch.Jacobian[e][nearest[i]])*s.sizeOfInput(f, sizes, entry.Col))
		}
	}
	for i, size := range local {
		if leeway*size < scales[i] {
			scales[i] = powerOfTwo(max(leeway*size, negligible*scales[i]))
		}
	}
}

// sizeOfInput returns the size of an input of a function, given those of its columns.
func (s *Scales) sizeOfInput(f *model.Function, sizes []float64, input int) float64 {
	if input < f.Columns {
		return sizes[input]
	}
	return s.Globals[f.Globals[input-f.Columns]]
}
