// Package diagnose says, in the model's own names, why a solve failed and what to beware of in one that did not.
package diagnose

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// Failure is a program that was not solved.
type Failure struct {
	Program  *nlp.Program
	Point    backends.Point   // the last iterate
	Solution *phases.Solution // read from Point
	// Outcome and Message say how the solve of the program ended.
	Outcome backends.Status
	Message string

	// Fresh is the same program in the scales of the first guess, and Start is that guess. Program's own scales may
	// come from an iterate that had already gone astray.
	Fresh *nlp.Program
	Start []float64
	// Suspect is set if an earlier solve of the job ended as infeasible.
	Suspect bool

	// Solvers may be run in turn to find what conflicts. With none, only the last iterate is examined.
	Solvers []Solver
}

// Solver solves a program from a point, and returns nil if it cannot run.
type Solver func(*backends.NLP, backends.Point) *backends.Result

// Diagnosis is why a program was not solved.
type Diagnosis struct {
	Message    string
	Violations []phases.Violation
	// The search for the least violation sets one of these, if it converges: the point at which the constraints
	// conflict least, or one that meets them all. Their multipliers mean nothing.
	Conflict, Feasible *phases.Solution
}

// CanBeMet is the message of a solve that seemed infeasible, and is not.
const CanBeMet = "the constraints can all be met, but the solver did not reach an optimum that meets them"

// diverged is how many times its usual size a variable must be to be said to run away.
const diverged = 1e6

// Explain finds the cause of the failure.
func (f *Failure) Explain() *Diagnosis {
	// Where variables have run away, an overflow is only the symptom.
	runaway := f.runaway(diverged)
	if runaway == "" && f.Outcome != backends.Unbounded {
		if message, undefined := f.undefined(); message != "" {
			return &Diagnosis{Message: message, Violations: undefined}
		}
	}
	violations := f.violations(f.Point.X, noticeable)
	d := &Diagnosis{Message: f.Message, Violations: listed(violations)}
	switch {
	case f.Outcome == backends.Unbounded:
		d.Message = cmp.Or(runaway, f.runaway(0), f.Message)
	case runaway == "":
		f.explainStall(d, violations)
	case !f.explainConflict(d, violations, ""):
		d.Message = sentences(runaway, capitalise(d.Message))
	}
	return d
}

// ExplainBriefly only says how far the last iterate is from feasible, for when there is no time for more.
func (f *Failure) ExplainBriefly() *Diagnosis {
	violations := f.violations(f.Point.X, noticeable)
	d := &Diagnosis{Message: f.Message, Violations: listed(violations)}
	if f.Outcome != backends.Interrupted && len(violations) > 0 {
		d.Message = f.lastIterate(f.Message, violations)
	}
	return d
}

// explainStall explains a failure at a point where everything is finite and of a likely size.
func (f *Failure) explainStall(d *Diagnosis, violations []finding) {
	equalities, members := f.tooManyEqualities()
	if f.explainConflict(d, violations, equalities) {
		return
	}
	limited := f.Outcome == backends.IterationLimit
	if equalities != "" && !limited {
		d.Message, d.Violations = sentences(equalities, "Remove what follows from the rest, or free a value"), listed(members)
		return
	}
	switch edge := f.atDomainEdge(); {
	case edge == "":
		d.Message = f.lastIterate(d.Message, violations)
	case limited:
		d.Message = sentences(d.Message, edge)
	default:
		d.Message = sentences(edge, capitalise(d.Message))
	}
}

// lastIterate adds to a message how far the last iterate is from feasible, and what to try.
func (f *Failure) lastIterate(message string, violations []finding) string {
	if len(violations) > 0 {
		return sentences(message, "At the last iterate "+violated(violations), f.nextStep(false))
	}
	return sentences(message, "The constraints hold, but the point is not shown to be optimal", f.nextStep(true))
}

// explainConflict reports whether the constraints conflict, and if so says how.
func (f *Failure) explainConflict(d *Diagnosis, violations []finding, equalities string) bool {
	if len(violations) == 0 && !f.Suspect {
		return false
	}
	c := f.findConflict()
	if c == nil {
		return false
	}
	if len(c.violations) == 0 {
		d.Feasible = c.point
		if f.Outcome == backends.Infeasible {
			d.Message = CanBeMet
		}
		return false
	}
	d.Conflict = c.point
	d.Message = sentences(c.String(), capitalise(equalities))
	d.Violations = listed(slices.Concat(c.violations, c.obstacles))
	return true
}

func (f *Failure) nextStep(feasible bool) string {
	var steps []string
	switch f.Outcome {
	case backends.IterationLimit:
		steps = []string{"allow more iterations", "give a better guess"}
	case backends.TimeLimit:
		return "Allow more time, or give a better guess"
	default:
		if !feasible {
			return "Give a guess nearer to feasible, or relax these to see which is at fault"
		}
		steps = []string{"give a better guess", "loosen the tolerance"}
	}
	if kinks := nonsmoothOperations(f.Program.Instance.Problem); feasible && kinks != "" {
		steps = append(steps, "smooth the "+kinks+" if the solution sits on it")
	}
	last := len(steps) - 1
	return capitalise(strings.Join(steps[:last], ", ") + ", or " + steps[last])
}

// nonsmoothOperations names those that a problem has.
func nonsmoothOperations(problem *phases.Problem) string {
	outputs := expressions(endpointEntries(problem))
	for _, ph := range problem.Phases {
		outputs = append(outputs, expressions(phaseEntries(ph))...)
	}
	graph, err := expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil {
		return ""
	}
	var names []string
	for _, op := range []expr.Op{expr.OpAbs, expr.OpSign, expr.OpMin, expr.OpMax, expr.OpIf} {
		if slices.ContainsFunc(graph.Nodes, func(n expr.Node) bool { return n.Op == op }) {
			names = append(names, op.String())
		}
	}
	return strings.Join(names, " or ")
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
