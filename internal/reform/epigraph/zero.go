package epigraph

import (
	"fmt"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// splitZeros holds each element at zero in place of a norm or a sum of squares that is held there. Where such a
// constraint holds, it has no derivative or one of zero.
func (l *lifter) splitZeros(constraints []*phases.Constraint) {
	for _, c := range constraints {
		value, _ := heldAtZero(c.Relation)
		if !value.Given() {
			continue
		}
		g, err := l.flatten(value)
		if err != nil {
			continue
		}
		elements := g.elements(g.Outputs[0])
		if len(elements) == 0 {
			continue
		}
		l.Zeros, l.exact[c] = append(l.Zeros, value), true
		c.Relation = phases.Equal(elements[0], expr.Num(0))
		for k, element := range elements[1:] {
			l.require(fmt.Sprint(c.Name, reform.Marker, k), phases.Equal(element, expr.Num(0))).Pos = c.Pos
		}
	}
}

// elements returns what a node is the norm of, or the sum of the squares or magnitudes of.
func (g graph) elements(node int) (elements []expr.Expr) {
	if stable.IsNorm(g.Graph, stable.Squares(g.Graph), node) {
		node = g.Nodes[node].Args[0]
	}
	c := g.difference(node, -1)
	for k, term := range c.nodes {
		if c.offset != 0 || c.weights[k] < 0 || !g.varies(term) || !stable.IsSquare(g.Graph, term) && g.Nodes[term].Op != expr.OpAbs {
			return nil
		}
		elements = append(elements, g.source(g.Nodes[term].Args[0]))
	}
	return elements
}
