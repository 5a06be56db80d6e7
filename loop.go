package ocnlp

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/study/loop"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

// LoopOptions say how to run a closed loop.
type LoopOptions struct {
	mpc.Options
	// DB, if not nil, records the loop. Its failure becomes a warning of the result. A loop is always run again.
	DB *cache.DB
	// Progress, if not nil, is called after each step.
	Progress func(step, steps int, status mpc.Status)
}

// RunLoop runs a predictive controller against the simulated plant that the problem's Loop describes. The solution has
// the closed loop as its one phase, the problem's objective over all of that, and a Loop that tells of each step.
//
// It is solved if most steps did what the options ask, and the controller recovered from the others, which draw a
// warning. The errors are those of [Solve].
func RunLoop(ctx context.Context, problem *phases.Problem, options LoopOptions) (solution *phases.Solution, err error) {
	defer catchCustomPanic(&err)
	closed, err := await.Value(ctx, func() (*loop.Loop, error) { return loop.New(problem, options.Options) })
	if err != nil {
		return nil, err
	}
	solution, err = closed.Run(ctx, options.Progress)
	if err != nil {
		return nil, err
	}
	if options.DB != nil {
		recipe, _ := json.Marshal(options.Options) // numbers and names always have an encoding
		// With no key, it is never served.
		record := &cache.Record{Solution: solution, FileWarnings: problem.Warnings, Options: recipe, Version: Version}
		if solution.ID, err = options.DB.Put(ctx, record, problem.Source); err != nil {
			solution.Warnings = append(solution.Warnings, notStored(err))
		}
	}
	if solution.Status != backends.Solved {
		return solution, &NotSolvedError{Status: solution.Status, Message: solution.Message}
	}
	return solution, nil
}

func rerunLoop(ctx context.Context, db *cache.DB, problem *phases.Problem, record *cache.Record) (*phases.Solution, error) {
	options := LoopOptions{DB: db}
	if err := json.Unmarshal(record.Options, &options.Options); err != nil {
		return nil, fmt.Errorf("the options of run %s are damaged: %w", record.Solution.ID, err)
	}
	return RunLoop(ctx, problem, options)
}
