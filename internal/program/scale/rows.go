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
