// Package reduced solves a job with the controls as the only unknowns, by package pantoja. It never builds the
// nonlinear program. docs/pantoja.md describes the policy.
package reduced

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/analysis/diagnose"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
)

// Plan is how to solve a job.
type Plan struct {
	Backend     string // its name
	Method      pantoja.Method
	Checkpoints pantoja.Checkpoints
	Shooting    []*shooting.Plan // by phase; nil for a discrete one
}

// mostHistory is the number of iterates of one round from which only a thinning sample is kept.
const mostHistory = 500

// run is a job under way.
type run struct {
	*driver.Job
	*layout
	ctx        context.Context
	plan       Plan
	continuous []*part
	sizes      []float64       // of the controls, as the problem gives them
	record     phases.Solution // the rounds, history, notes, iterations and timing so far
}

func newRun(ctx context.Context, job *driver.Job, plan Plan) (*run, error) {
	if err := checkClass(job.Instance, plan.Backend); err != nil {
		return nil, err
	}
	l, err := newLayout(job.Instance)
	if err != nil {
		return nil, err
	}
	r := &run{Job: job, layout: l, ctx: ctx, plan: plan}
	for i, p := range l.parts {
		if p.Discrete() {
			continue
		}
		if p.grid, err = l.newGrid(p, *plan.Shooting[i], job.Meshes[i].Mesh.Breaks); err != nil {
			return nil, err
		}
		r.continuous = append(r.continuous, p)
	}
	return r, nil
}

// first returns the start on the first grids, after suiting their integrators to it.
func (r *run) first() pantoja.Start {
	r.problem()
	start := r.start(r.Guess)
	r.sizes = start.Sizes
	for _, p := range r.continuous {
		if start.States != nil && (p.grid.Steps == 0 || r.Meshes[p.Index].Refine) {
			r.suit(p, start)
		}
	}
	return start
}

// Solve runs a job. It returns an error only if there is no result at all.
func Solve(ctx context.Context, job *driver.Job, plan Plan) (*phases.Solution, error) {
	r, err := newRun(ctx, job, plan)
	if err != nil {
		return nil, err
	}
	o, err := r.solve(r.first())
	if err == nil && len(r.continuous) > 0 {
		o, err = r.converge(o)
	}
	if err != nil {
		return nil, err
	}
	return r.finish(o), nil
}

// Size returns that of a job on its first grids. It has no constraints, and no matrix is formed.
func Size(job *driver.Job, plan Plan) (phases.Size, error) {
	r, err := newRun(context.Background(), job, plan)
	if err != nil {
		return phases.Size{}, err
	}
	r.problem()
	return r.size(), nil
}

// Hessian returns the Hessian of a job's objective, written as a minimum, at the controls of its guess.
func Hessian(job *driver.Job, plan Plan) (*pantoja.Hessian, error) {
	r, err := newRun(context.Background(), job, plan)
	if err != nil {
		return nil, err
	}
	start := r.first()
	return pantoja.NewHessian(r.problem(), start.Controls, plan.Checkpoints)
}

// round is one solve on one set of grids.
type round struct {
	*pantoja.Result
	index int
	grids []grid // of the continuous parts
	// The estimated relative errors: of the integrator, and of the objective by holding the controls constant.
	stepError, gap float64
	switching      float64 // the part of the gap that comes from switches between the nodes
}

func (r *run) settings() pantoja.Settings {
	settings := pantoja.Settings{Settings: r.Settings, Method: r.plan.Method, Checkpoints: r.plan.Checkpoints}
	if settings.MaxIterations > 0 {
		settings.MaxIterations = max(settings.MaxIterations-r.record.Iterations, 1)
	}
	index := len(r.record.Rounds)
	settings.Progress = func(it backends.Iteration) {
		record := phases.Iteration{Round: index, Number: it.Number, Objective: r.in.Sign() * it.Objective, Stationarity: it.Stationarity, Step: it.Step}
		if every := it.Number/mostHistory + 1; it.Number%(every*every) == 0 {
			r.record.History = append(r.record.History, record)
		}
		if r.Progress != nil {
			r.Progress(record)
		}
	}
	return settings
}

func (r *run) solve(start pantoja.Start) (*round, error) {
	problem, began, all := r.problem(), time.Now(), &r.record
	if len(all.Rounds) == 0 {
		all.Timing.Setup = began.Sub(r.Began).Seconds()
	}
	result, err := pantoja.Solve(r.ctx, problem, start, r.settings())
	if err != nil {
		return nil, err
	}
	elapsed := time.Since(began)
	all.Timing.Solve += elapsed.Seconds()
	all.Timing.Derivatives += min(result.Evaluating, elapsed).Seconds()
	all.Iterations += result.Iterations

	o := &round{Result: result, index: len(all.Rounds)}
	for _, p := range r.continuous {
		o.grids = append(o.grids, *p.grid)
		o.stepError, o.gap = max(o.stepError, r.stepError(p, result, p.grid.steps)), math.NaN()
		if o.converged() {
			o.switching += r.relative(r.switchLoss(p, result), o)
		}
	}
	all.Rounds = append(all.Rounds, phases.Round{
		Backend: r.plan.Backend, Status: result.Status, Intervals: r.steps(), Points: r.steps(), Iterations: result.Iterations,
		Objective: r.in.Sign() * result.Objective, MeshError: o.stepError,
	})
	return o, nil
}

func (r *run) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.record.Notes, text) {
		r.record.Notes = append(r.record.Notes, text)
	}
}

// restore puts the grids back as they were for a round.
func (r *run) restore(o *round) {
	for i, p := range r.continuous {
		*p.grid = o.grids[i]
	}
	r.problem()
}

// finish turns a round into the result of the whole run.
func (r *run) finish(o *round) *phases.Solution {
	r.restore(o)
	if o.Status == backends.Failed && math.IsNaN(o.Objective) {
		if cause := r.nameUndefined(o.Result); cause != "" {
			o.Message = "under the guess of the controls, " + cause + ". If the model is defined along the solution, try another guess, or --backend newton"
		}
	}
	var sensitivities phases.Named[float64]
	if o.Status == backends.Solved || o.Status == backends.MeshLimit {
		sensitivities = r.sensitivities(o.Result)
	}
	s, all := r.solution(o.Result), &r.record
	s.Sensitivities = sensitivities
	if o.CheckpointLevels > 0 && r.plan.Checkpoints.Levels == 0 {
		r.note("the memory budget set the levels of checkpoints at %d", o.CheckpointLevels)
	}
	if o.converged() || o.Status == backends.MeshLimit {
		s.Warnings = append(s.Warnings, diagnose.Warnings(r.in.Problem, s)...)
	}
	s.Backend, s.Method, s.MeshError = r.plan.Backend, r.method(), all.Rounds[o.index].MeshError
	s.Warnings, s.Notes = slices.Concat(r.in.Problem.Warnings, s.Warnings), slices.Concat(o.Notes, all.Notes)
	s.Rounds, s.History, s.Iterations, s.Timing = all.Rounds, all.History, all.Iterations, all.Timing
	s.Timing.Total = time.Since(r.Began).Seconds()
	return s
}

// method names the transcriptions of the phases.
func (r *run) method() string {
	var names []string
	for i, p := range r.parts {
		name := shooting.Method
		if p.Discrete() {
			name = r.Meshes[i].Mesh.Scheme.Name()
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}
