package lower

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// drifter is a lowering that may leave constraints to hold by the dynamics alone.
type drifter interface {
	Drifts() bool
	Drift(s *phases.Solution) (name string, violation float64)
}

func drifts(step reform.Lowering) bool {
	d, is := step.(drifter)
	return is && d.Drifts()
}

// Drifts reports whether the last problem has only the derivatives of some constraints of the first.
func (c *Chain) Drifts() bool { return slices.ContainsFunc(c.steps, drifts) }

// Drift returns the one of those that a solution of the last problem breaks most, and its relative violation.
func (c *Chain) Drift(s *phases.Solution) (name string, violation float64) {
	if c.timed != nil {
		s, _ = c.timed.restore(s)
	}
	for _, step := range slices.Backward(c.steps) {
		if drifts(step) {
			return step.(drifter).Drift(s)
		}
		s = step.Restore(s)
	}
	return "", 0
}
