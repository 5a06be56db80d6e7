// Package reform is the contract of a reformulation: another problem that is easier to solve, and the map from its
// solutions back to the original's. The reformulations are in the packages below this one.
package reform

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// Sizes are those in which a solve has seen a problem. One that is not known is zero.
type Sizes struct {
	Objective float64
	Unknowns  map[string]float64 // by name
}

// Reformulation restates one problem. It is immutable, and its methods leave their arguments as they were.
type Reformulation interface {
	// Problem returns the new problem, which has the constants of the original.
	Problem() *phases.Problem
	// Origin returns the phase of the original that a phase of the new problem comes from.
	Origin(phase int) int
	// Guess carries a guess from the original to the new problem.
	Guess(original, reformed *model.Instance, g *guess.Guess) *guess.Guess
	// Discrepancy returns how far a solution of the new problem is from solving the original, in relative terms. It is
	// zero for an exact reformulation, and infinite if it cannot be told.
	Discrepancy(s *phases.Solution, sizes Sizes) float64
	// Restore returns a solution of the new problem, of any status, as one of the original.
	Restore(s *phases.Solution) *phases.Solution
	// String says what was done, for a note.
	String() string
}
