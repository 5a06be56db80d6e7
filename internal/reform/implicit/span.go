package implicit

import (
	"maps"
	"math"
	"slices"
)

// vector is sparse.
type vector map[int]float64

func (v vector) indices() []int { return slices.Sorted(maps.Keys(v)) }

func (v vector) largest() (at int, size float64) {
	at = -1
	for _, j := range v.indices() {
		if math.Abs(v[j]) > size {
			at, size = j, math.Abs(v[j])
		}
	}
	return at, size
}

// subtract takes a multiple of w from v, and drops each entry of which less than a share is left.
func (v vector) subtract(factor float64, w vector, share float64) {
	for j, value := range w {
		if v[j] -= factor * value; math.Abs(v[j]) <= share*math.Abs(factor*value) {
			delete(v, j)
		}
	}
}

// span finds the rows that depend on those before them, by Gaussian elimination. It judges each entry by how much of it
// cancels, so the units of rows and columns do not matter.
type span struct {
	share       float64 // of an entry, below which what is left of it counts as zero
	reduced     []vector
	pivots      []int    // by row; -1 for one that depends on others
	multipliers []vector // by row, of the reduced rows that were taken from it
	work        int
}

// add takes the next row. If that depends on the others, it returns the weights by row of a combination that vanishes.
func (s *span) add(row vector) (weights vector) {
	row, multipliers := maps.Clone(row), vector{}
	for i, pivot := range s.pivots {
		if value := row[pivot]; value != 0 {
			multipliers[i] = value / s.reduced[i][pivot]
			row.subtract(multipliers[i], s.reduced[i], s.share)
			s.work += len(s.reduced[i])
		}
	}
	s.work += len(s.pivots) / 8
	pivot, _ := row.largest()
	s.reduced, s.pivots, s.multipliers = append(s.reduced, row), append(s.pivots, pivot), append(s.multipliers, multipliers)
	if pivot >= 0 {
		return nil
	}
	weights = vector{len(s.pivots) - 1: 1}
	for i := len(s.pivots) - 1; i >= 0; i-- {
		if weights[i] != 0 {
			weights.subtract(weights[i], s.multipliers[i], s.share)
		}
	}
	return weights
}
