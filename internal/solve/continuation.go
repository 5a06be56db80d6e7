package solve

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/reform/epigraph"
	"github.com/ocnlp/ocnlp/phases"
)

// The penalty on the gaps of a relaxation, in gradients of the objective.
const firstPenalty, penaltyGrowth, mostPenalty = 1, 10, 1e8

// The radius to which kinks are rounded off, in their sizes.
const firstRadius, radiusFall, leastRadius = 0.1, 5, 1e-10

// earlyRemedies is how many an alternative may try before its first solve has converged.
const earlyRemedies = 2

// refuted reports whether a line on a relaxation has shown that going on with it as it is would not help. One without
// a penalty may have no optimum, and an alternative does not search long for a better guess.
func (l *line) refuted() bool {
	e := l.form.relaxation()
	switch {
	case e == nil || l.parent != nil:
		return false
	case l.failure == nil:
		// A gap that a lower barrier has not closed needs a higher penalty, and no barrier closes that of a radius.
		persists := (e.Penalty > 0 || e.StateKinks > 0) && (l.last.polishes > 0 || e.Radius > 0) && l.last.doubtOf("discrepancy") != ""
		return persists || l.last.doubted(otherProblem)
	}
	if l.last != nil {
		return false
	}
	if e.Penalty == 0 && e.Radius == 0 && mayRunAway(e) && l.origin.Guess.Prior == nil {
		return true
	}
	return l.interrupted != nil && len(l.failure.uses) > earlyRemedies
}

// mayRunAway reports whether a relaxation has gaps that only a penalty may bound.
func mayRunAway(e *epigraph.Reformulation) bool {
	if e.Radius > 0 {
		return len(e.Kinks)+len(e.Products) > e.StateKinks
	}
	return len(e.Kinks)+len(e.Products) > 0
}

// tighten follows a relaxation that is refuted by the next: with cones for its norms, with its clips free,
// with the kinks of its states rounded off, or with a higher penalty.
func tighten(r *run, _ int) *trial {
	l := r.line
	e, a := l.form.relaxation(), l.answer()
	if l.failure == nil {
		a = l.last
	}
	s, g := l.form.restore(a.Solution), r.written.ownGuess()
	if a.converged() {
		g = guess.FromSolution(r.written.in, s)
	}
	options := e.Options
	var scales *nlp.Scales
	if options.Sample, scales = r.sample(s, g); scales == nil {
		return nil
	}
	why := "the relaxation left gaps, so a penalty closed them"
	penalty := max(firstPenalty*scales.Gradient, penaltyGrowth*e.Penalty)
	switch {
	case a.converged() && e.Provisional():
		options.Sharp, why = true, "the cone of each norm was blunt in a first solve, and then sharpened"
	case a.converged() && !(e.ClipGain(s) <= solvedGap*r.tolerance()):
		options.All, options.FreeClips, options.Penalty = true, true, penalty
		why = "a control would gain by passing its clip, so the clip became two kinks"
	case !e.All && len(e.Products) == 0: // the problem as it is written may do better
		return nil
	case e.Radius > 0 && (!a.converged() || e.Radius < leastRadius):
		return nil
	case e.Radius > 0:
		options.Radius, why = e.Radius/radiusFall, "the kinks of the states were rounded off less and less"
		if mayRunAway(e) {
			options.Penalty = penalty
		}
	default:
		if t := r.roundOff(l, s); t != nil {
			return t
		}
		if !a.converged() && (e.Penalty > 0 || !mayRunAway(e)) || penalty > mostPenalty*scales.Gradient {
			return nil
		}
		options.Penalty = penalty
	}
	t := r.continued(a, r.solver.newEpigraph(l.form.parent.in.Model, options), g)
	if t == nil {
		return nil
	}
	return t.because("%s", why)
}

// roundOff begins again with the kinks of the states rounded off, if it can. An unknown that has left such a kink, as the force of a
// stop has, acts as a free control, and a penalty would have to bring the answer back from far away.
func (r *run) roundOff(l *line, s *phases.Solution) *trial {
	e := l.form.relaxation()
	if e.Penalty > 0 || e.StateKinks == 0 {
		return nil
	}
	options := e.Options
	options.Radius = firstRadius
	if options.Sample, _ = r.sample(s, r.written.ownGuess()); options.Sample == nil {
		return nil
	}
	t := r.reformulated(l.form.parent, r.solver.newEpigraph(l.form.parent.in.Model, options))
	if t == nil || t.line.form.relaxation().StateKinks == 0 { // those of the paths stay
		return nil
	}
	t.line.interrupted = l.interrupted
	return t.because("the relaxation left gaps, so the kinks of the states were rounded off")
}

// continued returns the first trial of a line that takes the place of an attempt's, on another relaxation. If the
// attempt has converged it goes on from there, and otherwise from a guess of the user's problem.
func (r *run) continued(a *attempt, as *reformed, g *guess.Guess) *trial {
	f := r.relaxed(a.line.form.parent, as)
	if f == nil {
		return nil
	}
	t, before := r.begin(f), a.line
	t.line.interrupted, t.line.allowance = before.interrupted, before.allowance
	if !a.converged() {
		return &t
	}
	t.Grids, t.Guess = a.Grids, guess.FromSolution(f.in, a.Solution)
	e, last := f.relaxation(), before.form.relaxation()
	if e.FreeClips != last.FreeClips || last.Provisional() { // its unknowns are others, or far from these
		t.Guess = as.Guess(f.parent.in, f.in, g)
	}
	if last.Provisional() { // which has only found the way
		t.line.allowance = r.allowance()
	}
	t.Released = slices.DeleteFunc(slices.Clone(a.Released), func(e nlp.Equality) bool { return e.Path }) // whose places may change
	t.Cold = last.Radius == 0
	t.line.origin.Guess = t.Guess
	return &t
}
