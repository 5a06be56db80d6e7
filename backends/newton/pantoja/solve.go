package pantoja

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// Method is a way to find the next controls.
type Method uint8

// The methods.
const (
	// Newton takes the exact Newton step on the controls.
	Newton Method = iota
	// DDP is differential dynamic programming. It copes better with dynamics that are unstable without feedback.
	DDP
	// Indirect takes Newton steps on the initial costate, and solves for the controls on the way forward.
	Indirect
)

// Start is a guess. Only the controls are needed, and they may leave their bounds.
type Start struct {
	Controls [][]float64
	// States, with N+1 values each, need not follow from the controls. Where the controls alone lead far from them,
	// the first path is steered along them.
	States [][]float64
	// Costates, like States and only with them, make a warm start.
	Costates [][]float64
	// Sizes are typical magnitudes of the controls. Zero, or no slice at all, leaves them open.
	Sizes []float64
}

// Settings say how to solve. The zero value gives the defaults.
type Settings struct {
	backends.Settings
	Method      Method
	Checkpoints Checkpoints // the indirect method has none

	// InnerTolerance is that of the indirect method on the costate and Pontryagin equations of each step. The default
	// is a hundredth of Tolerance.
	InnerTolerance float64
	// unstabilised makes the indirect method ignore the residuals of those equations, for comparison.
	unstabilised bool
	// graceless leaves a stopped solve no time to complete its result, for a test.
	graceless bool
}

// Result is how a solve ended. Whatever its status, the states follow from the controls.
type Result struct {
	Status     backends.Status
	Message    string   // why, unless Solved
	Warnings   []string // what is doubtful
	Notes      []string // what the solver did by itself
	Iterations int

	Objective        float64
	Controls         [][]float64 // N values each
	States, Costates [][]float64 // N+1 values each
	// Multipliers are those of the bounds, negative at a lower one. The column of a control without bounds is nil.
	Multipliers [][]float64
	// Gains[j][k] is the feedback ∂u_j/∂x_k at each step. It is nil away from a solution, or if it would not fit the
	// memory budget.
	Gains [][][]float64

	// Violation is the largest relative residual of the state equation, and Stationarity that of the costate and
	// Pontryagin equations. Both are evaluated afresh from the series above.
	Violation, Stationarity float64
	// Eigenvalue, at a solution, brackets within a factor of 2 the least eigenvalue of the Hessian by the controls
	// that no bound holds firmly. See [Hessian.SmallestEigenvalue].
	Eigenvalue *[2]float64
	// Saddle says that the eigenvalue proves the answer to be no minimum, which makes it Failed. A negative one does not
	// if it is as small as the tolerance, or if some of those controls lie on a bound.
	Saddle bool

	CheckpointLevels int
	Evaluating       time.Duration // spent on the functions and their derivatives
}

// Solve minimises a problem. It returns an error only for bad arguments, or if the solve would not fit the memory at
// hand; otherwise the result holds the last iterate.
//
// The deadline of ctx ends the solve as TimeLimit, and its cancellation as Interrupted. The result is then completed
// for a quarter of a second more. States, costates and residuals that are not found in that time are NaN.
//
// It takes over the controls of the start as its working memory.
func Solve(ctx context.Context, problem *Problem, start Start, settings Settings) (*Result, error) {
	if err := problem.check(start.Controls); err != nil {
		return nil, fmt.Errorf("pantoja: %w", err)
	}
	if err := errors.Join(start.check(problem), settings.check()); err != nil {
		return nil, fmt.Errorf("pantoja: %w", err)
	}
	m := newModel(ctx, problem)
	if err := m.checkSolve(settings.tiers(m), settings); err != nil {
		return nil, err
	}
	s := newSolver(m, start, settings)
	stop := halt.Catch(func() {
		if s.begin(start) {
			s.iterate()
		}
	})
	if stop != nil {
		s.end(backends.Interrupted, "")
	}
	return s.finish(), nil
}

func (s Start) check(p *Problem) error {
	if s.Sizes != nil && (len(s.Sizes) != p.Controls || !floatx.AllFinite(s.Sizes)) {
		return fmt.Errorf("the start needs a finite size for each of %d controls", p.Controls)
	}
	if s.Costates != nil {
		if err := checkSeries("costates", s.Costates, len(p.Initial), p.Steps()+1); err != nil {
			return err
		}
	}
	if s.States != nil || s.Costates != nil {
		return checkSeries("states", s.States, len(p.Initial), p.Steps()+1)
	}
	return nil
}

func (s Settings) check() error {
	switch {
	case s.Method > Indirect:
		return fmt.Errorf("there is no method %d", s.Method)
	case !(s.Tolerance >= 0 && s.Tolerance < 1 && s.InnerTolerance >= 0 && s.InnerTolerance < 1):
		return errors.New("a tolerance must lie between 0 and 1")
	case s.MaxIterations < 0:
		return fmt.Errorf("the number of iterations must be positive, not %d", s.MaxIterations)
	case s.Method == Indirect && s.Checkpoints.Levels > 0:
		return errors.New("the indirect method keeps every step for its predictor, and takes no checkpoints")
	}
	return s.Checkpoints.check()
}
