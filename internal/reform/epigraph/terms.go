package epigraph

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// longestNorm is the most elements of a norm that is replaced.
const longestNorm = 32

// findTerms marks the nonsmooth terms that some nodes of a graph use, except those of known symbols alone.
func (p *Reformulation) findTerms(graph *expr.Graph, roots []int, known map[expr.Expr]bool) []bool {
	count := len(graph.Nodes)
	used, varies, terms := make([]bool, count), make([]bool, count), make([]bool, count)
	squares := make([]int, count) // how many a node is the sum of, or zero if it is anything else
	for _, root := range roots {
		used[root] = true
	}
	for i, n := range slices.Backward(graph.Nodes) {
		for _, arg := range n.Args {
			used[arg] = used[arg] || used[i]
		}
	}
	for i, n := range graph.Nodes {
		varies[i] = n.Op == expr.OpSymbol && !known[n.Source] || slices.ContainsFunc(n.Args, func(arg int) bool { return varies[arg] })
		switch n.Op {
		case expr.OpAdd:
			if a, b := squares[n.Args[0]], squares[n.Args[1]]; a > 0 && b > 0 && a+b <= longestNorm {
				squares[i] = a + b
			}
		case expr.OpMul, expr.OpPow:
			second := graph.Nodes[n.Args[1]]
			if varies[i] && (n.Op == expr.OpMul && n.Args[0] == n.Args[1] || n.Op == expr.OpPow && second.Op == expr.OpNumber && second.Value == 2) {
				squares[i] = 1
			}
		case expr.OpSqrt:
			terms[i] = used[i] && squares[n.Args[0]] > 0 && p.scope == All
		case expr.OpAbs, expr.OpMin, expr.OpMax:
			terms[i] = used[i] && varies[i]
		default:
		}
	}
	return terms
}

// OfControls reports whether every term stays constant while the controls do.
func (p *Reformulation) OfControls() bool {
	used := expr.Symbols(p.Terms...)
	for _, ph := range p.original.Phases {
		moving := []expr.Expr{ph.Time.Expr}
		for _, s := range ph.States {
			moving = append(moving, s.Expr)
		}
		for _, z := range ph.Algebraics {
			moving = append(moving, z.Expr)
		}
		for _, u := range ph.Controls {
			if u.RateMin.Given() || u.RateMax.Given() {
				moving = append(moving, u.Expr)
			}
		}
		if slices.ContainsFunc(moving, func(symbol expr.Expr) bool { return slices.Contains(used, symbol) }) {
			return false
		}
	}
	return true
}

// summands returns the nodes that a node is the sum of.
func summands(graph *expr.Graph, node int) []int {
	if n := graph.Nodes[node]; n.Op == expr.OpAdd {
		return append(summands(graph, n.Args[0]), summands(graph, n.Args[1])...)
	}
	return []int{node}
}
