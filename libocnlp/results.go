//go:build cgo && unix

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
)

// storeOptions name a results database; an empty path is the default one. It is open only during a call, so that a host
// with a SQLite of its own, as Python has, cannot drop the locks on it between calls.
type storeOptions struct {
	DB *string `json:"db"`
}

func (o storeOptions) path() (string, error) {
	if o.DB == nil || *o.DB == "" {
		return cache.DefaultPath()
	}
	return *o.DB, nil
}

// connect opens the database of a solve, if it has one. The solve goes on without, so a failure is only its warning.
func (o storeOptions) connect(ctx context.Context, options *ocnlp.Options) (warnings []string, disconnect func()) {
	if o.DB == nil {
		return nil, func() {}
	}
	path, err := o.path()
	if err == nil {
		options.Store.DB, err = cache.OpenContext(ctx, path)
	}
	if err != nil {
		return []string{err.Error() + "; the result is not stored"}, func() {}
	}
	return nil, func() { _ = options.Store.DB.Close() } // what was committed is safe all the same
}

func (o storeOptions) use(open func(string) (*cache.DB, error), work func(*cache.DB) (any, error)) (answer any, err error) {
	path, err := o.path()
	if err != nil {
		return nil, err
	}
	db, err := open(path)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	return work(db)
}

func (o storeOptions) read(work func(*cache.DB) (any, error)) (any, error) {
	return o.use(cache.OpenReadOnly, work)
}

func (o storeOptions) write(ctx context.Context, work func(*cache.DB) (any, error)) (any, error) {
	return o.use(func(path string) (*cache.DB, error) { return cache.OpenContext(ctx, path) }, work)
}

// cell returns null for a number that JSON cannot hold, and text for bytes.
func cell(value any) any {
	switch v := value.(type) {
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil
		}
		if v == math.Trunc(v) { // which would else be read as an integer
			return json.Number(strconv.FormatFloat(v, 'e', -1, 64))
		}
	case []byte:
		return string(v)
	}
	return value
}

// sheet is the answer of a request that gives a table.
type sheet struct {
	Columns []string `json:"columns"`
	Rows    [][]any  `json:"rows"`
}

func (s *sheet) add(row ...any) {
	for i, value := range row {
		row[i] = cell(value)
	}
	s.Rows = append(s.Rows, row)
}

type listOptions struct {
	storeOptions
	Problem string            `json:"problem"`
	Status  backends.Status   `json:"status"`
	Sweep   string            `json:"sweep"`
	Where   []cache.Condition `json:"where"`
	Since   time.Time         `json:"since"`
	Before  time.Time         `json:"before"`
	Sort    string            `json:"sort"`
	Reverse bool              `json:"reverse"`
	Limit   int               `json:"limit"`
}

func listRuns(ctx context.Context, _ none, o listOptions) (any, error) {
	return o.read(func(db *cache.DB) (any, error) {
		runs, err := db.List(ctx, cache.Filter{
			Problem: o.Problem, Status: o.Status, Sweep: o.Sweep, Constants: o.Where, Since: o.Since, Before: o.Before,
			Sort: o.Sort, Reverse: o.Reverse, Limit: o.Limit,
		})
		if err != nil {
			return nil, err
		}
		s := sheet{Rows: [][]any{}, Columns: []string{
			"id", "created", "problem", "status", "message", "objective", "iterations", "mesh_error", "seconds", "backend", "method", "set",
		}}
		for _, r := range runs {
			s.add(r.ID, r.Created, r.Problem, r.Status, r.Message, r.Objective, r.Iterations, r.MeshError, r.Seconds, r.Backend, r.Method, r.Set)
		}
		return s, nil
	})
}

type queryOptions struct {
	storeOptions
	Query      string `json:"query"`
	Parameters []any  `json:"parameters"`
}

func query(ctx context.Context, _ none, o queryOptions) (any, error) {
	return o.read(func(db *cache.DB) (any, error) {
		rows, err := db.Query(ctx, o.Query, o.Parameters...)
		if err != nil {
			return nil, err
		}
		s := sheet{Rows: [][]any{}}
		s.Columns, err = rows.Columns()
		for err == nil && rows.Next() {
			row, targets := make([]any, len(s.Columns)), make([]any, len(s.Columns))
			for i := range row {
				targets[i] = &row[i]
			}
			err = rows.Scan(targets...)
			s.add(row...)
		}
		if err := cmp.Or(err, rows.Err(), rows.Close()); err != nil {
			return nil, err
		}
		return s, nil
	})
}

type idOptions struct {
	storeOptions
	ID string `json:"id"`
}

func storedRun(ctx context.Context, db *cache.DB, id string) (*solution, error) {
	record, err := db.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	source, err := db.Source(ctx, record.Solution.ID)
	if err != nil {
		return nil, err
	}
	return solutionFrom(record.Solution, source), nil
}

func getRun(ctx context.Context, _ none, o idOptions) (any, error) {
	return o.read(func(db *cache.DB) (any, error) {
		s, err := storedRun(ctx, db, o.ID)
		if err != nil {
			return nil, err
		}
		return issue(s), nil
	})
}

func getSweep(ctx context.Context, _ none, o idOptions) (any, error) {
	return o.read(func(db *cache.DB) (any, error) {
		study, cases, err := db.Sweep(ctx, o.ID)
		if err != nil {
			return nil, err
		}
		solutions := make([]*solution, len(cases))
		for i, c := range cases {
			if solutions[i], err = storedRun(ctx, db, c.Run.ID); err != nil {
				return nil, err
			}
		}
		answer := sweepAnswer{ID: study.ID, Varied: study.Varied, Cases: []sweepCase{}}
		for i, c := range cases {
			answer.Cases = append(answer.Cases, sweepCase{c.Number, c.Settings, issue(solutions[i])})
		}
		return answer, nil
	})
}

func rerun(ctx context.Context, _ none, o idOptions) (any, error) {
	return o.write(ctx, func(db *cache.DB) (any, error) {
		earlier, err := storedRun(ctx, db, o.ID)
		if err != nil {
			return nil, err
		}
		result, outcome := ocnlp.Rerun(ctx, db, earlier.result.ID)
		if result == nil {
			return nil, outcome
		}
		return issue(solutionFrom(result, earlier.source)), outcome
	})
}

type mergeOptions struct {
	storeOptions
	Path string `json:"path"`
}

func merge(ctx context.Context, _ none, o mergeOptions) (any, error) {
	return o.write(ctx, func(db *cache.DB) (any, error) { return db.Merge(ctx, o.Path) })
}

type removeOptions struct {
	storeOptions
	IDs []string `json:"ids"`
}

func remove(ctx context.Context, _ none, o removeOptions) (any, error) {
	return o.write(ctx, func(db *cache.DB) (any, error) { return db.Remove(ctx, o.IDs...) })
}
