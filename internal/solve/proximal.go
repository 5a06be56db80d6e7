package solve

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// Where the optimum is not unique, or nearly so, each solve is free to wander off to another one. Newton's method then
// creeps, and refinement chases a new answer on every mesh. A proximal term holds each solve near the one before, and
// the answer stands once that term has next to nothing left to hold.
const (
	// proximalWeight, relative to the objective, is far below the curvature of a regular problem.
	proximalWeight = 1e-3
	// proximalShare of the mesh tolerance is the most that the objective may still have to gain.
	proximalShare = 0.3
	// The weight falls so many times for each solve in which the term has held the answer on a slope.
	proximalFall = 30
)

// anchor gives a line the proximal term, from the first sign that its optimum is not isolated.
func anchor(_ *run, t trial, layout method.Layout) *trial {
	l := t.line
	if layout.Program == nil || !l.refines() || t.Proximal > 0 || t.unanchored || t.mayCreep && l.last == nil {
		return nil
	}
	t.mayCreep = !l.single
	why := l.wanders()
	if why == "" {
		return t.because("")
	}
	t.Proximal, t.mayCreep = proximalWeight, false
	return t.because("%s, so each solve was held near the one before", why)
}

// wanders returns the sign that the optimum of a line is not isolated, or "".
func (l *line) wanders() string {
	a := l.last
	switch {
	case a == nil:
		return ""
	case a.outcome == backends.Acceptable && a.mayCreep:
		return "the backend could only creep towards the tolerance"
	case l.failure != nil && l.failure.first.outcome == backends.IterationLimit && l.failure.first.Warm():
		return "the solve from the last mesh ran out of iterations"
	case a.wandered:
		return "the objective had settled while the trajectory had not"
	case a.idles:
		return "the mesh kept growing where the objective does not depend on the trajectory"
	}
	return ""
}

// idles reports whether an attempt has twice as many intervals that fall short to no purpose as the one before. The
// barrier alone places the controls there, and in a sawtooth on every mesh, since its points have unequal weights.
func idles(a *attempt) bool {
	const several = 4
	last := a.line.last
	if last == nil || a.Proximal > 0 || a.estimate.Collocation == nil || last.estimate.Collocation == nil {
		return false
	}
	before := last.estimate.Collocation.Idle
	return before >= several && a.estimate.Collocation.Idle >= 2*before
}

// wandered reports whether an attempt is no strict minimum, and has the objective of the mesh before without half its error.
func (r *run) wandered(a *attempt) bool {
	last := a.line.last
	if last == nil || a.estimate.Met || a.Proximal > 0 || a.estimate.Error <= max(last.estimate.Error/2, 10*r.accuracy(a.line)) {
		return false
	}
	return !gains(a, last) && !gains(last, a) && a.transcription.SecondOrder(r.ctx) != phases.Minimum
}

const unsettledObjective = "the objective had not settled"

// proximalCost doubts an answer that the proximal term has held back from going further. At a distance d the term ρ·d²/2
// balances a slope ρ·d, and that is what the objective could still gain over one unit of the scaled distance.
func proximalCost(r *run, a *attempt) doubt {
	if a.Proximal == 0 || !a.estimate.Met || math.Sqrt(2*a.Proximal*a.ProximalCost/a.objectiveSize()) <= proximalShare*r.accuracy(a.line) {
		return doubt{}
	}
	return doubt{kind: unconfirmed, why: unsettledObjective}
}

// unanchor probes an answer that was held back. A slope g gains g²/ρ, so with a weight as small as the gain allowed, the
// gain shows any slope that counts. If there is none the answer stands. If the objective keeps gaining the line is let
// go, which is on its way to an optimum far off, or to none.
func unanchor(r *run, _ int) *trial {
	a := r.line.last
	if !slices.ContainsFunc(a.doubts, func(d doubt) bool { return d.why == unsettledObjective }) {
		return nil
	}
	t, allowed := a.next(), proximalShare*r.accuracy(a.line)
	t.supersedes = true
	if a.Proximal <= allowed {
		t.Proximal, t.unanchored = 0, true
		return t.because("the objective kept gaining, so the solves were let go again")
	}
	t.Proximal = max(t.Proximal/proximalFall, allowed)
	probe := t.aside(func(b *attempt) *trial {
		if !b.converged() {
			return &t
		}
		others := slices.DeleteFunc(slices.Clone(a.doubts), func(d doubt) bool { return d.why == unsettledObjective || d.why == couldStillFall })
		doubted := slices.ContainsFunc(others, func(d doubt) bool { return d.kind != remark })
		if !doubted && math.Abs(b.Solution.Objective-a.Solution.Objective) <= allowed*a.objectiveSize() {
			a.doubts = others
			return nil
		}
		t.Guess = b.estimate.Guess
		return &t
	})
	probe.Proximal, probe.iterations = allowed, t.iterations
	return probe.because("%s, so the program was solved again, held less firmly", unsettledObjective)
}

// accuracy is the relative error that the objective of a line may have.
func (r *run) accuracy(l *line) float64 {
	tolerance := solvedGap * r.tolerance()
	for _, goal := range l.goals {
		tolerance = max(tolerance, goal.Tolerance)
	}
	return tolerance
}
