package implicit

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
)

// implied is a condition that follows from others.
type implied struct {
	row     int
	weights vector // by row, of a combination of conditions that is flat to first order; its own is 1
}

// feasiblePoint returns a point near a guess where all the conditions hold, or nil. The guess is scattered, so that the
// point has no symmetry that the conditions do not force.
func (c *conditions) feasiblePoint(guess []float64, random *rand.Rand) []float64 {
	all := make([]int, len(c.rows))
	for i := range all {
		all[i] = i
	}
	for _, share := range []float64{0.1, 1e-3, 0.5, 1, 1, 3} {
		if x := scattered(guess, share, random); c.project(x, all) {
			return x
		}
	}
	return nil
}

// redundant returns the conditions to leave out, so that the others are independent at a point where all hold.
func (c *conditions) redundant(x []float64, random *rand.Rand) []implied {
	found := c.dependent(x)
	var kept []int
	for i := range c.rows {
		if !slices.ContainsFunc(found, func(d implied) bool { return d.row == i }) {
			kept = append(kept, i)
		}
	}
	// A condition that only touches the others, as x == 1 does the circle, is dependent but does not follow from them.
	beside := scattered(x, 0.03, random)
	if len(found) == 0 || !c.project(beside, kept) {
		return nil
	}
	l := c.at(beside)
	return slices.DeleteFunc(found, func(d implied) bool {
		_, slope := l.gradients[d.row].largest()
		return !l.holds(d.row, 10*consistent) && math.Abs(l.values[d.row]) > 1e-9*slope
	})
}

// dependent finds the combinations of rows that are flat at a point, and picks a row from each by Gaussian elimination.
// An invariant at the start goes first, and else the user's condition with the largest part in it.
func (c *conditions) dependent(x []float64) (found []implied) {
	gradients, lengths := c.at(x).gradients, make([]float64, len(c.rows))
	rows := span{share: 10 * consistent}
	for i, row := range gradients {
		_, lengths[i] = row.largest()
		maps.DeleteFunc(row, func(_ int, slope float64) bool { return math.Abs(slope) <= 1e-9*lengths[i] })
		weights := rows.add(row)
		if weights == nil || c.rows[i].kind == ofUser {
			continue
		}
		for _, earlier := range found {
			weights.subtract(weights[earlier.row], earlier.weights, consistent)
		}
		best, most := -1, 0.0
		for _, k := range weights.indices() {
			if part := math.Abs(weights[k]) * lengths[k] * c.rows[k].readiness(); part > most {
				best, most = k, part
			}
		}
		if best < 0 {
			continue
		}
		own := weights[best]
		for k := range weights {
			weights[k] /= own
		}
		found = append(found, implied{best, weights})
	}
	return found
}

// readiness is how gladly a condition is left out.
func (c *condition) readiness() float64 {
	switch {
	case c.kind == atStart:
		return 1e4
	case c.loosen != nil:
		return 1
	}
	return 0
}

// room returns how far a condition that follows from the others can be loosened, and still keep the solution from another
// branch of them, such as the far side of a circle. It is infinite if they are linear in it.
func (c *conditions) room(x []float64, d implied) float64 {
	const least, octaves, straight = 0x1p-30, 60, 0.25
	centre := c.at(x)
	j, _ := centre.gradients[d.row].largest()
	slope, moved := centre.gradients[d.row][j], slices.Clone(x)
	for k := range octaves {
		room := math.Ldexp(least, k)
		for _, side := range []float64{-1, 1} {
			moved[j] = x[j] + side*room/slope
			var bend float64
			values := c.at(moved).values
			for _, i := range d.weights.indices() {
				bend += d.weights[i] * (values[i] - centre.values[i])
			}
			if math.IsNaN(bend) || math.Abs(bend) > straight*room+1e-12*math.Abs(x[j]*slope) {
				return room / 2
			}
		}
	}
	return math.Inf(1)
}
