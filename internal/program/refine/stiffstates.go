package refine

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// A stiff state is in effect an algebraic: it is set by the others and the controls, and an L-stable scheme forgets its
// error at once. That error reaches the rest of the answer by its integral, so it counts by that, as a control's does.

// stiffDecay is the number of its time constants, in the time of all the damped phases, from which a state is stiff.
const stiffDecay = 1000

// thinnestLayer is the share of a phase below which a time constant is too near the narrowest interval to be resolved.
const thinnestLayer = 1e3 * narrowest

// damped reports whether the phase's scheme is L-stable.
func (t *phase) damped() bool { return t.Mesh.Scheme.Name() == Radau.Name() }

// shareTime gives each damped phase its part of their time, so that a state stays stiff on a short arc.
func shareTime(all []*phase, s *phases.Solution) {
	var damped []*phase
	var total float64
	for i, t := range all {
		if t != nil && t.damped() {
			times := s.Phases[i].T
			t.part = math.Abs(times[len(times)-1] - times[0])
			damped, total = append(damped, t), total+t.part
		}
	}
	for _, t := range damped {
		t.part /= max(total, math.SmallestNonzeroFloat64)
	}
}

// decay returns the least rate, per phase, at which a state damps itself in the interval. diagonal is that entry of the
// Jacobian, or -1.
func (s *inspection) decay(diagonal int) float64 {
	if diagonal < 0 {
		return 0
	}
	rate := -slices.Max(s.onChecks(s.checks.Jacobian[diagonal], s.k))
	if !floatx.Finite(rate) {
		return 0
	}
	return rate
}

// findShifts finds how much the rate of each state steps at the start of the interval because the polynomials of the
// controls do not meet there. The barrier leaves such steps beside a limit, and they grow as the mesh gets finer. A true
// jump of a control is left out, since a true layer follows it.
func (s *inspection) findShifts() {
	clear(s.shifts)
	if s.k == 0 {
		return
	}
	states, first := len(s.shifts), s.firstCheck[s.k]
	for e, entry := range s.Phase.Dynamics.Program.Sparsity().Jacobian {
		if entry.Row >= states || entry.Col < states || entry.Col >= states+len(s.controlLimits) {
			continue
		}
		control := s.checks.Inputs[entry.Col]
		step := math.Abs(control[first] - control[first-1])
		if shift := step * math.Abs(s.checks.Jacobian[e][first]); step < jumpShare*s.sizes[entry.Col] && floatx.Finite(shift) {
			s.shifts[entry.Row] += shift
		}
	}
}

// overshootShare returns how much of a state's violation of its bounds counts. A bound on a stiff state that follows a
// step of its controls is in effect one on them, and counts by its integral, within a few tolerances.
func (s *inspection) overshootShare(i int) float64 {
	if !s.stiff[i] || s.shifts[i] == 0 {
		return 1
	}
	return max(s.part*s.width, 1.0/excusedOvershoot)
}

// stiffShare returns how much of the relative error of a stiff state counts: the share of the time for which it lasts.
// So that no layer goes unseen, what the state does not take from its controls must also be within half the square root
// of the tolerance, unless the layer is too thin for any mesh.
func (s *inspection) stiffShare(i int, worst, decay float64) float64 {
	share := s.part * (s.width + 1/decay)
	if own := worst - s.shifts[i]/decay/s.sizes[i]; own > 0 && decay*thinnestLayer < 1 {
		share = max(share, 4*own*own/worst)
	}
	return min(share, 1)
}
