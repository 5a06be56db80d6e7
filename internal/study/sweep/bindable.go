package sweep

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/phases"
)

// Bindable returns nil if giving a constant a number for one solve is the same as replacing it in the file.
func Bindable(problem *phases.Problem, name string) error {
	c, err := problem.FindConstant(name)
	switch {
	case err != nil:
		return err
	case c.Frozen:
		return phases.Errorf(phases.Position{}, "the constant %s is built into the problem", name)
	case problem.Source != nil && slices.ContainsFunc(problem.Constants, func(c *phases.Constant) bool { return strings.HasSuffix(c.Name, "."+name) }):
		return phases.Errorf(phases.Position{}, "a phase has its own %s", name)
	}
	return nil
}
