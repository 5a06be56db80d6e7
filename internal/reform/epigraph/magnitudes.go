package epigraph

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// mirrored follows the name of a path constraint abs(a) <= b in that of its other side, -a <= b.
const mirrored = reform.Marker + "mirrored"

// splitMagnitudes gives each such constraint its two sides. As it is written Newton's method sees only the nearer one,
// and steps across the other.
func (l *lifter) splitMagnitudes(ph *phases.Phase) {
	for _, path := range ph.Paths {
		below, above, oneSided := inequality(path.Relation)
		if !oneSided {
			continue
		}
		g, err := l.flatten(path.Value, below, above)
		if err != nil {
			continue
		}
		node := g.onlyMagnitude(g.difference(g.Outputs[1], g.Outputs[2]))
		if node < 0 {
			continue
		}
		side := func(sign float64) phases.Relation {
			outputs := g.Rewrite(func(i int, args []expr.Expr) expr.Expr {
				if i != node {
					return expr.Expr{}
				}
				return args[0].Mul(expr.Num(sign))
			})
			if path.Upper.Given() {
				return phases.Relation{Value: outputs[0], Upper: outputs[2]}
			}
			return phases.Relation{Lower: outputs[1], Value: outputs[0]}
		}
		l.require(path.Name+mirrored, side(-1)).Pos = path.Pos
		l.Magnitudes, l.exact[path], path.Relation = append(l.Magnitudes, g.source(node)), true, side(1)
	}
}

// inequality returns the two sides of a relation that has one limit.
func inequality(r phases.Relation) (below, above expr.Expr, oneSided bool) {
	if r.Upper.Given() {
		return r.Value, r.Upper, !r.Lower.Given()
	}
	return r.Lower, r.Value, r.Lower.Given()
}

// onlyMagnitude returns the node of the one abs that a combination grows with, or -1. No other term may use it.
func (g graph) onlyMagnitude(c combination) int {
	isMagnitude := func(node int) bool { return g.Nodes[node].Op == expr.OpAbs && g.varies(node) }
	k := slices.IndexFunc(c.nodes, isMagnitude)
	if k < 0 || c.weights[k] < 0 {
		return -1
	}
	others := slices.Delete(slices.Clone(c.nodes), k, k+1)
	if slices.ContainsFunc(others, isMagnitude) || g.reached(others, func(int) bool { return true })[c.nodes[k]] {
		return -1
	}
	return c.nodes[k]
}

// joinSides gives each constraint that was split the multipliers of both its sides.
func joinSides(paths []*phases.Constraint, tr *phases.Trajectory) {
	for _, path := range paths {
		if other, split := tr.PathMultipliers.Lookup(path.Name + mirrored); split {
			set(&tr.PathMultipliers, path.Name, floats.AddTo(make([]float64, len(other)), other, tr.PathMultipliers.Get(path.Name)))
			set(&tr.PathTotals, path.Name, tr.PathTotals.Get(path.Name)+tr.PathTotals.Get(path.Name+mirrored))
		}
	}
}
