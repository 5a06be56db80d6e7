package ocnlp

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// solveCase takes a case from the database, or solves it from a neighbour, or failing that from its own guess.
// A retry has had its turn from its own guess.
func (w *Sweep) solveCase(ctx, chores context.Context, settings []string, neighbour *phases.Solution, retry bool) *phases.Solution {
	solver, cold, err := w.bind(chores, settings)
	if status, stopped := backends.Stopped(chores); stopped && errors.Is(err, chores.Err()) {
		return w.unsolved(settings, status, "stopped while reading the problem for this case")
	}
	if err != nil {
		return w.refuse(chores, settings, err, retry)
	}
	var warm *phases.Solution
	if !w.plan.Cold {
		if known := solver.recallContinued(chores, cold); known != nil {
			return known
		}
	}
	if neighbour != nil {
		c := cold
		c.Start, c.origin.Continued = neighbour, true
		// A branch of optima can go on as a branch of saddle points.
		warm, _ = solver.Solve(ctx, c)
		if warm != nil && (solved(warm) && warm.SecondOrder != phases.NotMinimum || retry || ctx.Err() != nil) {
			return warm
		}
	}
	solution, err := solver.Solve(ctx, cold)
	switch {
	case warm != nil && solved(warm) && (solution == nil || !solved(solution)):
		return warm
	case solution == nil:
		return w.refuse(chores, settings, err, retry)
	}
	return solution
}

// bind returns the solver and the case for some settings.
func (w *Sweep) bind(ctx context.Context, settings []string) (*Solver, Case, error) {
	c := Case{Began: time.Now()}
	if !w.reread {
		c.Constants = map[string]float64{}
		for i, name := range w.plan.Varied {
			c.Constants[name], _ = sweep.Number(settings[i])
		}
		return w.base, c, nil
	}
	solver, err := await.Value(ctx, func() (*Solver, error) {
		problem, err := problemfile.Read(w.source(settings))
		if err != nil {
			return nil, err
		}
		problem.Name = w.record.Problem
		return Prepare(problem, w.options)
	})
	return solver, c, err
}

// source returns what reads as a case, or nil for a problem built in Go.
func (w *Sweep) source(settings []string) *phases.Source {
	if w.base.problem.Source == nil {
		return nil
	}
	set := map[string]string{}
	for i, name := range w.plan.Varied {
		set[name] = settings[i]
	}
	return withSet(w.base.problem.Source, set)
}

// matchesSource reports whether reading a problem again gives the same problem.
func matchesSource(problem *phases.Problem) bool {
	again, err := problemfile.Read(problem.Source)
	return err == nil && wholeDigest(again) == wholeDigest(problem)
}

// recallContinued returns the stored solution of a case from its own guess, or else from any sweep's continuation.
func (s *Solver) recallContinued(ctx context.Context, c Case) *phases.Solution {
	if s.options.Store.DB == nil {
		return nil
	}
	in, err := s.model.Bind(c.Constants)
	if err != nil {
		return nil
	}
	solution, _ := s.recall(ctx, cache.Lookup{Key: s.key(in, c), Continued: true}, c.Began) // the solve reports failures
	return solution
}

// refuse returns the result of a case that could not be run, and records it the first time.
func (w *Sweep) refuse(ctx context.Context, settings []string, cause error, retry bool) *phases.Solution {
	solution := w.unsolved(settings, backends.Failed, cause.Error())
	if db := w.options.Store.DB; db != nil && !retry {
		options, err := json.Marshal(recipe{Options: w.base.options})
		if err == nil {
			solution.ID, err = db.Put(ctx, &cache.Record{Solution: solution, Options: options, Version: Version}, w.source(settings))
		}
		if err != nil {
			solution.Warnings = append(solution.Warnings, notStored(err))
		}
	}
	return solution
}

// unsolved returns the result of a case that has no trajectory.
func (w *Sweep) unsolved(settings []string, status backends.Status, message string) *phases.Solution {
	nan := math.NaN()
	solution := &phases.Solution{
		Problem: w.record.Problem, Status: status, Message: message, Objective: nan, MeshError: nan,
		Residuals: phases.Residuals{Violation: nan, Stationarity: nan, Complementarity: nan},
	}
	for i, name := range w.plan.Varied {
		if value, ok := sweep.Literal(settings[i]); ok {
			solution.Constants.Add(name, value)
		}
	}
	return solution
}
