package solve

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// An equality that follows from the others, as the length or the last element of a unit quaternion does, is
// independent of them on a mesh only by the error of the scheme. Its multiplier is then huge, and the solver bends the
// trajectory to cancel that error. Such a redundant constraint is left out of the program, and checked at the end.
const (
	redundantMultiplier = 1e4  // the least of one, relative to the objective's gradient
	firstViolation      = 1e-3 // relative; the most that it may be violated by on the first mesh
	finalViolation      = 10   // and in mesh tolerances on the last
	mostReleases        = 4    // solves that leave more out
)

// suspects returns the equalities to leave out next, after an attempt that failed or has a huge multiplier: those along
// the phases, or else the final value with the largest multiplier.
func suspects(a *attempt) (found []nlp.Equality) {
	p := a.program
	if p == nil {
		return nil
	}
	huge := redundantMultiplier * p.Scales.Gradient / p.Scales.Objective
	for row, l := range p.Rows {
		if l.Kind != nlp.StatePath || p.RowLower[row] != p.RowUpper[row] || !a.line.goals[l.Phase].MayReplaceScheme() {
			continue
		}
		e := nlp.Equality{Phase: int(l.Phase), Index: int(l.Index), Path: true}
		if (!a.converged() || math.Abs(a.Point.Y[row]) > huge) && !slices.Contains(found, e) {
			found = append(found, e)
		}
	}
	if len(found) > 0 || a.outcome == backends.Infeasible {
		return found
	}
	for phase, grid := range p.Grids {
		for state := range grid.Phase.States {
			i := p.FinalState(phase, state)
			if multiplier := math.Abs(a.Point.Z[i]); a.line.goals[phase].MayReplaceScheme() && p.Fixed(i) && multiplier > huge {
				found, huge = []nlp.Equality{{Phase: phase, Index: state}}, multiplier
			}
		}
	}
	return found
}

// hugeMultiplier leaves out the equalities that seem redundant on the first mesh.
func hugeMultiplier(r *run, used int) *trial {
	l := r.line
	if len(l.errors) > 1 || l.last.polishes > 0 || used > len(l.last.Released) {
		return nil
	}
	return release(l.last.from(l.origin.Guess), l.last, mostReleases)
}

// redundantConstraint leaves out those that seem so after a first solve that failed.
func redundantConstraint(r *run, _ int) *trial {
	if r.line.last != nil {
		return nil
	}
	first := r.line.failure.first
	return release(first.from(first.Guess), first, mostReleases)
}

// release returns a side trial of t without the suspects of an attempt. The line goes on without them if they still
// nearly hold. If that trial fails too, its own suspects are left out as well.
func release(t trial, a *attempt, left int) *trial {
	more := suspects(a)
	if len(more) == 0 || left == 0 {
		return nil
	}
	t.Released = slices.Concat(a.Released, more)
	name, _ := a.program.Violation(more[0], a.Solution)
	return t.aside(func(without *attempt) *trial {
		if !without.converged() {
			return release(t, without, left-1)
		}
		for _, e := range t.Released {
			if _, violation := without.program.Violation(e, without.Solution); !(violation <= firstViolation) {
				return nil
			}
		}
		next := t.from(without.estimate.Guess)
		next.supersedes = true
		return &next
	}).because("%s may follow from the other conditions, so a solve left it out", name)
}

// releasedConstraint lets an answer be solved only if what was left out holds.
func releasedConstraint(_ *run, a *attempt) (d doubt) {
	if !a.estimate.Met {
		return d
	}
	for _, e := range a.Released {
		name, violation := a.program.Violation(e, a.Solution)
		if !(violation <= finalViolation*a.line.goals[e.Phase].Tolerance) {
			return doubt{kind: imprecise, why: fmt.Sprintf("%s is violated by a relative %.1e", name, violation)}
		}
		d.why = fmt.Sprintf("%s stayed left out, and holds to a relative %.1e", name, violation)
	}
	return d
}
