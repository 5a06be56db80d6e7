// Package driver runs a solve: it transcribes, calls the backends, judges what they return, refines the mesh, and
// recovers from failures. docs/accuracy.md describes the policy.
package driver

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/phases"
)

// Job is one solve, with every choice made.
type Job struct {
	Instance *model.Instance
	Meshes   []MeshPlan // by phase
	// Backends are tried in order until one solves the program.
	Backends []backends.Backend
	Settings backends.Settings // a limit on iterations, if not zero, is for the whole job
	Guess    *guess.Guess
	Began    time.Time // what timings count from
	Progress func(phases.Iteration)
}

// MeshPlan is the first mesh of a phase, and what is asked of the last.
type MeshPlan struct {
	Mesh      mesh.Mesh
	Refine    bool
	Tolerance float64 // zero for a phase whose error is not the driver's to estimate
}

// The first mesh of a phase, where the user leaves it open.
const (
	DefaultIntervals = 16
	DefaultPoints    = 5
)

// FirstMeshes returns the first mesh of each phase.
func (job *Job) FirstMeshes() []mesh.Mesh {
	meshes := make([]mesh.Mesh, len(job.Meshes))
	for i, plan := range job.Meshes {
		meshes[i] = plan.Mesh
	}
	return meshes
}

// run is the state of a job under way.
type run struct {
	*Job
	ctx     context.Context
	timing  phases.Timing
	rounds  []phases.Round
	history []phases.Iteration
	notes   []string

	start      *guess.Guess // the job's, with what it leaves open taken from the dynamics
	implied    []equality   // those that are left out
	tolerance  float64      // what the backends are asked for, which may be less than the user's
	iterations int          // so far
	retries    int          // solves spent on recovery so far
	retried    int          // and their iterations, weighted by size
}

// Solve runs a job. It returns an error only if there is no result at all.
func Solve(ctx context.Context, job *Job) (*phases.Solution, error) {
	r := &run{Job: job, ctx: ctx, tolerance: job.Settings.WithDefaults().Tolerance}
	if r.start = job.Guess; job.Guess.Prior == nil {
		r.start = guess.Completed(job.Instance, job.Guess)
	}
	for _, plan := range job.Meshes {
		if plan.Refine && plan.Tolerance > 0 {
			r.tolerance = min(r.tolerance, max(plan.Tolerance/100, leastTolerance))
		}
	}
	a, err := r.first()
	if err != nil {
		return nil, err
	}
	if a, err = r.converge(a); err != nil {
		return nil, err
	}
	if a, err = r.leaveSaddle(a); err != nil {
		return nil, err
	}
	return r.finish(a), nil
}

// refines reports whether the driver may change the mesh of a phase.
func (r *run) refines(phase int) bool { return r.Meshes[phase].Refine && r.Meshes[phase].Tolerance > 0 }

func (r *run) refinesAny() bool {
	return slices.ContainsFunc(r.Meshes, func(plan MeshPlan) bool { return plan.Refine && plan.Tolerance > 0 })
}

// stopped reports whether the job must end now, and the status that this gives it.
func (r *run) stopped() (backends.Status, bool) {
	if status, ok := backends.Stopped(r.ctx); ok {
		return status, true
	}
	return backends.IterationLimit, r.Settings.MaxIterations > 0 && r.iterations >= r.Settings.MaxIterations
}

func (r *run) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.notes, text) {
		r.notes = append(r.notes, text)
	}
}

// method names the schemes that the job asked for. Notes say where another stood in.
func (r *run) method() string {
	var names []string
	for _, plan := range r.Meshes {
		if name := plan.Mesh.Scheme.Name(); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}

// finish adds to the chosen attempt's solution the record of the whole run.
func (r *run) finish(a *attempt) *phases.Solution {
	s := a.solution
	r.explain(a)
	r.checkImplied(a)
	r.warnOfRunawayTime(a)
	s.Warnings = slices.Concat(r.Instance.Problem.Warnings, s.Warnings)
	s.Rounds, s.History, s.Notes = r.rounds, r.history, r.notes
	s.Iterations, s.Timing = r.iterations, r.timing
	s.Timing.Total = time.Since(r.Began).Seconds()
	return s
}
