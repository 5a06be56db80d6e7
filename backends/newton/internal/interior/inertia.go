package interior

import (
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// The regularisation δ_w of Algorithm IC, the inertia correction.
const (
	firstDelta, leastDelta, mostDelta  = 1e-4, 1e-20, 1e20
	deltaFalls, deltaRises, deltaLeaps = 1.0 / 3, 8, 100
)

// inertiaCorrection is what is remembered from one factorisation to the next.
type inertiaCorrection struct {
	lastDelta        float64 // the last that was not zero
	lastMultiplier   float64 // the largest multiplier at that time
	regularisedSteps int     // iterations in a row that needed one
	deltaFell        bool    // in the last of them
	deltaFloor       float64 // the least for the next step
}

// factor finds the least regularisation, from a given one up, that gives the system the inertia of a minimum
// (Algorithm IC).
func (m *method) factor(from float64) bool {
	// The curvature of the rows falls with their multipliers, and so may the regularisation.
	if size := dense.Largest(m.y); !m.penalty {
		if size < m.lastMultiplier {
			m.lastDelta *= max(size, 1) / max(m.lastMultiplier, 1)
		}
		m.lastMultiplier = size
	}
	if m.regularisedSteps >= 2 && !m.deltaFell { // to try no regularisation would waste a factorisation
		from = max(from, deltaFalls*m.lastDelta)
	}
	for delta := from; delta <= mostDelta; delta = m.nextDelta(delta) {
		if m.factorWith(delta) == kkt.Definite {
			m.deltaFell = delta < m.lastDelta
			m.regularisedSteps++
			if delta > 0 {
				m.lastDelta = delta
			} else {
				m.regularisedSteps = 0
			}
			return true
		}
	}
	return false
}

// nextDelta returns what to try after a regularisation that was too small.
func (s *inertiaCorrection) nextDelta(delta float64) float64 {
	switch {
	case delta == 0 && s.lastDelta == 0:
		return firstDelta
	case delta < deltaFalls*s.lastDelta/2:
		return max(leastDelta, deltaFalls*s.lastDelta)
	case s.lastDelta == 0 || delta > 1e5*s.lastDelta:
		return delta * deltaLeaps
	}
	return delta * deltaRises
}

// adaptRegularisation regularises the next step if the line search kept only a small share of this one, as
// Levenberg and Marquardt do.
func (m *method) adaptRegularisation(kept float64) {
	const smallShare, rises, falls = 0.3, 3, 10
	if kept <= smallShare {
		m.deltaFloor = max(firstDelta, rises*m.delta)
	} else if kept >= 1 {
		m.deltaFloor /= falls
		if m.deltaFloor < firstDelta/falls {
			m.deltaFloor = 0
		}
	}
}
