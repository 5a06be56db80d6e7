// Package method is the contract between the loop of package solve and the ways to discretise and solve a problem:
// collocation, shooting, and shooting with the controls as the only unknowns.
//
// A method does what it is asked once, and reports. What to try next and what to call the answer is the loop's to say.
package method

import (
	"context"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/phases"
)

// Method discretises one instance of a problem.
type Method interface {
	// Backends names those that a trial can choose from.
	Backends() []string
	// Transcribe sets up a trial.
	Transcribe(t Trial) (Transcription, error)
}

// Transcription is a trial that is ready to be solved. Its methods are called in this order, and all but Layout at
// most once.
type Transcription interface {
	Layout() Layout
	// Solve runs the backend. Iterations reach settings.Progress with the objective in the user's terms.
	Solve(ctx context.Context, settings backends.Settings) (*Result, error)
	// Estimate inspects a result that has converged. before is the transcription that this one follows from, or nil.
	Estimate(before Transcription) (*Estimate, error)
	// Refine returns grids on which the error should meet the goals, or else the limit that forbids them.
	Refine() (grids []Grid, limit string)
	// SecondOrder tests the second-order conditions at a result that has converged. It is empty if it cannot.
	SecondOrder(ctx context.Context) phases.SecondOrder
	// Complete adds what only the final answer needs to the result's solution, once that has its status: the
	// sensitivities, notes on its form, and what the method knows of a failure.
	Complete(ctx context.Context, s *phases.Solution)
}

// Trial is one discretisation of the problem, and where to start on it.
type Trial struct {
	Grids []Grid // by phase
	// Guess gives the scales, and unless Start is set the start too.
	Guess, Start *guess.Guess
	Cold         bool // leave out the multipliers that the guess has
	Backend      int  // an index into Method.Backends
	// HoldTimes keeps each phase from ending much earlier than in the guess, and PinTimes makes it end there.
	HoldTimes, PinTimes bool
	// Regularise penalises the oscillation of singular controls, in the collocated phases that are refined.
	Regularise bool
	// Proximal, if not zero, is the weight of a cost on the distance from the start, relative to the objective.
	Proximal float64
	// Released are the equalities that are left out.
	Released []nlp.Equality
}

// Equal reports whether two trials ask for the same solve.
func (t Trial) Equal(other Trial) bool {
	sameStart := t.Guess == other.Guess && t.Start == other.Start && t.Warm() == other.Warm()
	sameCost := t.Regularise == other.Regularise && t.Proximal == other.Proximal
	sameLimits := t.HoldTimes == other.HoldTimes && t.PinTimes == other.PinTimes && slices.Equal(t.Released, other.Released)
	return sameStart && sameCost && sameLimits && t.Backend == other.Backend && slices.EqualFunc(t.Grids, other.Grids, Grid.Equal)
}

// Warm reports whether the backend gets multipliers to start from.
func (t Trial) Warm() bool { return !t.Cold && t.Guess.Prior != nil }

// Layout is what a trial was transcribed into.
type Layout struct {
	Grids []Grid // the trial's, with the integrators chosen
	Size  phases.Size
	// Program is the nonlinear program and Start its starting point. A method whose only unknowns are the controls
	// forms neither.
	Program *nlp.Program
	Start   backends.Point
}

// Result is how a backend ended.
type Result struct {
	Claim      backends.Status // the backend's own, which is not to be trusted
	Message    string
	Iterations int
	// Solution has the trajectory, the objective and the residuals, computed apart from the backend. It has no status.
	Solution *phases.Solution
	Point    backends.Point // of Layout.Program

	// ProximalCost is what that cost came to, in the units of the objective.
	ProximalCost float64

	Elapsed, Evaluating time.Duration // in the backend, and the part of that spent on the model
}

// Estimate is how far a result is from the solution of the continuous problem. Errors are relative.
type Estimate struct {
	Error float64
	// Gross is Error with the objective relative to its gradient, which unlike the objective is never near zero.
	Gross float64
	// Met says that the goals hold, and Tolerable that they hold nearly enough for a limit on refinement to be only a
	// warning.
	Met, Tolerable bool
	Where          string // the place or the kind of the largest error
	// Gap is what piecewise constant controls cost the objective, on intervals that the user has chosen.
	Gap float64

	Guess  *guess.Guess // the result as a start
	Scales *nlp.Scales  // the result's own; nil if there is neither a program nor a mesh
	// Collocation is the part of the estimate that comes from collocated phases, or nil.
	Collocation *refine.Estimate
}
