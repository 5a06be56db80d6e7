package ocnlp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// Rerun solves a stored run again from the database alone: with its problem file, data, replaced constants, options
// and start. The id may be any unique prefix. It records the new run, and returns what [Solve] does.
func Rerun(ctx context.Context, db *cache.DB, id string) (*phases.Solution, error) {
	record, err := db.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	id = record.Solution.ID
	source, err := db.Source(ctx, id)
	if err != nil {
		return nil, err
	}
	if source == nil {
		return nil, invalid("the problem of run %s was built in Go, so the database has no file of it", id)
	}
	problem, err := await.Value(ctx, func() (*phases.Problem, error) { return problemfile.Read(source) })
	if err != nil {
		return nil, err
	}
	if record.Solution.Loop != nil {
		return rerunLoop(ctx, db, problem, record)
	}
	var r recipe
	if err := json.Unmarshal(record.Options, &r); err != nil {
		return nil, fmt.Errorf("the options of run %s are damaged: %w", id, err)
	}
	if r.UsedPlugins {
		return nil, invalid("run %s had plug-ins, which the database does not hold", id)
	}
	r.Options.Store = StoreOptions{DB: db, Fresh: true}
	solver, err := await.Value(ctx, func() (*Solver, error) { return Prepare(problem, r.Options) })
	if err != nil {
		return nil, err
	}
	c := Case{origin: r.origin}
	if c.Start, err = storedStart(ctx, db, record); err != nil {
		return nil, err
	}
	solution, err := solver.Solve(ctx, c)
	if solution != nil && startKey(c) != record.StartKey && c.Start == nil {
		solution.Warnings = append(solution.Warnings,
			fmt.Sprintf("the solution or the guess that run %s started from is not in the database, so this one started from the problem's own guess", id))
	}
	return solution, err
}

// storedStart returns the solution that a run started from, or nil if there was none or it is gone.
func storedStart(ctx context.Context, db *cache.DB, record *cache.Record) (*phases.Solution, error) {
	start, err := db.Get(ctx, record.StartID)
	if errors.Is(err, cache.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return start.Solution, nil
}
