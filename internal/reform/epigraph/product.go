package epigraph

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// product is a pair of factors of which one must be zero.
type product struct {
	path    string
	factors []expr.Expr
}

// relaxProducts takes the limits off each path constraint that holds a product at zero, or a sum of products that cannot
// be negative. No constraint qualification holds for those, so their multipliers run away.
func (l *lifter) relaxProducts(ph *phases.Phase) (products []product) {
	for _, path := range ph.Paths {
		value, equality := heldAtZero(path.Relation)
		if !value.Given() {
			continue
		}
		g, err := l.flatten(value)
		if err != nil || g.uses[g.Outputs[0]]&onControl == 0 || l.Held && g.uses[g.Outputs[0]]&(onTime|onState) != 0 {
			continue
		}
		pairs, signed := l.pairs(g, ph)
		if len(pairs) == 0 || signed && (!equality || len(pairs) > 1) {
			continue
		}
		for _, factors := range pairs {
			gap := factors[0].Mul(factors[1])
			if signed && l.Penalty > 0 {
				s := l.unknown(reform.Marker + path.Name)
				l.values[s.Expr] = expr.Abs(gap)
				l.require(s.Name+"+", phases.AtLeast(s, gap))
				l.require(s.Name+"-", phases.AtLeast(s, gap.Neg()))
				gap = s.Expr
			}
			l.penalise(gap, factors...)
			products = append(products, product{path.Name, factors})
		}
		l.Products = append(l.Products, value)
		path.Relation = phases.AtMost(value, expr.Num(math.Inf(1)))
	}
	return products
}

// heldAtZero returns the value that a relation keeps at zero or below, if there is one.
func heldAtZero(r phases.Relation) (value expr.Expr, equality bool) {
	isZero := func(e expr.Expr) bool {
		v, ok := e.Float()
		return ok && v == 0
	}
	switch {
	case isZero(r.Upper) && (!r.Lower.Given() || isZero(r.Lower)):
		return r.Value, r.Lower.Given()
	case isZero(r.Value) && (!r.Upper.Given() || r.Upper == r.Lower):
		return r.Lower, r.Upper.Given()
	}
	return expr.Expr{}, false
}

// pairs returns the factors of the products that a graph's output is the sum of, and whether any may be negative.
func (l *lifter) pairs(g graph, ph *phases.Phase) (pairs [][]expr.Expr, signed bool) {
	c := g.difference(g.Outputs[0], -1)
	if c.offset != 0 {
		return nil, false
	}
	bounds := map[expr.Expr]*phases.Variable{}
	for _, v := range readback.Variables(ph) {
		bounds[v.Expr] = v
	}
	for k, node := range c.nodes {
		n := g.Nodes[node]
		if n.Op != expr.OpMul || !g.varies(n.Args[0]) || !g.varies(n.Args[1]) || n.Args[0] == n.Args[1] {
			return nil, false
		}
		pairs = append(pairs, []expr.Expr{g.source(n.Args[0]), g.source(n.Args[1])})
		signed = signed || c.weights[k] < 0 || !(l.least(g, n.Args[0], bounds) >= 0 && l.least(g, n.Args[1], bounds) >= 0)
	}
	return pairs, signed
}

// least returns a lower bound on a node.
func (l *lifter) least(g graph, node int, bounds map[expr.Expr]*phases.Variable) float64 {
	c := g.difference(node, -1)
	least := c.offset
	for k, node := range c.nodes {
		own := model.Range{Lower: math.Inf(-1), Upper: math.Inf(1)}
		if v := bounds[g.source(node)]; v != nil {
			own = model.Range{Lower: l.value(v.Min, own.Lower), Upper: l.value(v.Max, own.Upper)}
		} else if g.uses[node] == 0 {
			own = model.Range{Lower: l.value(g.source(node), own.Lower), Upper: l.value(g.source(node), own.Upper)}
		}
		least += min(c.weights[k]*own.Lower, c.weights[k]*own.Upper)
	}
	return least
}

// value returns that of an expression of the problem's own constants, or absent if it has none.
func (p *Reformulation) value(e expr.Expr, absent float64) float64 {
	return valueOr(e, p.constants, absent)
}

func valueOr(e expr.Expr, known readback.Values, absent float64) float64 {
	if !e.Given() {
		return absent
	}
	v, err := expr.Value(e, known)
	if err != nil {
		return absent
	}
	return v
}

// overlap returns the mean of a product along a trajectory, relative to the sizes of its factors.
func (c product) overlap(known readback.Values, ph *phases.Phase, tr *phases.Trajectory) float64 {
	f, err := known.Pointwise(ph, c.factors)
	if err != nil {
		return math.Inf(1)
	}
	columns := f.Over(readback.Series(ph, tr))
	a, b := floats.Norm(columns[0], math.Inf(1)), floats.Norm(columns[1], math.Inf(1))
	// A factor that is zero throughout, but for the gap of the barrier, has no size of its own.
	if min(a, b) < nearZero/100*max(a, b, 1) {
		return 0
	}
	floats.Mul(columns[0], columns[1])
	return ratio(meanMagnitude(tr.T, columns[0]), a*b)
}

// meanMagnitude leaves out the last time, at which the controls are only extrapolated.
func meanMagnitude(times, column []float64) (sum float64) {
	for j := range len(times) - 1 {
		sum += (times[j+1] - times[j]) * math.Abs(column[j])
	}
	return ratio(sum, times[len(times)-1]-times[0])
}
