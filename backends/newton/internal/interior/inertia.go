package interior

import (
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// The shifts δ_w of Algorithm IC.
const (
	firstShift, leastShift, mostShift  = 1e-4, 1e-20, 1e20
	shiftFalls, shiftRises, shiftLeaps = 1.0 / 3, 8, 100
)

// shifting is what is remembered from one factorisation to the next.
type shifting struct {
	lastShift   float64 // the last that was not zero
	shiftSize   float64 // the largest multiplier at that time
	shifts      int     // iterations in a row that needed one
	shiftFell   bool    // in the last of them
	dampedShift float64 // the least for the next step
}

// factor finds the least shift, from a given one up, that gives the system the inertia of a minimum (Algorithm IC).
func (m *method) factor(from float64) bool {
	// The curvature of the rows falls with their multipliers, and so may the shift.
	if size := dense.Largest(m.y); !m.penalty {
		if size < m.shiftSize {
			m.lastShift *= max(size, 1) / max(m.shiftSize, 1)
		}
		m.shiftSize = size
	}
	if m.shifts >= 2 && !m.shiftFell { // to try no shift would waste a factorisation
		from = max(from, shiftFalls*m.lastShift)
	}
	for shift := from; shift <= mostShift; shift = m.nextShift(shift) {
		if m.factorWith(shift) == kkt.Definite {
			m.shiftFell = shift < m.lastShift
			if m.shifts++; shift > 0 {
				m.lastShift = shift
			} else {
				m.shifts = 0
			}
			return true
		}
	}
	return false
}

// nextShift returns what to try after a shift that was too small.
func (s *shifting) nextShift(shift float64) float64 {
	switch {
	case shift == 0 && s.lastShift == 0:
		return firstShift
	case shift < shiftFalls*s.lastShift/2:
		return max(leastShift, shiftFalls*s.lastShift)
	case s.lastShift == 0 || shift > 1e5*s.lastShift:
		return shift * shiftLeaps
	}
	return shift * shiftRises
}

// damp shifts the next step if the line search kept only a small share of this one, as Levenberg and Marquardt do.
func (m *method) damp(kept float64) {
	const smallShare, rises, falls = 0.3, 3, 10
	if kept <= smallShare {
		m.dampedShift = max(firstShift, rises*m.shift)
	} else if kept >= 1 {
		if m.dampedShift /= falls; m.dampedShift < firstShift/falls {
			m.dampedShift = 0
		}
	}
}
