package solve

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// runaways is the number of solves that must call a problem unbounded to confirm it.
const runaways = 4

// recover returns what to try after a line's solve has failed: another form of the problem, or else a remedy.
func (r *run) recover(l *line) *trial {
	if l.parent == nil {
		if t := r.consult(alternatives, r.uses); t != nil {
			t.line.interrupted = l
			return t
		}
	}
	return r.remedy(l.failure)
}

// remedy returns the next way to try a failed trial again, or nil if none is left or the budget of recovery is spent.
func (r *run) remedy(f *failure) *trial {
	if f.outcomes[backends.Unbounded] >= runaways || r.retries >= maxRetries || r.retried >= maxRetryIterations {
		return nil
	}
	t := r.consult(remedies, f.uses)
	if t == nil {
		return nil
	}
	if t.Start == nil && t.Guess.Prior == nil && f.uses["symmetry"] > 0 && t.line.form == f.first.line.form {
		t.Start = nudged(f.first, t.Guess, symmetryNudge, uint64(len(f.uses)))
	}
	if t.iterations != unlimited {
		t.iterations = max(retryIterations/weight(*t), fewestIterations)
	}
	if t.iterations != unlimited && !slices.Contains(r.Disabled, "lost-way") {
		t.patience = retryPatience
	}
	t.why = fmt.Sprintf("the solve on %d points ended as %s, so it was tried again %s", r.rounds[f.first.round].Points, f.first.outcome, t.why)
	return t
}

// asRemedy fits a rule that gives its reason as a sentence into the note of a remedy.
func asRemedy(propose proposal) proposal {
	return func(r *run, used int) *trial {
		t := propose(r, used)
		if t == nil {
			return nil
		}
		return t.because("in another way: %s", t.why)
	}
}

// again returns the failed trial, cold and from a guess. It keeps the schemes that the remedies of a first solve chose.
func (l *line) again(g *guess.Guess) trial {
	f := l.failure
	t := f.first.from(g)
	t.Cold = true
	if l.last == nil {
		t.Grids = l.withSchemes(t.Grids, f.last.Grids)
	}
	return t
}

// rough returns the guess that the remedies of a first solve vary, or nil if a solve of the line has converged.
func (l *line) rough() *guess.Guess {
	switch {
	case l.last != nil:
		return nil
	case l.origin.Guess.Prior != nil:
		return l.form.ownGuess()
	}
	return l.origin.Guess
}

// nudged returns a guess near g, by some share of the sizes that an attempt had.
func nudged(a *attempt, g *guess.Guess, amount float64, seed uint64) *guess.Guess {
	in := a.line.form.in
	if a.program != nil {
		return guess.Nudged(in, g, &a.program.Scales.Sizes, amount, seed)
	}
	scales, err := nlp.EstimateScales(in, method.Meshes(a.Grids), g)
	if err != nil {
		return g
	}
	return guess.Nudged(in, g, &scales.Sizes, amount, seed)
}

func (l *line) beside(amount float64) *guess.Guess {
	return nudged(l.failure.first, l.rough(), amount, uint64(10*amount))
}

func (f *failure) seems(outcome backends.Status) bool { return f.first.outcome == outcome }

// coldStart leaves out the multipliers, which may belong to another active set.
func coldStart(r *run, _ int) *trial {
	first := r.line.failure.first
	if !first.Warm() {
		return nil
	}
	t := r.line.again(first.Guess)
	t.cautious = r.line.last != nil
	return t.because("without the earlier multipliers")
}

// onItsWay reports whether the last solve ran out of iterations while it was nearly feasible, and gaining on the solution
// of the mesh before, or on that of the line whose rival it is.
func (l *line) onItsWay() bool {
	const passingViolation = 0.1 // what long steps along curved constraints leave
	last, before := l.failure.last, l.last
	if before == nil && l.rival {
		before = l.parent.last
	}
	return before != nil && last.outcome == backends.IterationLimit && last.Solution.Residuals.Violation < passingViolation && gains(last, before)
}

// perseverance goes on from a solve that was on its way.
func perseverance(r *run, _ int) *trial {
	l := r.line
	if !l.onItsWay() {
		return nil
	}
	last := l.failure.last
	t := last.from(guess.FromSolution(l.form.in, last.Solution))
	t.cautious = true
	return t.because("from where it stopped")
}

// ownGuess gives up a solution, or the user's curves, that the line began from.
func ownGuess(r *run, _ int) *trial {
	l := r.line
	if start := l.origin.Guess; l.last != nil || start.Prior == nil && !start.Stated {
		return nil
	}
	return l.again(l.form.ownGuess()).because("from the problem's own guess")
}

// lostWay starts a large fixed mesh from a coarse one, after [impatience] gave up on it.
func lostWay(r *run, used int) *trial {
	const thinning = 4
	l := r.line
	first := l.failure.first
	if first.patience == 0 || l.refines() || first.outcome != backends.IterationLimit {
		return nil
	}
	t := l.again(first.Guess)
	t.iterations = 0
	coarse := l.again(nudged(first, first.Guess, []float64{0, 0.001, 0.01}[used], uint64(used)))
	coarse.Grids, _ = l.changed(t.Grids, func(method.Goal) bool { return true }, func(_ int, m mesh.Mesh) mesh.Mesh {
		if !m.Collocated() || len(m.Points) <= defaultIntervals {
			return m
		}
		return m.Thinned(min(len(m.Points)/thinning, defaultIntervals))
	})
	return t.startedBy(coarse).because("from the solution on a coarser mesh")
}

// collocationStart lets collocation, which has no step to diverge, give the start where shooting fails.
func collocationStart(r *run, _ int) *trial {
	l := r.line
	mayChange := slices.ContainsFunc(l.goals, func(goal method.Goal) bool { return integrated(goal) && goal.Refine })
	if l.last != nil || !mayChange {
		return nil
	}
	t := l.again(l.rough())
	t.iterations = retryIterations
	return r.afterCollocation(t).because("from a rough solution by collocation")
}

// farOptimum goes on in new scales from a point that is far larger than the old ones allow for. The optimum may be
// finite, and only far from the guess.
func farOptimum(r *run, _ int) *trial {
	const far = 1e6
	l := r.line
	first := l.failure.first
	size := floatx.MaxAbs(first.Point.X)
	strayed := first.outcome != backends.Infeasible && size > far && first.Solution.Residuals.Violation < feasible*size
	if l.last != nil || !strayed && first.outcome != backends.Unbounded {
		return nil
	}
	return l.again(guess.FromSolution(l.form.in, l.failure.last.Solution)).because("rescaled from where it stopped")
}

// longerTime lengthens the free times, since one that is too short looks infeasible. On a finer mesh too the least time
// may be longer, and out of sight from the last one.
func longerTime(r *run, used int) *trial {
	l, in := r.line, r.line.form.in
	switch {
	case !l.form.hasFreeTime():
	case l.last == nil && (l.failure.seems(backends.Infeasible) || l.failure.first.message == neverNearFeasible && (used == 0 || l.failure.outcomes[backends.Infeasible] > 0)):
		factor := []float64{4, 100}[used]
		t := l.again(guess.Fitted(in, guess.Stretched(in, l.rough(), factor)))
		return t.withTimesHeld().because("with the free times %g times as long", factor)
	case l.last != nil && used == 0:
		return l.again(guess.Stretched(in, l.failure.first.Guess, 1.2)).withTimesHeld().because("with the free times a fifth longer")
	}
	return nil
}

// simulation starts from states that follow the dynamics. Where no final value says where they go, their guess is
// constant and tells little of their sizes.
func simulation(r *run, _ int) *trial {
	l := r.line
	if l.last != nil || l.failure.first.program == nil {
		return nil
	}
	in, g := l.form.in, l.rough()
	unguessed := slices.ContainsFunc(in.Phases, hasUnguessedControl)
	if steady, changed := guess.Steadied(in, g); changed {
		g = steady
	} else if unguessed { // controls at rest would leave the states at rest
		g = l.beside(0.1)
	}
	t := l.again(guess.Simulated(in, g))
	t.cautious = !unguessed || !slices.ContainsFunc(in.Phases, hasFinalValue)
	return t.because("from a simulation")
}

// simulationFirst goes before a longer time if most states have neither a guess nor a final value.
func simulationFirst(r *run, used int) *trial {
	var states, told int
	for _, ph := range r.line.form.in.Phases {
		for _, s := range ph.States {
			states++
			if len(s.Guess.Knots) > 0 || s.Final.Value.Given() {
				told++
			}
		}
	}
	if 2*told >= states || r.line.failure.seems(backends.Unbounded) {
		return nil
	}
	return simulation(r, used)
}

func hasUnguessedControl(ph *model.Phase) bool {
	return slices.ContainsFunc(ph.Controls, func(v model.Variable) bool { return len(v.Guess.Knots) == 0 })
}

func hasFinalValue(ph *model.Phase) bool {
	return slices.ContainsFunc(ph.States, func(s model.State) bool { return s.Final.Value.Given() })
}

// gauss starts again with a scheme that draws the solver to no artefact.
func gauss(r *run, _ int) *trial {
	l := r.line
	g := l.origin.Guess
	if l.last == nil {
		if l.failure.seems(backends.Infeasible) || l.failure.seems(backends.Unbounded) {
			return nil
		}
		g = l.beside(0.01)
	}
	t := l.again(g)
	grids, changed := l.withGauss(t.Grids)
	if !changed {
		return nil
	}
	t.Grids = grids
	return t.because("from the first guess, with gauss collocation in any phase that is not stiff")
}

// otherBackend asks the next backend.
func otherBackend(r *run, _ int) *trial {
	l := r.line
	first := l.failure.first
	if first.Backend+1 >= len(l.method.Backends()) || l.failure.seems(backends.Unbounded) {
		return nil
	}
	t := l.again(cmp.Or(l.rough(), first.Guess))
	t.Backend = first.Backend + 1
	return t.because("with %s", t.backend())
}

// nudge leaves a guess at which the derivatives mislead, as they do on a line of symmetry.
func nudge(r *run, _ int) *trial {
	const amount = 0.3
	if r.line.last != nil {
		return nil
	}
	return r.line.again(r.line.beside(amount)).because("from a guess nudged by %.0f%%", 100*amount)
}

// rescale goes on in new scales from where the last try stopped.
func rescale(r *run, _ int) *trial {
	l := r.line
	if l.last != nil || l.failure.best.outcome == backends.Infeasible || l.failure.first.program == nil {
		return nil
	}
	return l.again(guess.FromSolution(l.form.in, l.failure.last.Solution)).because("rescaled from where it last stopped")
}

// finerMesh cuts every interval, since a coarse mesh may have no solution. After a refinement it halves the mesh before.
func finerMesh(r *run, _ int) *trial {
	l := r.line
	var t trial
	parts := 4
	if l.last == nil {
		t = l.again(l.beside(0.01))
		t.Grids, _ = l.withGauss(t.Grids)
	} else {
		t = l.again(l.last.estimate.Guess)
		t.Grids, t.cautious, parts = l.last.Grids, true, 2
	}
	grids, changed := l.divided(t.Grids, parts)
	if !changed {
		return nil
	}
	t.Grids = grids
	return t.because("on an evenly finer mesh")
}
