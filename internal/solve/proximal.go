package solve

import (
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
	// proximalShare of the mesh tolerance is what the term may come to. On a slope the objective gains twice that.
	proximalShare = 0.5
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
	}
	return ""
}

// wandered reports whether an attempt is no strict minimum, and has the objective of the mesh before without half its error.
func (r *run) wandered(a *attempt) bool {
	last := a.line.last
	if last == nil || a.estimate.Met || a.Proximal > 0 || a.estimate.Error <= max(last.estimate.Error/2, 10*r.accuracy(a.line)) {
		return false
	}
	return !gains(a, last) && !gains(last, a) && a.transcription.SecondOrder(r.ctx) != phases.Minimum
}

// proximalCost doubts an answer that the proximal term has held back from going further.
func proximalCost(r *run, a *attempt) doubt {
	if a.ProximalCost == 0 || !a.estimate.Met || a.ProximalCost <= proximalShare*r.accuracy(a.line)*a.objectiveSize() {
		return doubt{}
	}
	return doubt{kind: unconfirmed, why: "the objective had not settled"}
}

// unanchor lets a line go whose objective keeps gaining from one proximal solve to the next. It is on its way to an
// optimum far off, or to none.
func unanchor(r *run, _ int) *trial {
	a := r.line.last
	if a.polishes < maxPolishes || proximalCost(r, a) == (doubt{}) {
		return nil
	}
	t := a.next()
	t.Proximal, t.unanchored, t.supersedes = 0, true, true
	return t.because("the objective kept gaining, so the solves were let go again")
}

// accuracy is the relative error that the objective of a line may have.
func (r *run) accuracy(l *line) float64 {
	tolerance := solvedGap * r.tolerance()
	for _, goal := range l.goals {
		tolerance = max(tolerance, goal.Tolerance)
	}
	return tolerance
}
