package domain

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// edge is a value of a state at which an operand, slope·(state - root), leaves the domain of its operation.
type edge struct {
	state       int
	root, slope float64
	pole        bool // the operation is infinite there, and defined on the other side
}

// affine is a node that is offset + slope·state. The state is -1 for a constant.
type affine struct {
	state         int
	offset, slope float64
	known         bool // the node is of this form
}

// findEdges returns those of the dynamics, integrands and path constraints of a continuous phase. It leaves out the
// branches of a condition, which may be there to guard them.
func findEdges(in *model.Instance, ph *model.Phase) (edges []edge) {
	graph, err := flatten(ph)
	if err != nil || ph.Discrete() {
		return nil
	}
	forms := affineForms(in, ph, graph)
	// A product is zero where a factor is, so the mark of a denominator passes down to its factors.
	used, divides := make([]bool, len(graph.Nodes)), make([]bool, len(graph.Nodes))
	for _, output := range graph.Outputs {
		used[output] = true
	}
	add := func(node int, pole bool) {
		if form := forms[node]; form.known && form.slope != 0 {
			edges = append(edges, edge{state: form.state, root: -form.offset/form.slope + 0, slope: form.slope, pole: pole})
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
			power := forms[n.Args[1]]
			constant := power.known && power.slope == 0
			if constant && power.offset != math.Round(power.offset) {
				add(n.Args[0], false)
			} else if constant && (power.offset < 0) != divides[i] {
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

func affineForms(in *model.Instance, ph *model.Phase, graph *expr.Graph) []affine {
	f, forms := ph.Report, make([]affine, len(graph.Nodes))
	for i := range ph.Source.States {
		forms[i] = affine{state: i, slope: 1, known: true}
	}
	for k, constant := range f.Constants {
		forms[f.Columns+len(f.Globals)+k] = affine{state: -1, offset: in.Constants[constant], known: true}
	}
	for i, n := range graph.Nodes {
		if n.Op == expr.OpNumber {
			forms[i] = affine{state: -1, offset: n.Value, known: true}
		} else if n.Op >= expr.OpAdd && n.Op < expr.OpIf {
			forms[i] = combine(n.Op, forms[n.Args[0]], forms[n.Args[len(n.Args)-1]])
		}
	}
	return forms
}

func combine(op expr.Op, a, b affine) affine {
	state := max(a.state, b.state)
	result := affine{state: state, offset: op.Apply(a.offset, b.offset, 0), known: true}
	switch {
	case !a.known || !b.known || min(a.state, b.state) >= 0 && a.state != b.state:
		return affine{}
	case state < 0:
	case op == expr.OpAdd, op == expr.OpSub, op == expr.OpNeg:
		result.slope = op.Apply(a.slope, b.slope, 0)
	case op == expr.OpMul && a.state < 0:
		result.slope = a.offset * b.slope
	case (op == expr.OpMul || op == expr.OpDiv) && b.state < 0:
		result.slope = op.Apply(a.slope, b.offset, 0)
	default:
		return affine{}
	}
	return result
}
