package domain

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// edge is a value of a state at which an operand passes zero with some slope, and so leaves the domain of its operation.
type edge struct {
	state       int
	root, slope float64
	pole        bool // the operation is infinite there, and defined on the other side
}

// findEdges returns those of the dynamics, integrands and path constraints of a continuous phase. It leaves out the
// branches of a condition, which may be there to guard them.
func findEdges(in *model.Instance, ph *model.Phase) (edges []edge) {
	graph, err := flatten(ph)
	if err != nil || ph.Discrete() {
		return nil
	}
	forms := quadratics(in, ph, graph)
	// A product is zero where a factor is, so the mark of a denominator passes down to its factors.
	used, divides := make([]bool, len(graph.Nodes)), make([]bool, len(graph.Nodes))
	for _, output := range graph.Outputs {
		used[output] = true
	}
	add := func(node int, pole bool) {
		q := forms[node]
		for _, root := range q.simpleRoots() {
			edges = append(edges, edge{state: q.state, root: root, slope: q.terms[1] + 2*q.terms[2]*root, pole: pole})
		}
	}
	for i, n := range slices.Backward(graph.Nodes) {
		if !used[i] {
			continue
		}
		for k, arg := range n.Args {
			used[arg] = used[arg] || n.Op != expr.OpIf || k == 0
		}
		if divides[i] {
			add(i, true)
		}
		switch n.Op {
		case expr.OpDiv:
			divides[n.Args[0]], divides[n.Args[1]] = divides[n.Args[0]] || divides[i], true
		case expr.OpMul, expr.OpNeg:
			for _, arg := range n.Args {
				divides[arg] = divides[arg] || divides[i]
			}
		case expr.OpLog, expr.OpLog10, expr.OpSqrt:
			add(n.Args[0], false)
		case expr.OpPow:
			power, fixed := forms[n.Args[1]].terms[0], forms[n.Args[1]].degree() == 0
			if fixed && power != math.Round(power) {
				add(n.Args[0], false)
			} else if fixed && (power < 0) != divides[i] {
				divides[n.Args[0]] = true
			}
		default:
		}
	}
	return edges
}

// flatten returns the graph of the rates, path constraints and integrands of a phase, with the inputs of its report.
func flatten(ph *model.Phase) (*expr.Graph, error) {
	inputs := make([]expr.Expr, len(ph.Report.Inputs))
	for i, input := range ph.Report.Inputs {
		inputs[i] = input.Symbol
	}
	return expr.Flatten(inputs, ph.Report.Outputs[:ph.ReportRows().Lets])
}
