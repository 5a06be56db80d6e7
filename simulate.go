package ocnlp

import (
	"context"

	"github.com/ocnlp/ocnlp/internal/analysis/simulate"
	"github.com/ocnlp/ocnlp/internal/reform/lower"
	"github.com/ocnlp/ocnlp/phases"
)

// Simulate integrates a problem's dynamics under the controls of a solution, with the constants and parameters that
// the solution carries, and reports how far the states and integrals drift from it.
//
// The integrator is adaptive, turns implicit where the problem is stiff, and shares nothing with the solver. Its
// steps are limited in number. Dynamics that cannot be integrated are no error: they give an infinite drift and a
// note. The error is that of ctx, or says that the solution is not of this problem.
func Simulate(ctx context.Context, problem *phases.Problem, solution *phases.Solution) (simulation *phases.Simulation, err error) {
	defer catchCustomPanic(&err)
	if problem == nil || solution == nil {
		return nil, invalid("a simulation needs a problem and a solution")
	}
	if solution.Loop != nil {
		return nil, invalid("a closed loop is a simulation already, of a plant that its problem need not describe")
	}
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	problem, solution, err = lower.Explicit(problem, solution)
	if err != nil {
		return nil, err
	}
	return simulate.Run(ctx, problem, solution)
}
