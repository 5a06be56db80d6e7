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
		pairs, sign := l.pairs(g, ph)
		signed := sign == 0
		if len(pairs) == 0 || sign <= 0 && !equality || signed && len(pairs) > 1 {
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
	case isZero(r.Lower) && !r.Upper.Given():
		return r.Value.Neg(), false
	case isZero(r.Value) && (!r.Upper.Given() || r.Upper == r.Lower):
		return r.Lower, r.Upper.Given()
	}
	return expr.Expr{}, false
}

// pairs returns the factors of the products that a graph's output is the sum of, each made positive if it has one sign.
// The sign is that of every term of the sum, or zero if there is none.
func (l *lifter) pairs(g graph, ph *phases.Phase) (pairs [][]expr.Expr, sign float64) {
	c := g.difference(g.Outputs[0], -1)
	if c.offset != 0 {
		return nil, 0
	}
	bounds := map[expr.Expr]*phases.Variable{}
	for _, v := range readback.Variables(ph) {
		bounds[v.Expr] = v
	}
	for k, node := range c.nodes {
		n := g.Nodes[node]
		if n.Op != expr.OpMul || !g.varies(n.Args[0]) || !g.varies(n.Args[1]) || n.Args[0] == n.Args[1] {
			return nil, 0
		}
		own, factors := math.Copysign(1, c.weights[k]), make([]expr.Expr, 2)
		for i, arg := range n.Args {
			factors[i] = g.source(arg)
			switch span := l.span(g, arg, bounds); {
			case span.Lower >= 0:
			case span.Upper <= 0:
				own, factors[i] = -own, factors[i].Neg()
			default:
				own = 0
			}
		}
		if k > 0 && own != sign {
			own = 0
		}
		pairs, sign = append(pairs, factors), own
	}
	return pairs, sign
}

// span returns bounds on a node.
func (l *lifter) span(g graph, node int, bounds map[expr.Expr]*phases.Variable) model.Range {
	c := g.difference(node, -1)
	span := model.Range{Lower: c.offset, Upper: c.offset}
	for k, node := range c.nodes {
		low, high := math.Inf(-1), math.Inf(1)
		if v := bounds[g.source(node)]; v != nil {
			low, high = l.value(v.Min, low), l.value(v.Max, high)
		} else if g.uses[node] == 0 {
			low, high = l.value(g.source(node), low), l.value(g.source(node), high)
		}
		span.Lower += min(c.weights[k]*low, c.weights[k]*high)
		span.Upper += max(c.weights[k]*low, c.weights[k]*high)
	}
	return span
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
