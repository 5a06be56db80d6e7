package driver

import (
	"context"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/diagnose"
	"github.com/ocnlp/ocnlp/internal/analysis/sensitivity"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// leastDiagnosis is the time that the search for a conflict may take, if the job itself took less.
const leastDiagnosis = 10 * time.Second

// explain adds to the chosen attempt what helps the user: why it failed, or how the optimum depends on the constants.
// If the search for a conflict finds a feasible point instead, and the problem solves from there, that replaces the
// attempt.
func (r *run) explain(a *attempt) {
	s := a.solution
	if a.unexplained() {
		b := r.solveFrom(r.diagnose(a), a)
		if b == nil {
			return
		}
		r.note("the solve had ended as %s, so it began again from a point that a search for the least violation found", s.Status)
		*s, *a = *b.solution, *b
		a.solution = s
	}
	a.program.AddTotals(s, a.result.Point)
	s.Warnings = append(s.Warnings, diagnose.Warnings(r.Instance.Problem, s)...)
	integrated := func(ph *model.Phase) bool { return !ph.Discrete() && r.Meshes[ph.Index].Tolerance == 0 }
	var err error
	if s.Sensitivities, err = sensitivity.Find(a.program, a.result.Point, integrated); err != nil {
		r.note("the sensitivities could not be found: %v", err)
	}
}

// unexplained reports whether an attempt failed. A limit that only ended the refinement has said all there is to say.
func (a *attempt) unexplained() bool {
	switch a.status() {
	case backends.Solved, backends.MeshLimit:
		return false
	case backends.IterationLimit, backends.TimeLimit, backends.Interrupted:
		return a.result.Status != backends.Solved
	}
	return !a.explained
}

// solveFrom solves from a feasible point on the meshes of a failed attempt. It returns nil unless that succeeds.
func (r *run) solveFrom(feasible *phases.Solution, failed *attempt) *attempt {
	if _, stopped := r.stopped(); stopped || feasible == nil {
		return nil
	}
	a, err := r.attempt(trial{meshes: failed.meshes(), guess: guess.FromSolution(r.Instance, feasible), cold: true, iterations: retryIterations})
	if err == nil && a.converged() {
		if a, err = r.converge(a); err == nil {
			a, err = r.leaveSaddle(a)
		}
	}
	if err != nil || a.status() != backends.Solved {
		return nil
	}
	return a
}

// diagnose explains a failed attempt, and returns a feasible point if it found one.
func (r *run) diagnose(a *attempt) *phases.Solution {
	fresh, err := nlp.Build(r.Instance, a.meshes(), r.Guess)
	if err != nil {
		fresh = a.program
	}
	failure := diagnose.Failure{
		Program: a.program, Point: a.result.Point, Solution: a.solution, Fresh: fresh, Start: fresh.Start(r.Guess).X,
		Suspect: slices.ContainsFunc(r.rounds, func(round phases.Round) bool { return round.Status == backends.Infeasible }),
		Threads: r.Settings.Threads,
	}
	// A user who limits the iterations wants no more of them.
	if r.Settings.MaxIterations == 0 || a.solution.Status != backends.IterationLimit {
		failure.Backends = r.Backends
	}
	ctx, cancel := context.WithTimeout(r.ctx, max(leastDiagnosis, time.Since(r.Began)))
	defer cancel()
	failure.Explain(ctx)
	return failure.Feasible
}
