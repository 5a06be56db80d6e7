package horizon

import "math"

const (
	sufficient    = 1e-4 // the share of the predicted decrease that a step must give
	shortestShare = 1e-3
	firstDamping  = 1e-5
	mostDamping   = 1e6
)

// searchLine moves the iterate along the step, and linearises the program there. A step must lower the l1 merit
// function (Nocedal and Wright, section 18.3), or else halve the residuals, which avoids the Maratos effect. The step
// that takes in a measurement need only stay where the model is defined.
func (h *Horizon) searchLine(moved bool) (outcome Outcome, goOn bool) {
	h.qp.FindCostates()
	h.before.set(&h.now)
	var merit, slope float64
	if !moved {
		merit, slope = h.aim()
	}
	h.wasStale = h.stale
	const rounding = 1e-13
	undefined := h.undefined + 1
	for share := 1.0; share >= shortestShare; share /= 2 {
		if h.qp.Stop != nil && h.qp.Stop() {
			h.now.set(&h.before)
			if moved {
				h.advance(&h.before, 1)
			}
			return Stopped, false
		}
		h.advance(&h.before, share)
		if !h.linearise(gradientOnly) {
			h.undefined = undefined
			continue
		}
		h.residuals = h.measure()
		reached := h.residuals.largest()
		halved := share == 1 && reached < h.least/2 && h.least < nearSolution
		if moved || halved || reached <= h.Tolerance || h.merit() <= merit+sufficient*share*slope+rounding*math.Abs(merit) {
			h.least = min(h.least, reached)
			h.adaptDamping(share)
			return 0, true
		}
	}
	h.now.set(&h.before)
	h.adaptDamping(0)
	if moved || !h.linearise(h.order) {
		return Failed, false
	}
	if h.qp.Damping > mostDamping {
		return Stalled, false
	}
	h.residuals = h.measure()
	return 0, true
}

// adaptDamping is the rule of Levenberg and Marquardt, with the share of the step as the measure of the model.
func (h *Horizon) adaptDamping(share float64) {
	h.share = share
	switch damping := &h.qp.Damping; {
	case h.wasStale:
	case share < 0.2:
		*damping = max(10*h.qp.Damped(), firstDamping)
	case share < 1:
	case *damping > firstDamping:
		*damping /= 10
	default:
		*damping = 0
	}
}

// aim raises each penalty above its multiplier, by Powell's rule. It returns the merit, and its slope along the step.
func (h *Horizon) aim() (merit, slope float64) {
	const above, least = 1.5, 1e-6
	raise := func(penalty *float64, multiplier, size float64) {
		wanted := above*math.Abs(multiplier) + least*h.unit/size
		*penalty = (*penalty + wanted) / 2
		if *penalty < wanted || h.Iterations == 1 {
			*penalty = wanted
		}
	}
	for k := range h.qp.Stages {
		s, penalties := &h.qp.Stages[k], h.at(h.penalties.costates, k)
		for i, costate := range s.Costate[:h.States] {
			raise(&penalties[i], costate, s.Sizes[i])
		}
		for i, gradient := range s.Gradient {
			slope += gradient * s.Change[i]
		}
	}
	for i := range h.qp.Rows {
		r, penalty := &h.qp.Rows[i], &h.penalties.multipliers[i]
		raise(penalty, r.Multiplier, r.Size)
		slope += *penalty * r.Violation(r.Change)
	}
	merit = h.merit()
	return merit, min(slope-(merit-h.objective), 0)
}

// merit is the objective plus the weighted defects and violations, where the program has been linearised.
func (h *Horizon) merit() float64 {
	q, w, sum := h.States, h.Width, h.objective
	for k := range h.stages() - 1 {
		step := h.qp.Stages[k].Step
		for i, penalty := range h.at(h.penalties.costates, k+1)[:q] {
			sum += penalty * math.Abs(step[i*w+q])
		}
	}
	for i, penalty := range h.penalties.multipliers {
		sum += penalty * h.qp.Rows[i].Violation(0)
	}
	return sum
}
