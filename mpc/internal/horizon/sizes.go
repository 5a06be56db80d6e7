package horizon

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// leastShare is the least size of a variable beside its value, and of a row beside its limit. A plant that starts at
// rest gives scales that are mere rounding.
const leastShare = 1e-4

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
		}
	}
	for column, size := range scales.Variables[0] {
		grow(h.Place(column), size)
	}
	grow(h.firstGlobal, scales.Globals...)
	grow(h.firstIntegral, scales.Integrals[0]...)
	for _, place := range h.remembered {
		h.scaled[place] = h.scaled[h.carried[place]]
	}
	for state, place := range h.copies {
		if place >= 0 {
			h.scaled[place] = h.scaled[state]
		}
	}
	for place, size := range h.scaled {
		if size > 0 {
			h.sizes[place] = size
		}
	}
	copy(h.leadSizes, h.sizes[:h.States])
	for j, place := range h.free {
		h.leadSizes[h.control(j)] = h.sizes[place]
	}
	h.growRows(scales, paths)
	h.unit = max(h.unit, scales.Objective)
}

func (h *Horizon) growRows(scales *nlp.Scales, paths []float64) {
	rows := h.rows
	for k := range h.qp.Stages {
		s, constraints := &h.qp.Stages[k], slices.Concat(scales.StatePaths[0], paths)
		if k == h.stages()-1 {
			constraints = slices.Concat(scales.StatePaths[0], scales.Events)
		}
		for i := range s.Rows {
			r := &s.Rows[i]
			if r.Place >= 0 {
				r.Size = s.Sizes[r.Place]
			} else {
				r.Size = max(r.Size, constraints[rows[i].slot])
			}
			limits := model.Range{Lower: rows[i].lower, Upper: rows[i].upper}.Meant()
			if nearer := min(math.Abs(limits.Lower), math.Abs(limits.Upper)); nearer < math.MaxFloat64 {
				r.Size = max(r.Size, leastShare*nearer)
			}
		}
		rows = rows[len(s.Rows):]
	}
}

// followSizes keeps the sizes of the variables from falling far below their values. Those of the rows stay, so that a
// wild plan excuses no violation.
func (h *Horizon) followSizes() {
	first, middle, last := h.Node(0), h.Node(h.intervals/2), h.Node(h.intervals-1)
	for place, size := range h.scaled {
		if size == 0 {
			continue
		}
		for _, value := range [...]float64{first[place], middle[place], last[place]} {
			if least := leastShare * math.Abs(value); least > size && least < math.MaxFloat32 {
				size = least
			}
		}
		h.sizes[place] = size
	}
}
