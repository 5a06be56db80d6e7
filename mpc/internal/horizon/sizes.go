package horizon

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// clearSizes makes ready for the scales of a new start.
func (h *Horizon) clearSizes() {
	for i := range h.qp.Rows {
		h.qp.Rows[i].Size = 0
	}
	h.unit, h.scaled = 0, make([]float64, h.Width)
}

// growSizes takes in the scales of a solve, whose paths include the ends. Sizes only grow, since what rests in one plan,
// as a slack does, may move in the next.
func (h *Horizon) growSizes(scales *nlp.Scales, paths []float64) {
	grow := func(first int, sizes ...float64) {
		for i, size := range sizes {
			h.scaled[first+i] = max(h.scaled[first+i], size)
			h.sizes[first+i] = h.scaled[first+i]
		}
	}
	for column, size := range scales.Variables[0] {
		grow(h.Place(column), size)
	}
	grow(h.firstGlobal, scales.Globals...)
	grow(h.firstIntegral, scales.Integrals[0]...)
	for _, place := range h.remembered {
		h.sizes[place] = h.sizes[h.carried[place]]
	}
	for state, place := range h.copies {
		if place >= 0 {
			h.sizes[place] = h.sizes[state]
		}
	}
	copy(h.leadSizes, h.sizes[:h.States])
	for j, place := range h.free {
		h.leadSizes[h.control(j)] = h.sizes[place]
	}
	for k := range h.qp.Stages {
		s, constraints := &h.qp.Stages[k], slices.Concat(scales.StatePaths[0], paths)
		if k == h.stages()-1 {
			constraints = slices.Concat(scales.StatePaths[0], scales.Events)
		}
		for i := range s.Rows {
			if r := &s.Rows[i]; r.Place >= 0 {
				r.Size = s.Sizes[r.Place]
			} else {
				r.Size = max(r.Size, constraints[i-h.rowOf(0)])
			}
		}
	}
	h.unit = max(h.unit, scales.Objective)
}
