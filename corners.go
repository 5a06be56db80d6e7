package ocnlp

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform/epigraph"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/phases"
)

// The limits on a solve with lifted corners. docs/accuracy.md states them.
const (
	mostCorners      = 200
	liftedIterations = 1500
)

// lifting is the problem with the corners of one scope lifted.
type lifting struct {
	problem *epigraph.Problem
	model   *model.Model
}

// liftings gives each scope's lifting, which is made when first needed. It is nil if the scope adds no corner.
type liftings [2]func() *lifting

func newLiftings(m *model.Model) liftings {
	var l liftings
	for _, scope := range []epigraph.Scope{epigraph.Costs, epigraph.All} {
		l[scope] = sync.OnceValue(func() *lifting {
			problem, err := epigraph.New(m.Problem, scope)
			if err != nil || len(problem.Corners) == 0 || len(problem.Corners) > mostCorners ||
				scope == epigraph.All && l[epigraph.Costs]() != nil && len(l[epigraph.Costs]().problem.Corners) == len(problem.Corners) {
				return nil
			}
			lifted, err := model.Compile(problem.Problem, m.Method())
			if err != nil {
				return nil
			}
			return &lifting{problem, lifted}
		})
	}
	return l
}

// forms is a job that may be solved in several forms, and what those have cost so far.
type forms struct {
	*driver.Job
	method     func(context.Context, *driver.Job) (*phases.Solution, error)
	stepwise   bool // the method holds each control constant over an interval
	iterations int
	timing     phases.Timing
}

// solveAroundCorners solves a job. An optimum usually sits on a corner of its cost, so those are lifted at once, and the
// corners of the dynamics only if the solve fails.
func (s *Solver) solveAroundCorners(ctx context.Context, job *driver.Job) (*phases.Solution, error) {
	c := &forms{Job: job, method: driver.Solve}
	if s.schemes[shootingMethod] != nil {
		c.method, c.stepwise = s.solveByShooting, slices.ContainsFunc(s.model.Phases, s.shoots)
	}
	if solution := c.solveLifted(ctx, s.liftings[epigraph.Costs]()); solution != nil {
		return c.total(solution), nil
	}
	solution, err := c.solve(ctx, *job)
	if err != nil {
		return nil, err
	}
	if solution.Status != backends.Solved && ctx.Err() == nil {
		if lifted := c.solveLifted(ctx, s.liftings[epigraph.All]()); lifted != nil {
			solution = lifted
		}
	}
	return c.total(solution), nil
}

// solveLifted returns nil unless the lifted problem gives a solution of the original.
func (c *forms) solveLifted(ctx context.Context, l *lifting) *phases.Solution {
	if l == nil || c.stepwise && !l.problem.OfControls() {
		return nil
	}
	job := *c.Job
	job.Instance = c.Instance.Of(l.model)
	job.Guess = l.problem.Guess(c.Instance, job.Instance, c.Guess)
	job.Settings.MaxIterations = c.iterations + liftedIterations
	if limit := c.Settings.MaxIterations; limit > 0 { // the original keeps at least half, unless it has had its turn
		if job.Settings.MaxIterations = min(job.Settings.MaxIterations, (limit+c.iterations)/2); job.Settings.MaxIterations <= c.iterations {
			return nil
		}
	}
	solution, err := c.solve(ctx, job)
	tolerance := 100 * c.Settings.WithDefaults().Tolerance
	for _, plan := range c.Meshes {
		tolerance = max(tolerance, plan.Tolerance)
	}
	exactTo := func(tolerance float64) bool {
		return err == nil && solution.Status == backends.Solved && l.problem.Exact(solution, tolerance)
	}
	// A near miss is the barrier's doing, which holds each unknown a little off its corner.
	const near = 30
	if !exactTo(tolerance) && exactTo(near*tolerance) && c.iterations < job.Settings.MaxIterations {
		job.Settings.Tolerance = c.Settings.WithDefaults().Tolerance / near
		solution, err = c.solve(ctx, job)
	}
	if !exactTo(tolerance) || l.problem.Restate(solution) != nil {
		return nil
	}
	what := l.problem.Corners[0].String()
	if more := len(l.problem.Corners) - 1; more > 0 {
		what = fmt.Sprintf("each of %s and %d more", what, more)
	}
	solution.Notes = append(solution.Notes, what+" has a corner, so it was solved for as an unknown of its own, which came out equal to it")
	return solution
}

func (c *forms) solve(ctx context.Context, job driver.Job) (*phases.Solution, error) {
	if job.Settings.MaxIterations > 0 {
		job.Settings.MaxIterations -= c.iterations
	}
	solution, err := c.method(ctx, &job)
	if err != nil {
		return nil, err
	}
	if c.timing.Setup == 0 {
		c.timing.Setup = solution.Timing.Setup
	}
	c.iterations += solution.Iterations
	c.timing.Solve += solution.Timing.Solve
	c.timing.Derivatives += solution.Timing.Derivatives
	return solution, nil
}

func (c *forms) total(solution *phases.Solution) *phases.Solution {
	c.timing.Total = time.Since(c.Began).Seconds()
	solution.Iterations, solution.Timing = c.iterations, c.timing
	return solution
}
