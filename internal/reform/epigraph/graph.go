package epigraph

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
)

// graph is some expressions, with what each node depends on.
type graph struct {
	*expr.Graph
	uses []dependence // by node
}

type dependence uint8

const (
	onTime    dependence = 1 << iota
	onState              // or on anything else that moves while the controls are held
	onControl            // that may jump
	onStatic             // a parameter or an endpoint value

	onUnknown = onState | onControl | onStatic
)

func (l *lifter) flatten(outputs ...expr.Expr) (graph, error) {
	flat, err := expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil {
		return graph{}, err
	}
	g := graph{flat, make([]dependence, len(flat.Nodes))}
	for i, n := range g.Nodes {
		if n.Op == expr.OpSymbol && !l.isConstant(n.Source) {
			g.uses[i] = l.symbols[n.Source]
			if g.uses[i] == 0 {
				g.uses[i] = onStatic
			}
		}
		for _, arg := range n.Args {
			g.uses[i] |= g.uses[arg]
		}
	}
	return g, nil
}

// varies reports whether the solver can change a node.
func (g graph) varies(node int) bool { return g.uses[node]&onUnknown != 0 }

func (g graph) source(node int) expr.Expr { return g.Nodes[node].Source }

// isAffine reports whether a node is affine in those of its arguments that the solver can change.
func (g graph) isAffine(node int) bool {
	n := g.Nodes[node]
	switch n.Op {
	case expr.OpAdd, expr.OpSub, expr.OpNeg:
		return true
	case expr.OpMul:
		return !g.varies(n.Args[0]) || !g.varies(n.Args[1])
	default:
		return n.Op == expr.OpDiv && !g.varies(n.Args[1])
	}
}

// reached marks the nodes that some roots depend on, through the nodes that are open.
func (g graph) reached(roots []int, open func(node int) bool) []bool {
	marks := make([]bool, len(g.Nodes))
	for _, root := range roots {
		marks[root] = true
	}
	for i, n := range slices.Backward(g.Nodes) {
		if marks[i] && open(i) {
			for _, arg := range n.Args {
				marks[arg] = true
			}
		}
	}
	return marks
}

// combination is a sum of multiples of nodes that are no such sums themselves, and a number.
type combination struct {
	nodes   []int
	weights []float64
	offset  float64
}

// difference returns node a less node b, or a alone if b is negative.
func (g graph) difference(a, b int) (c combination) {
	weights := make([]float64, max(a, b)+1)
	weights[a]++
	if b >= 0 {
		weights[b]--
	}
	for i := len(weights) - 1; i >= 0; i-- {
		n, w := g.Nodes[i], weights[i]
		number := func(arg int) bool { return g.Nodes[n.Args[arg]].Op == expr.OpNumber }
		switch {
		case w == 0:
		case n.Op == expr.OpNumber:
			c.offset += w * n.Value
		case n.Op == expr.OpAdd:
			weights[n.Args[0]] += w
			weights[n.Args[1]] += w
		case n.Op == expr.OpSub:
			weights[n.Args[0]] += w
			weights[n.Args[1]] -= w
		case n.Op == expr.OpNeg:
			weights[n.Args[0]] -= w
		case n.Op == expr.OpMul && number(0):
			weights[n.Args[1]] += w * g.Nodes[n.Args[0]].Value
		case n.Op == expr.OpMul && number(1):
			weights[n.Args[0]] += w * g.Nodes[n.Args[1]].Value
		case n.Op == expr.OpDiv && number(1):
			weights[n.Args[0]] += w / g.Nodes[n.Args[1]].Value
		default:
			c.nodes, c.weights = append(c.nodes, i), append(c.weights, w)
		}
	}
	return c
}

// key is the same for the combinations that are multiples of each other. They must have a node.
func (c combination) key() string {
	var key strings.Builder
	for k, node := range c.nodes {
		fmt.Fprintf(&key, "%d:%.13g ", node, c.weights[k]/c.weights[0])
	}
	if c.offset != 0 {
		fmt.Fprintf(&key, "%.13g", c.offset/c.weights[0])
	}
	return key.String()
}

// root returns the value of the node at place k of a combination that makes it zero.
func (g graph) root(c combination, k int) expr.Expr {
	root := expr.Number(-c.offset / c.weights[k])
	for i, node := range c.nodes {
		if i != k {
			root = root.Add(g.source(node).Mul(expr.Num(-c.weights[i] / c.weights[k])))
		}
	}
	return root
}
