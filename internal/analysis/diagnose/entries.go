package diagnose

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// entry is an expression as the user wrote it, under its key.
type entry struct {
	key   string
	value expr.Expr
	pos   phases.Position
}

type entries []entry

func (list *entries) add(key string, pos phases.Position, values ...expr.Expr) {
	for _, value := range values {
		if _, number := value.Float(); value.Given() && !number {
			*list = append(*list, entry{key, value, pos})
		}
	}
}

func (list *entries) addBoundary(key string, b phases.Boundary) {
	list.add(key, b.Pos, b.Value, b.Min, b.Max)
}

func expressions(list entries) []expr.Expr {
	values := make([]expr.Expr, len(list))
	for i, e := range list {
		values[i] = e.value
	}
	return values
}

// phaseEntries returns the dynamics, equations, path constraints and integrands of a phase.
func phaseEntries(ph *phases.Phase) (list entries) {
	for _, s := range ph.States {
		list.add(s.Name+".rate", s.Pos, s.Rate)
		list.add(s.Name+".next", s.Pos, s.Next)
	}
	for _, a := range ph.Algebraics {
		list.add(a.Name+".equation", a.Pos, a.Residual)
	}
	for _, path := range ph.Paths {
		list.add("path constraint "+path.Name, path.Pos, path.Value, path.Lower, path.Upper)
	}
	for _, integral := range ph.Integrals {
		list.add("integral "+integral.Name, integral.Pos, integral.Integrand)
	}
	return list
}

// endpointEntries returns the objective, the events and the boundary values.
func endpointEntries(problem *phases.Problem) (list entries) {
	list.add("the objective", problem.Objective.Pos, problem.Objective.Value)
	for _, event := range problem.Events {
		list.add("event "+event.Name, event.Pos, event.Value, event.Lower, event.Upper)
	}
	for _, ph := range problem.Phases {
		prefix := ph.Name + "."
		if len(problem.Phases) == 1 {
			prefix = ""
		}
		list.addBoundary(prefix+cmp.Or(ph.Time.Name, "t")+".initial", ph.Time.Initial)
		list.addBoundary(prefix+cmp.Or(ph.Time.Name, "t")+".final", ph.Time.Final)
		list.addBoundary(prefix+"duration", ph.Time.Duration)
		for _, s := range ph.States {
			list.addBoundary(prefix+s.Name+".initial", s.Initial)
			list.addBoundary(prefix+s.Name+".final", s.Final)
		}
	}
	return list
}

// used marks the nodes that some roots depend on, leaving out the branches that are not taken at the given values.
func used(graph *expr.Graph, values []float64, roots ...int) []bool {
	marks := make([]bool, len(graph.Nodes))
	for _, root := range roots {
		marks[root] = true
	}
	for i, n := range slices.Backward(graph.Nodes) {
		for position, arg := range n.Args {
			if marks[i] && (n.Op != expr.OpIf || position == 0 || (position == 1) == (values[n.Args[0]] != 0)) {
				marks[arg] = true
			}
		}
	}
	return marks
}
