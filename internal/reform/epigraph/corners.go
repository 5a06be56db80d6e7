package epigraph

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// face follows the name of a path constraint in the names of those that it was split into.
const face = reform.Marker + "face"

// mostFaces is the most constraints that take the place of one, as they do for abs(x) + abs(y) + abs(z) <= 1.
const mostFaces = 8

// splitCorners gives each path constraint with a convex corner, as abs(a) <= b and a <= min(b, c) have, one for each face.
// As it is written Newton's method sees only the nearest, and steps across the others.
func (l *lifter) splitCorners(ph *phases.Phase) {
	for _, path := range ph.Paths {
		faces, corner := []phases.Relation{path.Relation}, expr.Expr{}
		for i := 0; i < len(faces) && len(faces) <= mostFaces; {
			both, term, capped := l.faces(faces[i], ph.Discrete())
			if term.Given() {
				faces, corner = slices.Replace(faces, i, i+1, both[:]...), cmp.Or(corner, term)
			}
			if !term.Given() || capped {
				i++
			}
		}
		if len(faces) == 1 || len(faces) > mostFaces {
			continue
		}
		for i, other := range faces[1:] {
			l.require(fmt.Sprint(path.Name, face, i), other).Pos = path.Pos
		}
		l.Corners, l.exact[path], path.Relation = append(l.Corners, corner), true, faces[0]
	}
}

// faces returns the two relations that one term of an inequality splits it into, or no term. A branch that may be
// infinite, as P/v is at rest, comes first and is capped well beyond the other.
func (l *lifter) faces(r phases.Relation, discrete bool) (both [2]phases.Relation, term expr.Expr, capped bool) {
	below, above, oneSided := inequality(r)
	if !oneSided {
		return both, term, false
	}
	g, err := l.normalForm([]expr.Expr{r.Value, below, above})
	if err != nil {
		return both, term, false
	}
	node := g.convexKink(g.difference(g.Outputs[1], g.Outputs[2]), discrete)
	if node < 0 {
		return both, term, false
	}
	n := g.Nodes[node]
	a, b := g.source(n.Args[0]), g.source(n.Args[len(n.Args)-1])
	if capped = n.Op != expr.OpAbs && slices.ContainsFunc(n.Args, g.partial); capped && g.partial(n.Args[1]) {
		a, b = b, a
	}
	switch {
	case n.Op == expr.OpAbs:
		b = a.Neg()
	case capped && n.Op == expr.OpMin:
		a = expr.Min(a, b.Add(expr.Abs(b)))
	case capped:
		a = expr.Max(a, b.Sub(expr.Abs(b)))
	}
	for side, branch := range []expr.Expr{a, b} {
		outputs := g.Rewrite(func(i int, _ []expr.Expr) (kept expr.Expr) {
			if i == node {
				return branch
			}
			return kept
		})
		both[side] = phases.Relation{Lower: outputs[1], Value: outputs[0]}
		if r.Upper.Given() {
			both[side] = phases.Relation{Value: outputs[0], Upper: outputs[2]}
		}
	}
	return both, g.source(node), capped
}

// inequality returns the two sides of a relation that has one limit.
func inequality(r phases.Relation) (below, above expr.Expr, oneSided bool) {
	if r.Upper.Given() {
		return r.Value, r.Upper, !r.Lower.Given()
	}
	return r.Lower, r.Value, r.Lower.Given()
}

// convexKink returns the node of an abs or max that a combination grows with, or of a min that it falls with, or else -1.
// No other term may use it.
func (g graph) convexKink(c combination, discrete bool) int {
	all := func(int) bool { return true }
	for k, node := range c.nodes {
		n, others := g.Nodes[node], slices.Delete(slices.Clone(c.nodes), k, k+1)
		convex := c.weights[k] > 0 && (n.Op == expr.OpAbs || n.Op == expr.OpMax) || c.weights[k] < 0 && n.Op == expr.OpMin
		if !convex || g.reached(others, all)[node] {
			continue
		}
		var rest dependence
		for _, other := range others {
			rest |= g.uses[other]
		}
		// Each face needs an unknown. One without a control would hold at the last step too, and the whole does not.
		unfit := func(arg int) bool {
			own, whole := rest|g.uses[arg], rest|g.uses[node]
			return own&onUnknown == 0 || discrete && own&onControl != whole&onControl
		}
		known := func(arg int) bool { return !g.varies(arg) && !g.partial(arg) }
		mayCap := n.Op == expr.OpAbs || !slices.ContainsFunc(n.Args, g.partial) || slices.ContainsFunc(n.Args, known)
		if g.varies(node) && mayCap && !slices.ContainsFunc(n.Args, unfit) {
			return node
		}
	}
	return -1
}

// partial reports whether a node may be infinite or undefined.
func (g graph) partial(root int) bool {
	for node, used := range g.reached([]int{root}, func(int) bool { return true }) {
		switch n := g.Nodes[node]; {
		case !used || g.uses[node] == 0:
		case n.Op == expr.OpDiv && g.uses[n.Args[1]] != 0, n.Op == expr.OpPow && !isWhole(g.Nodes[n.Args[1]]):
			return true
		case slices.Contains([]expr.Op{expr.OpSqrt, expr.OpLog, expr.OpLog10, expr.OpTan, expr.OpAsin, expr.OpAcos, expr.OpExp}, n.Op):
			return true
		}
	}
	return false
}

func isWhole(n expr.Node) bool {
	return n.Op == expr.OpNumber && n.Value >= 0 && n.Value == math.Trunc(n.Value)
}

// joinFaces gives each constraint that was split the multipliers of all its faces.
func joinFaces(tr *phases.Trajectory) {
	for _, other := range tr.PathMultipliers {
		if name, _, split := strings.Cut(other.Name, face); split {
			reform.Set(&tr.PathMultipliers, name, floats.AddTo(make([]float64, len(other.Value)), other.Value, tr.PathMultipliers.Get(name)))
			reform.Set(&tr.PathTotals, name, tr.PathTotals.Get(name)+tr.PathTotals.Get(other.Name))
		}
	}
}
