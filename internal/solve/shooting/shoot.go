// Package shoot solves a job by direct multiple shooting with piecewise constant controls.
//
// It hands the driver a model whose dynamics are an integrator, on a mesh of Euler's rule, and keeps for itself the
// choice of the steps and intervals. docs/shooting.md describes the policy.
package shooting

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/phases"
)

// Method is the name of the transcription.
const Method = "shooting"

// Plan is how to shoot in one phase.
type Plan struct {
	Tableau *rk.Tableau
	// MayStiffen lets Radau IIA take the place of Tableau if the phase is stiff.
	MayStiffen bool
	Steps      int // in each interval at first, and the fewest ever; 0 leaves them open
	// KeepIntervals says that the intervals are the user's choice of controls, and not a first mesh.
	KeepIntervals bool
	Scheme        rk.Scheme
}

// run is a job under way.
type run struct {
	*driver.Job
	ctx    context.Context
	phases []*phase
	plans  []driver.MeshPlan // what the driver gets next
	record phases.Solution   // the rounds, history, notes, iterations and timing so far
}

func newRun(ctx context.Context, job *driver.Job, plans []*Plan) (*run, error) {
	own := *job
	if own.Guess.Prior == nil { // as the driver would, but before the steps are chosen to suit it
		own.Guess = guess.Completed(own.Instance, own.Guess)
	}
	r := &run{Job: &own, ctx: ctx, plans: slices.Clone(job.Meshes)}
	for i, plan := range plans {
		if plan == nil {
			continue
		}
		ph, err := newPhase(job.Instance, job.Instance.Phases[i], *plan, job.Meshes[i])
		if err != nil {
			return nil, err
		}
		r.phases = append(r.phases, ph)
	}
	return r, nil
}

// Transcribe returns the job that the driver would get first, with integrators in place of the dynamics.
func Transcribe(job *driver.Job, plans []*Plan) (*driver.Job, error) {
	r, err := newRun(context.Background(), job, plans)
	if err != nil {
		return nil, err
	}
	return r.transcribe(r.Guess, r.phases), nil
}

// Solve runs a job. The phases that have a plan are solved by shooting, on a mesh of one-point LGR intervals.
func Solve(ctx context.Context, job *driver.Job, plans []*Plan) (*phases.Solution, error) {
	r, err := newRun(ctx, job, plans)
	if err != nil {
		return nil, err
	}
	first, err := r.first()
	if err != nil {
		return nil, err
	}
	last, err := r.converge(first)
	if err == nil {
		err = r.measureGap(last)
	}
	if err != nil {
		return nil, err
	}
	return r.finish(last), nil
}

// round is the outcome of one call of the driver.
type round struct {
	solution *phases.Solution
	readings []*reading
	guess    *guess.Guess // the solution as a start

	// The rest is set only if it converged. Gaps are relative to the size of the objective.
	scales         *nlp.Scales
	objectiveSize  float64
	predicted, gap float64
	compared       bool   // gap has been checked against a coarser mesh
	reached        string // what free controls reach, if gap was measured by that
}

func (o *round) converged() bool { return converged(o.solution) }

// stepError returns the worst of the phases.
func (o *round) stepError() (worst stepError) {
	for _, r := range o.readings {
		if r.error.value >= worst.value {
			worst = r.error
		}
	}
	return worst
}

// solve calls the driver on the current steps and intervals.
func (r *run) solve(g *guess.Guess) (*round, error) {
	inflation, err := r.steady(g)
	if err != nil {
		return nil, err
	}
	job := r.transcribe(g, r.phases)
	tolerance := job.Settings.WithDefaults().Tolerance
	job.Settings.Tolerance = min(tolerance, max(tolerance/inflation, leastTolerance))
	s, err := driver.Solve(r.ctx, job)
	if err != nil {
		return nil, err
	}
	if s.Status == backends.Solved && inflation > hopelessInflation {
		s.Status = backends.Acceptable
		s.Message = "the intervals magnify a disturbance too much for the answer to be confirmed; use more intervals or steps, or the integrator radau"
	}
	o, globals := &round{solution: s}, guess.FromSolution(r.Instance, s).Globals
	for _, ph := range r.phases {
		o.readings = append(o.readings, ph.read(s, globals))
	}
	o.guess = guess.FromSolution(r.Instance, s)
	if worst := o.stepError().value; math.IsNaN(s.MeshError) || worst > s.MeshError {
		s.MeshError = worst
	}
	r.add(s)
	if !o.converged() {
		return o, nil
	}
	r.keepMeshes(s)
	return o, r.predictGap(o)
}

// leastTolerance is the least that a backend is asked for, unless the user does.
const leastTolerance = 1e-12

// transcribe returns the job for the driver, with integrators in some of the phases.
func (r *run) transcribe(g *guess.Guess, shot []*phase) *driver.Job {
	in, m, job, start := *r.Instance, *r.Instance.Model, *r.Job, *g
	m.Phases, start.Curves = slices.Clone(m.Phases), slices.Clone(g.Curves)
	in.Model, job.Instance, job.Meshes, job.Guess = &m, &in, slices.Clone(r.plans), &start
	for _, ph := range r.phases {
		start.Curves[ph.Index] = ph.centred(g.Curves[ph.Index])
		if job.Meshes[ph.Index] = (driver.MeshPlan{Mesh: ph.mesh}); slices.Contains(shot, ph) {
			m.Phases[ph.Index] = ph.transcribed()
		}
		if ph.asked.Refine { // the objective has to be known well enough to compare meshes by it
			job.Settings.Tolerance = min(job.Settings.WithDefaults().Tolerance, max(ph.asked.Tolerance/100, leastTolerance))
		}
	}
	r.continuing(&job)
	return &job
}

// continuing gives a job the iterations that are left, and numbers its rounds after those so far.
func (r *run) continuing(job *driver.Job) {
	if job.Settings.MaxIterations > 0 {
		job.Settings.MaxIterations = max(job.Settings.MaxIterations-r.record.Iterations, 1)
	}
	if rounds := len(r.record.Rounds); r.Progress != nil {
		job.Progress = func(it phases.Iteration) {
			it.Round += rounds
			r.Progress(it)
		}
	}
}

// add takes the work that gave a solution into the record.
func (r *run) add(s *phases.Solution) {
	all := &r.record
	if len(all.Rounds) == 0 {
		all.Timing.Setup = s.Timing.Setup
	}
	for _, it := range s.History {
		it.Round += len(all.Rounds)
		all.History = append(all.History, it)
	}
	if all.Rounds = append(all.Rounds, s.Rounds...); len(s.Rounds) > 0 {
		all.Rounds[len(all.Rounds)-1].MeshError = s.MeshError
	}
	for _, note := range s.Notes {
		r.note("%s", note)
	}
	all.Iterations += s.Iterations
	all.Timing.Solve += s.Timing.Solve
	all.Timing.Derivatives += s.Timing.Derivatives
}

// keepMeshes lets the collocated phases go on from the meshes that the driver has refined.
func (r *run) keepMeshes(s *phases.Solution) {
	for i, tr := range s.Phases {
		if plan := &r.plans[i]; plan.Refine && r.shot(i) == nil {
			fewest, most := plan.Mesh.Scheme.Points()
			plan.Mesh = mesh.Mesh{Scheme: plan.Mesh.Scheme, Breaks: tr.Mesh}
			for k, end := range tr.ControlPieces.Starts[1:] {
				plan.Mesh.Points = append(plan.Mesh.Points, min(max(end-tr.ControlPieces.Starts[k], fewest), most))
			}
		}
	}
}

// shot returns a phase by its index, or nil if it is not solved by shooting.
func (r *run) shot(index int) *phase {
	for _, ph := range r.phases {
		if ph.Index == index {
			return ph
		}
	}
	return nil
}

// stopped reports whether the job must end now, and the status that this gives it.
func (r *run) stopped() (backends.Status, bool) {
	if status, ok := backends.Stopped(r.ctx); ok {
		return status, true
	}
	return backends.IterationLimit, r.Settings.MaxIterations > 0 && r.record.Iterations >= r.Settings.MaxIterations
}

func (r *run) mustStop() bool {
	_, stopped := r.stopped()
	return stopped
}

// finish turns a round into the result of the whole run.
func (r *run) finish(o *round) *phases.Solution {
	s := o.solution
	r.describe(o)
	for _, reading := range o.readings {
		reading.mend()
	}
	s.Method, s.Notes = r.method(), r.record.Notes
	s.Rounds, s.History, s.Iterations, s.Timing = r.record.Rounds, r.record.History, r.record.Iterations, r.record.Timing
	s.Timing.Total = time.Since(r.Began).Seconds()
	return s
}
