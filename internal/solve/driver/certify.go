package driver

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// certify tests the second-order conditions at the chosen attempt, whichever backend it came from.
func (r *run) certify(a *attempt) {
	if a.result.Status != backends.Solved || r.ctx.Err() != nil {
		return
	}
	curvature, err := newton.Certify(r.ctx, &a.program.NLP, a.result.Point)
	if err != nil { // the program is too large for the test
		return
	}
	switch s := a.solution; curvature {
	case newton.Positive:
		s.SecondOrder = phases.Minimum
	case newton.Negative:
		s.SecondOrder = phases.NotMinimum
		s.Warnings = append(s.Warnings, "the answer is stationary but is not a local optimum: a nearby trajectory does better; try another guess")
	default:
		s.SecondOrder = phases.Inconclusive
	}
}

// leaveSaddle tests the second-order conditions, and looks for a better answer than one that is in doubt.
func (r *run) leaveSaddle(a *attempt) (*attempt, error) {
	r.certify(a)
	for _, side := range []float64{1, -1} {
		if _, stopped := r.stopped(); stopped || a.status() != backends.Solved {
			break
		}
		t, doubt := r.secondOpinion(a, side)
		if doubt == "" {
			break
		}
		b, err := r.attempt(t)
		if err != nil {
			return nil, err
		}
		gains := func() bool {
			return r.Instance.Sign()*(a.solution.Objective-b.solution.Objective) > feasible*a.program.Scales.ObjectiveSize(a.solution.Objective)
		}
		if b.converged() && gains() {
			if b, err = r.converge(b); err != nil {
				return nil, err
			}
		}
		if b.status() == backends.Unbounded && a.solution.SecondOrder != phases.Minimum || b.status() == backends.Solved && gains() {
			r.note("the first answer, with the objective %.8g, %s, so the solve went on from beside it", a.solution.Objective, doubt)
			a = b
			r.certify(a)
		}
	}
	return a, nil
}

// secondOpinion returns a start from which to look for a better answer, and why. The reason is empty if there is none.
func (r *run) secondOpinion(a *attempt, side float64) (t trial, doubt string) {
	s, sizes := a.solution, &a.program.Scales.Sizes
	t = trial{meshes: a.meshes(), iterations: retryIterations, oneBackend: true}
	unmoved := len(r.history) > 0 && math.Abs(r.history[0].Objective-s.Objective) <= feasible*a.program.Scales.Gradient
	shortest, whole := r.stretch(a)
	switch {
	case s.SecondOrder == phases.NotMinimum:
		doubt = "was not a minimum"
	case s.SecondOrder == phases.Inconclusive && unmoved && r.start.Prior == nil:
		doubt = "was only a flat place at the guess"
	case side > 0 && shortest < collapsed:
		t.guess, t.hold = guess.Nudged(r.Instance, r.start, sizes, 0.01, 10), true
		return t, "had a phase of no length"
	case side > 0 && r.start.Prior == nil && whole < overlong:
		// Coming down from far too long a time, a solver tends to stop at a trajectory with a detour.
		t.guess, t.iterations = guess.Fitted(r.Instance, guess.Stretched(r.Instance, r.start, whole/2)), warmIterations
		return t, "came from a guess of the time that was far too long"
	default:
		return t, ""
	}
	t.guess = guess.Nudged(r.Instance, guess.FromSolution(r.Instance, s), sizes, 0.3*side, 10)
	return t, doubt
}

// The shares of its guessed length below which a phase has none, and below which a trajectory was guessed far too long.
const collapsed, overlong = 1e-6, 0.25

// stretch returns the least ratio of a phase's length to its guess, and that of all the phases together.
func (r *run) stretch(a *attempt) (least, whole float64) {
	var found, guessed float64
	least = math.Inf(1)
	for i, ph := range r.Instance.Phases {
		if start, end := r.Instance.Span(ph, r.start.Globals); end > start {
			times := a.solution.Phases[i].T
			length := times[len(times)-1] - times[0]
			least, found, guessed = min(least, length/(end-start)), found+length, guessed+end-start
		}
	}
	return least, found / guessed
}

// warnOfRunawayTime warns where the objective has only faded away as a free time grew.
func (r *run) warnOfRunawayTime(a *attempt) {
	const grown, faded = 1e3, 1e-6
	var largest float64
	for _, it := range r.history {
		largest = max(largest, math.Abs(it.Objective))
	}
	shortest, _ := r.stretch(a)
	if s := a.solution; s.Status == backends.Solved && r.hasFreeTime() && shortest > grown && math.Abs(s.Objective) < faded*largest {
		s.Warnings = append(s.Warnings, "the objective has faded towards zero as the final time grew, so there may be no optimum: fix the final time, or give it a max or a cost")
	}
}
