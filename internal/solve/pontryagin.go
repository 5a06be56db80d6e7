package solve

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/solve/pontryagin"
)

// searches returns the best controls along an attempt that has converged, for each collocated phase that is refined.
func (a *attempt) searches() []*pontryagin.Search {
	if a.searched != nil {
		return a.searched
	}
	a.searched = make([]*pontryagin.Search, len(a.Grids))
	for i, goal := range a.line.goals {
		if a.estimate.Collocation != nil && goal.MayReplaceScheme() && len(a.line.form.in.Phases[i].Controls) > 0 {
			a.searched[i] = pontryagin.AtPoints(a.line.form.in, i, a.estimate.Guess, a.estimate.Scales)
		}
	}
	return a.searched
}

// weakGain is the share of the objective that other controls may promise at an answer which is still called solved. It
// is then a minimum among nearby controls only.
const weakGain = 0.03

// breaksPrinciple reports whether those controls promise more than that, or a control jumps at a time that only the
// mesh holds it to. That costs the objective about the square of its derivative by the time.
func (a *attempt) breaksPrinciple() bool {
	tolerance := a.line.meshTolerance()
	return slices.ContainsFunc(a.searches(), func(s *pontryagin.Search) bool {
		return s != nil && s.Gain > tolerance && (s.Gain > weakGain || s.Misplaced() > math.Sqrt(tolerance))
	})
}

// meshTolerance returns the loosest of a line's.
func (l *line) meshTolerance() (tolerance float64) {
	for _, goal := range l.goals {
		tolerance = max(tolerance, goal.Tolerance)
	}
	return tolerance
}

// controlMix finds an answer where the best is to mix two values of a control, in other shares or more finely.
func controlMix(_ *run, a *attempt) doubt {
	if !a.estimate.Met || !a.breaksPrinciple() {
		return doubt{}
	}
	return doubt{kind: imprecise, why: "at some times other controls give a lower Hamiltonian, so a better answer exists. " +
		"If the best is to mix two values of a control, make the share of each a control"}
}

// chatter finds a control that jumps more often than arcs could follow, and more often than on the mesh before, while the
// objective still changes. Such a problem has no optimum, but only ever faster mixes of two values.
func chatter(_ *run, a *attempt) doubt {
	last := a.line.last
	if a.estimate.Collocation == nil || a.estimate.Met || last == nil || last.estimate.Collocation == nil || !gains(a, last) && !gains(last, a) {
		return doubt{}
	}
	count, name := a.estimate.Collocation.Chatter()
	if before, _ := last.estimate.Collocation.Chatter(); count <= max(mostSwitches, before) {
		return doubt{}
	}
	return doubt{why: name + " jumps more often on each finer mesh, so the best is likely to mix two of its values: make the share of each a control, or limit its rate"}
}

// costateError returns the gain in the Hamiltonian that the error of the costates could account for.
func (a *attempt) costateError() float64 {
	const share = 0.01 // of the mesh error
	if a.estimate.Met {
		return 0
	}
	return share * a.estimate.Error
}

// minimumPrinciple goes on from controls that give a lower Hamiltonian. On one mesh it does so only while that gains.
func minimumPrinciple(r *run, used int) *trial {
	a := r.line.last
	e, objective := a.estimate, a.Solution.Objective
	if e.Collocation == nil || used > 0 && e.Gross > worthlessError || math.Abs(objective-a.improvedAt) <= feasible*a.objectiveSize() {
		return nil
	}
	if a.improves && a.line.form.in.Sign()*(a.improvedAt-objective) < max(feasible, a.costateError())*a.objectiveSize() {
		a.line.vainGain = a.promised
		return nil
	}
	// After a promise that came to nothing, only a clearly larger one is worth a solve.
	noise := max(a.costateError(), min(10*a.line.vainGain, weakGain))
	better, found, promised := *e.Guess, false, 0.0
	better.Curves = slices.Clone(better.Curves)
	for i, search := range a.searches() {
		if search != nil && (search.Gain > max(a.line.goals[i].Tolerance, noise) || search.Unwound) {
			states := len(a.line.form.in.Phases[i].States)
			better.Curves[i], found = slices.Concat(better.Curves[i][:states], search.Curves()), true
			promised += search.Gain
		}
	}
	if !found {
		return nil
	}
	t := a.next()
	t.Guess, t.improvedAt, t.promised, t.improves, t.supersedes = &better, objective, promised, true, true
	if promised > grossGain { // the answer then says little of the sizes and multipliers of the next
		better.Prior = nil
	}
	return t.because("at some points another control gave a lower Hamiltonian, or an angle jumped by a turn, so the solve went on from better controls")
}

// steered returns an answer as a start, with each direction at its best where it has no effect.
func (a *attempt) steered() *guess.Guess {
	if a.line.form.in.Delayed() { // see [delayPoints], which has to know the guess again
		return a.estimate.Guess
	}
	g := *a.estimate.Guess
	g.Curves = slices.Clone(g.Curves)
	for i, search := range a.searches() {
		if search != nil {
			g.Curves[i] = slices.Clone(g.Curves[i])
			search.Steer(g.Curves[i][len(a.line.form.in.Phases[i].States):])
		}
	}
	return &g
}
