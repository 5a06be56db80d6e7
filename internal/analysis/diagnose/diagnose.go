// Package diagnose says, in the model's own names, why a solve failed and what to beware of in one that did not.
package diagnose

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// Failure is a program that was not solved.
type Failure struct {
	Program  *nlp.Program
	Point    backends.Point   // the last iterate
	Solution *phases.Solution // read from Point

	// Fresh is the same program in the scales of the first guess, and Start is that guess. Program's own scales may
	// come from an iterate that had already gone astray.
	Fresh *nlp.Program
	Start []float64
	// Suspect is set if an earlier solve of the job ended as infeasible.
	Suspect bool

	// Backends may be run to find what conflicts. With none, only the last iterate is examined.
	Backends []backends.Backend
	Threads  int

	// Feasible is set by Explain if it came upon a point that meets every constraint. Its multipliers mean nothing.
	Feasible *phases.Solution
}

// diverged is how many times its usual size a variable must be to be said to run away.
const diverged = 1e6

// Explain rewrites the solution's message and lists its listed. It changes the status to or from infeasible if
// the search for the least violation shows the backend's verdict to be wrong.
func (f *Failure) Explain(ctx context.Context) {
	s := f.Solution
	// Where variables have run away, an overflow is only the symptom.
	runaway := f.runaway(diverged)
	if runaway == "" && s.Status != backends.Unbounded {
		if message, undefined := f.undefined(); message != "" {
			s.Message, s.Violations = message, undefined
			return
		}
	}
	violations := f.violations(f.Point.X, noticeable)
	s.Violations = listed(violations)
	switch {
	case s.Status == backends.Interrupted:
	case s.Status == backends.Unbounded:
		s.Message = cmp.Or(runaway, f.runaway(0), s.Message)
	case runaway == "":
		f.explainStall(ctx, violations)
	case !f.explainConflict(ctx, violations, ""):
		s.Message = sentences(runaway, capitalise(s.Message))
	}
}

// explainStall explains a failure at a point where everything is finite and of a likely size.
func (f *Failure) explainStall(ctx context.Context, violations []finding) {
	s := f.Solution
	equalities, members := f.tooManyEqualities()
	if f.explainConflict(ctx, violations, equalities) {
		return
	}
	limited := s.Status == backends.IterationLimit || s.Status == backends.TimeLimit
	if equalities != "" && !limited {
		s.Message, s.Violations = sentences(equalities, "Remove what follows from the rest, or free a value"), listed(members)
		return
	}
	switch edge := f.atDomainEdge(); {
	case edge != "" && !limited:
		s.Message = sentences(edge, capitalise(s.Message))
	case edge != "":
		s.Message = sentences(s.Message, edge)
	case len(violations) > 0:
		s.Message = sentences(s.Message, "At the last iterate "+violated(violations), nextStep(s.Status, false))
	default:
		s.Message = sentences(s.Message, "The constraints hold, but the point is not shown to be optimal", nextStep(s.Status, true))
	}
}

// explainConflict reports whether the constraints conflict, and if so says how.
func (f *Failure) explainConflict(ctx context.Context, violations []finding, equalities string) bool {
	s := f.Solution
	if len(violations) == 0 && !f.Suspect || s.Status == backends.TimeLimit {
		return false
	}
	c := f.findConflict(ctx)
	if c == nil {
		return false
	}
	if len(c.violations) == 0 {
		f.Feasible = c.point
		if s.Status == backends.Infeasible {
			s.Status, s.Message = backends.Failed, "the constraints can all be met, but the solver did not reach an optimum that meets them"
		}
		return false
	}
	s.Status, s.Message = backends.Infeasible, sentences(c.String(), capitalise(equalities))
	s.Violations = listed(slices.Concat(c.violations, c.obstacles))
	// The result shows the trajectory that the message speaks of.
	s.Objective, s.Parameters, s.Multipliers, s.Phases, s.Residuals = c.point.Objective, c.point.Parameters, c.point.Multipliers, c.point.Phases, c.point.Residuals
	return true
}

func nextStep(status backends.Status, feasible bool) string {
	switch {
	case status == backends.IterationLimit && feasible:
		return "Allow more iterations, give a better guess, or smooth any abs, min, max, norm or if that the solution sits on"
	case status == backends.IterationLimit:
		return "Allow more iterations, or give a better guess"
	case status == backends.TimeLimit:
		return "Allow more time, or give a better guess"
	case feasible:
		return "Smooth any abs, min, max, if or linear table that the solution sits on, or loosen the tolerance"
	}
	return "Give a guess nearer to feasible, or relax these to see which is at fault"
}

// sentences joins those of the parts that are not empty.
func sentences(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ". ")
}

func capitalise(text string) string {
	if text == "" {
		return ""
	}
	return strings.ToUpper(text[:1]) + text[1:]
}
