// Package ocnlp solves optimal control problems.
//
// State a problem with package phases, or [Load] one from a file, and give it to [Solve]. To solve one problem many
// times with other constants, [Prepare] it once. Package mpc has predictive control in real time.
package ocnlp

import (
	"context"
	"fmt"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guessfile"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// Load reads a problem file. Each entry of set, which may be nil, replaces a constant by an expression.
func Load(path string, set map[string]string) (*phases.Problem, error) {
	return problemfile.Load(path, set)
}

// LoadGuess reads a CSV file with a column of time and any of a problem's variables, for [Case.Start]. The warnings of the
// result tell of what was skipped.
func LoadGuess(path string, problem *phases.Problem) (*phases.Solution, error) {
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	return guessfile.Load(path, problem)
}

// Solve solves a problem once. The error is nil only if the problem is solved to the asked tolerances.
//
// If the solver ran and fell short, the error is a [*NotSolvedError] and the solution holds the best result. Any other
// error comes with no solution. It matches [phases.ErrInvalid] if the problem or the options are at fault, and
// [backends.ErrUnavailable] if the backend cannot run here. A panic in a function of package custom comes back as its
// *PanicError.
func Solve(ctx context.Context, problem *phases.Problem, options Options) (*phases.Solution, error) {
	began := time.Now()
	solver, err := Prepare(problem, options)
	if err != nil {
		return nil, err
	}
	return solver.Solve(ctx, Case{Began: began})
}

// NotSolvedError is the error of a solve that ran and did not reach the asked tolerances. For an interrupted solve it
// matches context.Canceled, and for one out of time context.DeadlineExceeded.
type NotSolvedError struct {
	Status  backends.Status // never backends.Solved
	Message string          // the cause, in the names of the model
}

// Error gives the status and its cause.
func (e *NotSolvedError) Error() string { return fmt.Sprintf("%s: %s", e.Status, e.Message) }

// Is matches the error of the context that ended the solve.
func (e *NotSolvedError) Is(target error) bool {
	return e.Status == backends.Interrupted && target == context.Canceled ||
		e.Status == backends.TimeLimit && target == context.DeadlineExceeded
}

func invalid(format string, args ...any) error {
	return phases.Errorf(phases.Position{}, format, args...)
}
