package fit

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model"
)

// ProfileEnd returns where the profile t function of an unknown (Bates and Watts, 1988, section 6.1) comes to 1, going from the
// estimate by a first step, or else the bound that comes before. The function is scaled by its quantile, and is NaN where the fit
// fails. So is the end, if none is found.
func ProfileEnd(profile func(value float64) float64, estimate, step float64, bounds model.Range) float64 {
	const mostSolves, mostFailures, mostGrowth, farthest, near = 40, 6, 4, 1e6, 1e-4
	type point struct{ value, height float64 }
	inside, outside := point{estimate, 0}, point{math.NaN(), math.NaN()}
	next, failures, lastSide := bounds.Clip(estimate+step), 0, 0.0
	for range mostSolves {
		height := profile(next)
		switch {
		case math.IsNaN(height):
			failures++
			if failures == mostFailures {
				return math.NaN()
			}
			next = (next + inside.value) / 2
			continue
		case math.Abs(height-1) < near, height < 1 && (next == bounds.Lower || next == bounds.Upper):
			return next
		case height < 1:
			inside = point{next, height}
		default:
			outside = point{next, height}
		}
		side := math.Copysign(1, height-1)
		if math.IsNaN(outside.value) {
			if math.Abs(next-estimate) > farthest*math.Abs(step) {
				break
			}
			next = bounds.Clip(estimate + (next-estimate)*min(1.02/height, mostGrowth))
			continue
		}
		// False position, with the Illinois rule against an end that never moves.
		if side == lastSide && side > 0 {
			inside.height = (1 + inside.height) / 2
		} else if side == lastSide {
			outside.height = (1 + outside.height) / 2
		}
		lastSide, next = side, inside.value+(outside.value-inside.value)*(1-inside.height)/(outside.height-inside.height)
	}
	return math.NaN()
}
