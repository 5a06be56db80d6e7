package horizon

import (
	"math"

	"github.com/ocnlp/ocnlp/mpc/internal/qp"
)

// Outcome is how a solve ended.
type Outcome uint8

// The outcomes.
const (
	Solved     Outcome = iota
	Acceptable         // the constraints can be met only to within nearlyMet, or the plan rests on a margin
	Iterated           // the real-time iterations were taken
	Exhausted
	Stopped
	Infeasible
	Stalled // at a point where the model is defined
	Failed
)

const (
	nearlyMet = 1e-6
	// An iteration is slow if it leaves more than this share of the residuals.
	slowRate = 0.2
	// From here on the residuals are small enough for the matrices to change little.
	nearSolution = 0.1
)

// search is the state of the iteration.
type search struct {
	prepared qp.Outcome
	order    order // of the matrices of the quadratic program
	// stale says that they are of an earlier iterate, and wasStale that they were for the last step, of which share was taken.
	stale, wasStale bool
	undefined       int  // the line searches of this solve that met a point where the model is
	shy             bool // some bounds have margins
	share           float64

	objective, gradient float64 // at the iterate; the second is the largest element, scaled
	residuals           residuals
	least               float64 // the least of the largest residuals in this solve
	penalties           point   // the weights of the defects and the violations in the merit function
	residual            []float64
}

// Prepare does all the work of the first iteration that needs no measurement.
func (h *Horizon) Prepare() {
	h.qp.Damping, h.prepared = 0, qp.Failed
	if h.qp.Stop != nil && h.qp.Stop() {
		h.prepared = qp.Stopped
	} else if h.linearise(gaussNewton) {
		h.factorise()
	}
}

// Ready reports whether the model was defined where it was prepared.
func (h *Horizon) Ready() bool { return h.prepared != qp.Failed }

func (h *Horizon) factorise() {
	for i, y := range h.now.multipliers {
		h.qp.Rows[i].Multiplier = y
	}
	if h.stale {
		h.prepared = h.qp.Renew()
	} else {
		h.prepared = h.qp.Prepare()
	}
}

// Solve iterates from a prepared program, for the state that has been given, up to a limit. A real-time solve takes
// its last step without looking at where that leads (Diehl, Bock and Schlöder, 2005).
func (h *Horizon) Solve(limit int, realTime bool) Outcome {
	h.Iterations, h.least, h.undefined = 0, math.Inf(1), 0
	for {
		moved := h.embed()
		if h.prepared == qp.Solved {
			h.prepared = h.qp.Solve()
		}
		switch h.prepared {
		case qp.Stopped:
			return Stopped
		case qp.Failed:
			return Failed
		}
		h.Iterations++
		if realTime && h.Iterations >= limit {
			return h.takeLastStep()
		}
		last := h.residuals
		outcome, goOn := h.searchLine(moved)
		if goOn {
			outcome, goOn = h.judge(last, limit)
		}
		if !realTime {
			outcome, goOn = h.mindEdges(outcome, goOn)
		}
		if !goOn {
			return outcome
		}
		h.factorise()
	}
}

// embed makes the first states of the step those that lead to the given ones, and reports whether any must move.
func (h *Horizon) embed() (moved bool) {
	change := h.qp.Stages[0].Change
	for i, value := range h.given {
		change[i] = value - h.now.variables[i]
		moved = moved || change[i] != 0
	}
	return moved
}

func (h *Horizon) takeLastStep() Outcome {
	if !h.GaussNewton() {
		h.qp.FindCostates()
	}
	h.advance(&h.now, 1)
	if h.qp.Miss > nearlyMet {
		return Infeasible
	}
	return Iterated
}

// advance sets the iterate to a share of the step from a point. The first states go all the way.
func (h *Horizon) advance(from *point, share float64) {
	for k := range h.qp.Stages {
		s := &h.qp.Stages[k]
		variables, old := h.at(h.now.variables, k), h.at(from.variables, k)
		for i, change := range s.Change[:len(variables)] {
			variables[i] = old[i] + share*change
		}
		variables[h.States] = 0
		costates := h.at(h.now.costates, k)
		copy(costates, s.Costate)
		for i := 0; share < 1 && i < h.States; i++ {
			costates[i] = share*costates[i] + (1-share)*h.at(from.costates, k)[i]
		}
	}
	copy(h.now.variables, h.given)
	for i := range h.rows {
		h.now.multipliers[i] = share*h.qp.Rows[i].Multiplier + (1-share)*from.multipliers[i]
		switch r := &h.rows[i]; {
		case !r.hard:
		case h.data[r.value] > r.upper:
			h.data[r.value] = r.upper
		case h.data[r.value] < r.lower:
			h.data[r.value] = r.lower
		}
	}
}

// atRounding reports whether an undamped step was too small for the variables to show. Great curvature can leave a
// gradient above the tolerance there.
func (h *Horizon) atRounding() bool {
	const rounding = 1e-14
	for k := range h.qp.Stages {
		s := &h.qp.Stages[k]
		for i, value := range h.at(h.now.variables, k) {
			if i != h.States && math.Abs(s.Change[i]) > rounding*(s.Sizes[i]+math.Abs(value)) {
				return false
			}
		}
	}
	return h.qp.Damped() == 0
}

// judge says whether the iterate ends the solve. If not, it readies the matrices of the next iteration.
func (h *Horizon) judge(last residuals, limit int) (outcome Outcome, goOn bool) {
	now, miss := h.residuals, h.qp.Miss
	stalled := h.Iterations > 1 && now.violation > 0.9*last.violation
	switch {
	case now.largest() <= h.Tolerance, max(now.defect, now.violation) <= h.Tolerance && h.atRounding():
		return Solved, false
	case stalled && min(now.violation, miss) > h.Tolerance && now.largest() <= nearlyMet:
		return Acceptable, false
	case stalled && miss > nearlyMet && max(math.Abs(now.violation-miss), now.defect) < 0.1*miss:
		return Infeasible, false
	case h.Iterations >= limit:
		return Exhausted, false
	}
	if !h.renew(last) {
		return Failed, false
	}
	return 0, true
}

// renew finds new matrices, unless the old ones still give fast convergence. Newton's method takes over from
// Gauss-Newton once that has been slow.
func (h *Horizon) renew(last residuals) bool {
	now, o := h.residuals.largest(), h.order
	rate := now / last.largest()
	if h.Iterations == 1 {
		rate = 0
	}
	slow := rate > slowRate || h.share < 1
	switch {
	case h.stale && !slow && now < nearSolution && h.qp.Damped() == 0:
		return true
	case slow && h.Iterations > 1 && (!h.wasStale || now < nearSolution):
		o = exact
	}
	return !h.stale && o == h.order || h.linearise(o) || h.linearise(gaussNewton)
}
