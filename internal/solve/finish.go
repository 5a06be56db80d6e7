package solve

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/diagnose"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
)

// finish makes the job's result of its answer.
func (r *run) finish(a *attempt) *phases.Solution {
	s := a.Solution
	if stop := r.stopped(); stop != "" && rank(a) < rankOfConverged {
		a.stop = stop
	}
	judge(a, s)
	if d := a.diagnosis; d != nil {
		s.Violations = d.Violations
		if c := d.Conflict; c != nil && (s.Status == backends.Infeasible || s.Status == backends.Failed) { // the result shows the trajectory that the message speaks of
			s.Objective, s.Parameters, s.Multipliers, s.Phases, s.Residuals = c.Objective, c.Parameters, c.Multipliers, c.Phases, c.Residuals
		}
	}
	if last := len(r.history) - 1; r.Instance.Stopped() && math.IsNaN(s.Objective) && last >= 0 && r.history[last].Round == a.round {
		s.Objective = r.history[last].Objective // there was no time to integrate again
	}
	if a.converged() {
		s.MeshError, s.SecondOrder = max(a.estimate.Error, a.freeGap()), secondOrder(a)
	}
	if d := a.gravest(); d.kind >= imprecise {
		s.SecondOrder = ""
		r.note(d.rule, d.why)
	}
	if !r.brief {
		a.transcription.Complete(r.ctx, s)
	}
	r.describeFit(a, s)

	s = a.line.form.restore(s)
	s.Backend, s.Method = a.backend(), methodName(a.Grids)
	s.Warnings = slices.Concat(r.Instance.Problem.Warnings, s.Warnings, r.warnings(a, s))
	return r.withRecord(s)
}

// finishEmpty makes the result of a job that was stopped before it had any iterate.
func (r *run) finishEmpty() *phases.Solution {
	nan := math.NaN()
	s := &phases.Solution{Problem: r.Instance.Problem.Name, Objective: nan, MeshError: nan, Method: methodName(r.Grids)}
	s.Residuals = phases.Residuals{Violation: nan, Stationarity: nan, Complementarity: nan}
	Unfinished(r.ctx, s, "the solve was stopped during its set-up, before it had an iterate")
	return r.withRecord(s)
}

func (r *run) withRecord(s *phases.Solution) *phases.Solution {
	s.Notes = slices.Concat(r.notes, s.Notes)
	for i, note := range s.Notes {
		s.Notes[i] = reform.Unmarked(note)
	}
	s.Rounds, s.History, s.Iterations, s.Timing = r.rounds, r.history, r.iterations, r.timing
	s.Timing.Total = time.Since(r.Began).Seconds()
	return s
}

// methodName names the schemes that the answer was found with.
func methodName(grids []method.Grid) string {
	var names []string
	for _, grid := range grids {
		if name := grid.Scheme.Name(); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}

// warnings returns what the user should know before trusting an answer, whose restored solution is s.
func (r *run) warnings(a *attempt, s *phases.Solution) (warnings []string) {
	if r.solver.options.Points > 0 && r.Instance.Continuous() && !slices.ContainsFunc(r.FirstMeshes(), mesh.Mesh.Collocated) {
		warnings = append(warnings, "shooting has no collocation points, so their number was ignored; the steps take their place")
	}
	if !a.converged() || r.ctx.Err() != nil || r.brief {
		return warnings
	}
	warnings = slices.Concat(warnings, featureWarnings(a), diagnose.Warnings(r.Instance.Problem, s))
	if s.Status != backends.Solved {
		return warnings
	}
	if a.secondOrder == phases.NotMinimum {
		warnings = append(warnings, "the second-order test found negative curvature, but no solve from beside the answer did better")
	}
	if r.faded(a) {
		warnings = append(warnings, "the objective has faded towards zero as the final time grew, so there may be no optimum: "+
			"fix the final time, or give it a max or a cost")
	}
	if gap := a.freeGap(); gap > shooting.Noticeable {
		warnings = append(warnings, fmt.Sprintf("controls that vary freely reach about %.4g, so the objective is off by a relative %.0e", a.free, gap))
	}
	return append(warnings, diagnose.UnseenPulses(r.Instance, s)...)
}

// faded reports whether the objective has only faded away as a free time grew.
func (r *run) faded(a *attempt) bool {
	const grown, faded = 1e3, 1e-6
	if !a.line.form.hasFreeTime() {
		return false
	}
	var largest float64
	for _, it := range r.history {
		largest = max(largest, math.Abs(it.Objective))
	}
	shortest, _ := a.line.form.stretch(a.Solution)
	return shortest > grown && math.Abs(a.Solution.Objective) < faded*largest
}
