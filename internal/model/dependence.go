package model

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// reached reports for each node of a graph whether it uses one of some symbols.
func reached(graph *expr.Graph, isSource func(symbol expr.Expr) bool) []bool {
	marks := make([]bool, len(graph.Nodes))
	for i, n := range graph.Nodes {
		marks[i] = i < graph.Inputs && isSource(n.Source) || slices.ContainsFunc(n.Args, func(arg int) bool { return marks[arg] })
	}
	return marks
}

// passLinear reports whether a node is linear in its arguments that vary. If so, it passes each the weight that it has
// in the node times a weight.
func passLinear(graph *expr.Graph, varies []bool, n expr.Node, weight expr.Expr, pass func(to int, weight expr.Expr)) bool {
	if len(n.Args) == 0 {
		return false
	}
	switch a, b := n.Args[0], n.Args[len(n.Args)-1]; {
	case n.Op == expr.OpAdd:
		pass(a, weight)
		pass(b, weight)
	case n.Op == expr.OpSub:
		pass(a, weight)
		pass(b, weight.Neg())
	case n.Op == expr.OpNeg:
		pass(a, weight.Neg())
	case n.Op == expr.OpMul && !varies[a]:
		pass(b, weight.Mul(graph.Nodes[a].Source))
	case n.Op == expr.OpMul && !varies[b]:
		pass(a, weight.Mul(graph.Nodes[b].Source))
	case n.Op == expr.OpDiv && !varies[b]:
		pass(a, weight.Div(graph.Nodes[b].Source))
	default:
		return false
	}
	return true
}

// users reports for each expression whether it uses one of some symbols. It walks what they share once, since the
// elements of an array may all share a long sum. An expression that is malformed has no entry.
func users(exprs []expr.Expr, isSource func(symbol expr.Expr) bool) map[expr.Expr]bool {
	graph, err := expr.Flatten(expr.Symbols(exprs...), exprs)
	if err != nil {
		return nil
	}
	marks, found := reached(graph, isSource), make(map[expr.Expr]bool, len(exprs))
	for i, e := range exprs {
		found[e] = marks[graph.Outputs[i]]
	}
	return found
}

func (m *Model) isUnknown(symbol expr.Expr) bool {
	_, constant := m.constants[symbol]
	return !constant
}

// IsConstant reports whether e uses no symbols but constants.
func (m *Model) IsConstant(e expr.Expr) bool {
	if _, plain := e.Float(); plain {
		return true
	}
	if varies, known := m.varyingSides[e]; known {
		return !varies
	}
	return !slices.ContainsFunc(expr.Symbols(e), m.isUnknown)
}

// sidesOf returns the sides of a problem's relations and of its states' boundaries that are no plain numbers.
func sidesOf(problem *phases.Problem) []expr.Expr {
	var all []expr.Expr
	for _, event := range problem.Events {
		all = append(all, event.Lower, event.Upper)
	}
	for _, ph := range problem.Phases {
		for _, path := range ph.Paths {
			all = append(all, path.Lower, path.Upper)
		}
		for _, s := range ph.States {
			all = append(all, s.Initial.Value, s.Initial.Min, s.Initial.Max, s.Final.Value, s.Final.Min, s.Final.Max)
		}
	}
	return slices.DeleteFunc(all, func(e expr.Expr) bool {
		_, plain := e.Float()
		return plain || !e.Given()
	})
}
