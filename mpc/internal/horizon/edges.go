package horizon

import "math"

// A plan that runs a state to a bound beyond which the model is undefined, as a tank that empties under a root, has no
// derivative there, and the iteration stalls. It is then kept a margin from that bound, for as long as that binds.
const (
	edgeMargin = 0.02 // of the state's size
	// So many line searches of one solve may meet undefined points before that.
	mostUndefined = 3
)

// backOff moves in the bounds of states that the plan is near, and reports whether there were any.
func (h *Horizon) backOff() (moved bool) {
	for i := range h.rows {
		r := &h.rows[i]
		if !r.ofStates || r.place < 0 || r.node == 0 {
			continue
		}
		margin, value, start := edgeMargin*h.sizes[r.place], h.data[r.value], h.Node(0)[r.place]
		if r.margins[0] == 0 && value < r.lower+margin && start > r.lower {
			r.margins[0], moved = min(margin, start-r.lower), true
		}
		if r.margins[1] == 0 && value > r.upper-margin && start < r.upper {
			r.margins[1], moved = min(margin, r.upper-start), true
		}
	}
	h.shy = h.shy || moved
	h.setLimits()
	return moved
}

// pressesMargin reports whether a bound that was moved in holds the plan.
func (h *Horizon) pressesMargin() bool {
	for i, y := range h.now.multipliers {
		if margins := h.rows[i].margins; y < 0 && margins[0] > 0 || y > 0 && margins[1] > 0 {
			return true
		}
	}
	return false
}

// dropMargins puts the bounds back.
func (h *Horizon) dropMargins() {
	for i := range h.rows {
		h.rows[i].margins = [2]float64{}
	}
	h.shy = false
	h.setLimits()
}

// setLimits gives each row those of its node.
func (h *Horizon) setLimits() {
	for i := range h.rows {
		r := &h.rows[i]
		r.lower, r.upper = r.limit.lower.at(r.node)+r.margins[0], r.limit.upper.at(r.node)-r.margins[1]
		if r.ofStates && r.node == 0 && !h.Estimating { // it is as it was measured
			r.lower, r.upper = math.Inf(-1), math.Inf(1)
		}
	}
}

// mindEdges returns the outcome of an iteration in the light of the margins, which it may change.
func (h *Horizon) mindEdges(outcome Outcome, goOn bool) (Outcome, bool) {
	switch {
	case goOn && h.undefined == mostUndefined:
		h.undefined++
		if !h.backOff() {
			return outcome, goOn
		}
		h.now.set(&h.kept)
		h.qp.Damping = 0
	case goOn || !h.shy:
		return outcome, goOn
	case outcome <= Acceptable && h.pressesMargin():
		return Acceptable, false
	default:
		h.dropMargins()
		if outcome != Infeasible {
			return outcome, false
		}
		h.undefined = mostUndefined + 1
		h.Relax()
	}
	h.least = math.Inf(1)
	return Failed, h.linearise(gaussNewton)
}
