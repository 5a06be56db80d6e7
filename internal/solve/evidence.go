package solve

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/analysis/diagnose"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// The search for a conflict has so many iterations for each solve, and as long as the job has taken but at least
// leastDiagnosis.
const (
	diagnosisIterations = 300
	leastDiagnosis      = 10 * time.Second
)

// diagnose finds why an attempt was not solved, and gathers the evidence for calling it infeasible.
func (r *run) diagnose(a *attempt) {
	if a.program == nil {
		return
	}
	failure := diagnose.Failure{
		Program: a.program, Point: a.Point, Solution: a.Solution, Outcome: a.outcome, Message: a.message, Fresh: a.program,
		Suspect: slices.ContainsFunc(r.rounds, func(round phases.Round) bool { return round.Status == backends.Infeasible }),
	}
	if stop, stopped := backends.Stopped(r.ctx); stopped {
		failure.Outcome = stop
		a.diagnosis = failure.ExplainBriefly()
		return
	}
	fresh, err := a.line.method.Transcribe(method.Trial{Grids: a.Grids, Guess: a.line.form.guess})
	if err != nil {
		a.diagnosis = failure.ExplainBriefly()
		return
	}
	ctx, cancel := context.WithTimeout(r.ctx, max(leastDiagnosis, time.Since(r.Began)))
	defer cancel()
	failure.Fresh, failure.Start, failure.Solvers = fresh.Layout().Program, fresh.Layout().Start.X, r.solvers(ctx, a.Grids)
	a.diagnosis = failure.Explain()
	if point := a.diagnosis.Feasible; point != nil {
		r.foundFeasible(a.trial, point)
	}
	if a.diagnosis.Conflict != nil {
		r.confirm(ctx, a)
	}
}

// solvers returns the backends as a search for the least violation on some grids uses them, charged to the budget.
func (r *run) solvers(ctx context.Context, grids []method.Grid) (solvers []diagnose.Solver) {
	for _, backend := range r.solver.options.Backends {
		solvers = append(solvers, func(nlp *backends.NLP, start backends.Point) *backends.Result {
			if ctx.Err() != nil || r.stopped() != "" {
				return nil
			}
			began := time.Now()
			result, err := backend.Solve(ctx, nlp, start, r.settings(backends.DefaultTolerance, diagnosisIterations))
			if err != nil {
				return nil
			}
			r.iterations += result.Iterations
			r.timing.Solve += time.Since(began).Seconds()
			r.rounds = append(r.rounds, newRound(grids, backend.Name(), result.Status, result.Iterations))
			return result
		})
	}
	return solvers
}

// showsFeasible reports whether an attempt meets the constraints of the user's problem so nearly, between its nodes too,
// that a conflict found later is more likely to be the mesh's.
func (a *attempt) showsFeasible() bool {
	unchecked := a.line.single && len(a.Released) > 0 // no check has looked at the equalities that it left out
	return a.converged() && a.line.refines() && !unchecked && a.estimate.Error < stalledError && a.gravest().kind <= unconfirmed
}

// foundFeasible keeps a point that meets every constraint of a trial, for [feasiblePoint].
func (r *run) foundFeasible(t trial, point *phases.Solution) {
	t = t.from(guess.FromSolution(t.line.form.in, point))
	t.Cold = true
	r.feasible = &t
}

// confirm has the witnesses search for the least violation too. A conflict stands if none of them finds a feasible
// point, and if two searches in all agree on the least violation of a constraint. One that shrinks on a finer mesh is
// the mesh's.
func (r *run) confirm(ctx context.Context, a *attempt) {
	const agreeing = 2 // times the least amount
	d, uses, silent := a.diagnosis, map[string]int{}, true
	found := []phases.Violation{d.Violations[0]}
	for t := r.consult(witnesses, uses); t != nil; t = r.consult(witnesses, uses) {
		silent = false
		r.note(t.rule, t.why)
		transcription, err := t.line.method.Transcribe(t.Trial)
		if err != nil {
			continue
		}
		layout, solvers := transcription.Layout(), r.solvers(ctx, t.Grids)
		point, violations := diagnose.LeastViolation(layout.Program, diagnose.LeastSquares(layout.Program, layout.Start.X, solvers[0]), solvers)
		switch {
		case len(violations) > 0:
			found = append(found, violations[0])
		case point != nil:
			r.refute(a, *t, point)
			return
		case t.HoldTimes && t.line.form.hasFreeTime(): // more time may yet be all that is needed
			return
		}
	}
	if stop, stopped := backends.Stopped(r.ctx); stopped { // a search that was cut short might have found a point
		a.stop = stop
		return
	}
	least, agree := found[0].Amount, 0
	for _, v := range found {
		if v.Name == found[0].Name {
			least = min(least, v.Amount)
		}
	}
	for _, v := range found {
		if v.Name != found[0].Name || v.Amount <= agreeing*least {
			agree++
		}
	}
	// Delays that were placed for one length of time prove nothing of another.
	a.conflictStands = (silent || agree >= 2) && !r.sawFeasible && !a.line.form.in.DelaysMove() && !a.line.form.awaitsSwitch()
}

// awaitsSwitch reports whether time switches a phase that may last for ever, which no search can then see to its end.
func (f *form) awaitsSwitch() bool {
	return slices.ContainsFunc(f.in.Phases, func(ph *model.Phase) bool {
		return f.conditions() != nil && f.conditions().Clocked(ph) && math.IsInf(f.in.Bounds(f.in.Globals[ph.FreeEnd]).Upper, 1)
	})
}

// branching tells of an equality that is nonlinear in its only control, or returns "". No search passes from one of its
// solutions to another, so a conflict on one of them proves nothing.
func branching(in *model.Instance) string {
	for _, ph := range in.Problem.Phases {
		for _, path := range ph.Paths {
			if path.Lower != path.Upper {
				continue
			}
			uses := reform.SetOf(expr.Symbols(path.Value, path.Lower))
			controls := slices.DeleteFunc(slices.Clone(ph.Controls), func(c *phases.Control) bool { return !uses[c.Expr] })
			if len(controls) != 1 {
				continue
			}
			u := controls[0]
			slope := expr.Jacobian(expr.Vector(path.Value.Sub(path.Lower)), expr.Vector(u.Expr)).At(0)
			if slices.Contains(expr.Symbols(slope), u.Expr) {
				return fmt.Sprintf("%s may have several solutions for %s, and the solver cannot jump between them: "+
					"write %[2]s in terms of a control that has a list of values", path.Name, u.Name)
			}
		}
	}
	return ""
}

// refute takes back the conflict of an attempt, for a point that meets every constraint of a witness's trial.
func (r *run) refute(a *attempt, witness trial, point *phases.Solution) {
	a.diagnosis = &diagnose.Diagnosis{Message: diagnose.CanBeMet, Feasible: point}
	if a.line.refines() || !a.line.form.in.Continuous() {
		r.foundFeasible(witness, point)
		return
	}
	a.diagnosis.Message = "the constraints can all be met on a finer mesh, but no point of this one was found to meet them; let the mesh be refined"
}

// witness searches from a start that has little in common with those before, and so in other scales: the problem's own
// guess nudged, with saturated controls, at other lengths of time, and simulated.
// Its mesh is finer and its scheme L-stable.
func witness(r *run, used int) *trial {
	l := r.line
	in, first := l.form.in, l.answer()
	way := []struct {
		nudge, stretch float64
		parts          int
	}{{0.3, 1, 2}, {-1, 10, 3}, {1, 0.3, 2}}[used]
	g := guess.Stretched(in, l.form.ownGuess(), way.stretch)
	scales, err := nlp.EstimateScales(in, method.Meshes(first.Grids), g)
	if err != nil {
		return nil
	}
	t := first.from(guess.Nudged(in, g, &scales.Sizes, way.nudge, 1))
	t.Start = t.Guess
	if math.Abs(way.nudge) == 1 { // a control may act only near the end of its range
		t.Start = guess.Saturated(in, t.Start, way.nudge)
	}
	if way.stretch <= 1 {
		t.Start = guess.Simulated(in, t.Start)
	}
	t.HoldTimes = way.stretch > 1 // or the search would come back down to the nearest time at which the violation is least
	t.Regularise, t.Released, t.Grids = false, nil, slices.Clone(t.Grids)
	t.Grids, _ = l.withLayers(t.Grids, first)
	for i, grid := range t.Grids {
		if grid.Size() < maxPoints/way.parts && (grid.Collocated() || l.goals[i].MayCut()) {
			parts := way.parts
			if l.goals[i].MayCut() { // a tiny first mesh is only the user's hint
				parts = max(parts, defaultIntervals/len(grid.Points))
			}
			t.Grids[i] = method.Grid{Mesh: grid.Divided(parts)}
		}
		if grid.Collocated() {
			t.Grids[i].Mesh = t.Grids[i].With(refine.Radau)
		}
	}
	return t.because("the constraints seemed to conflict, so the least violation was sought from other starts and on finer meshes too")
}

// feasiblePoint starts again from a point that a search for the least violation has found to meet every constraint.
func feasiblePoint(r *run, _ int) *trial {
	if r.feasible == nil || r.solved() {
		return nil
	}
	t := r.feasible.afresh()
	t.Regularise, t.cautious = true, true
	return t.because("a search for the least violation found a feasible point, so the solve began again from there")
}
