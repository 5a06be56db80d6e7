package solve

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// secondOpinion makes a trial from another guess a side trial. If it does better than the answer, a new line goes on from it.
func secondOpinion(a *attempt, t trial) trial {
	t.Released = nil // they may have followed from the rest only at this answer
	return t.aside(func(other *attempt) *trial {
		if other.outcome != backends.Unbounded && (!other.converged() || !gains(other, a)) {
			return nil
		}
		if other.converged() && a.secondOrder == phases.NotMinimum {
			a.beaten = true
		}
		return new(t.from(guess.FromSolution(t.line.form.in, other.Solution)).afresh())
	})
}

// saddle looks on both sides of an answer that is not a minimum, or is only a flat place at the guess.
func saddle(r *run, used int) *trial {
	a := r.best
	if !r.solved() || a.program == nil {
		return nil
	}
	unmoved := len(r.history) > 0 && math.Abs(r.history[0].Objective-a.Solution.Objective) <= feasible*a.program.Scales.Gradient
	why := "was not a minimum"
	if a.secondOrder == phases.Inconclusive && unmoved && r.Guess.Prior == nil && r.Instance.Fit == nil {
		why = "was only a flat place at the guess"
	} else if a.secondOrder != phases.NotMinimum {
		return nil
	}
	g := nudged(a, a.estimate.Guess, []float64{0.3, -0.3}[used], 10)
	return secondOpinion(a, a.next().from(g)).because("the answer with the objective %.8g %s, so a solve started beside it", a.Solution.Objective, why)
}

// The shares of its guessed length below which a phase has none, and below which a trajectory was guessed far too long.
const collapsed, overlong = 1e-6, 0.25

// stretch returns the least ratio of a phase's length to its guess, and that of all the phases together.
func (f *form) stretch(s *phases.Solution) (least, whole float64) {
	var found, guessed float64
	least = math.Inf(1)
	for i, ph := range f.in.Phases {
		if start, end := f.in.Span(ph, f.guess.Globals); end > start {
			times := s.Phases[i].T
			length := times[len(times)-1] - times[0]
			least, found, guessed = min(least, length/(end-start)), found+length, guessed+end-start
		}
	}
	return least, found / guessed
}

// collapsedPhase looks for an answer in which a phase that has shrunk to nothing is of some use.
func collapsedPhase(r *run, _ int) *trial {
	a := r.best
	if !r.solved() {
		return nil
	}
	if shortest, _ := a.line.form.stretch(a.Solution); shortest >= collapsed || a.line.form.splitting() != nil {
		return nil
	}
	t := secondOpinion(a, a.next().from(nudged(a, a.line.form.guess, 0.01, 10))).withTimesHeld()
	return t.because("the answer with the objective %.8g had a phase of no length, so another solve held the times at first", a.Solution.Objective)
}

// overlongGuess starts again from a short time. Coming down from far too long a one, a solver tends to stop at a
// trajectory with a detour.
func overlongGuess(r *run, _ int) *trial {
	a := r.best
	if !r.solved() || r.Guess.Prior != nil {
		return nil
	}
	t, s := r.unsplit(a)
	f := t.line.form
	shortest, whole := f.stretch(s)
	if shortest < collapsed || !(whole < overlong) {
		return nil
	}
	t = secondOpinion(a, t.from(guess.Fitted(f.in, guess.Stretched(f.in, f.guess, whole/2))))
	t.iterations = warmIterations
	return t.because("the time was guessed far too long, so another solve started from a short one")
}

// needlessLoop starts again without the whole circles of the answer, which no small step could undo.
func needlessLoop(r *run, _ int) *trial {
	a := r.best
	if !r.solved() || r.Guess.Prior != nil {
		return nil
	}
	t, s := r.unsplit(a)
	in := t.line.form.in
	g := guess.Unlooped(in, guess.FromSolution(in, s))
	if g == nil {
		return nil
	}
	t = t.from(g)
	t.Grids = t.line.origin.Grids
	t = secondOpinion(a, t)
	t.iterations = warmIterations
	return t.because("the answer with the objective %.8g made a whole circle, so another solve started without it", a.Solution.Objective)
}

// unsplit returns a trial that goes on from an answer, and its solution, without the arcs that belong to its detour.
func (r *run) unsplit(a *attempt) (trial, *phases.Solution) {
	if a.line.form.splitting() != nil {
		return r.begin(r.written), a.line.form.restore(a.Solution)
	}
	return a.next(), a.Solution
}
