package narrow

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/interval"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// steerless returns the largest terms that use no control and that what moves may make rough, or that are curved
// constraints, and an output that uses each.
func (p *Phase) steerless() (terms, outputs []int) {
	g, states := p.graph, len(p.model.States)
	shapes, _ := interval.Shapes(g, p.moving, p.values)
	steered, users := make([]bool, len(g.Nodes)), slices.Repeat([]int{-1}, len(g.Nodes))
	for i, n := range g.Nodes {
		steered[i] = i >= states && i < len(p.inputs)-1 || slices.ContainsFunc(n.Args, func(arg int) bool { return steered[arg] })
	}
	for _, output := range slices.Concat(p.integrands, p.constraints) {
		users[g.Outputs[output]] = output
	}
	for i, n := range slices.Backward(g.Nodes) {
		switch {
		case users[i] < 0:
		case shapes[i] != interval.Sharp:
			if shapes[i] == interval.Polynomial && !steered[i] && g.Outputs[users[i]] == i && p.outputs[users[i]].Limits != nil {
				terms, outputs = append(terms, i), append(outputs, users[i])
			}
		case steered[i] || n.Op == expr.OpCall:
			for _, arg := range n.Args {
				users[arg] = users[i]
			}
		default:
			terms, outputs = append(terms, i), append(outputs, users[i])
		}
	}
	return terms, outputs
}

// widestStep is the share of a phase within which a step is steep.
const widestStep = 1.0 / 100

// sample returns the values of some terms, closely enough to hide nothing, from the first interval of a mesh to the last.
// It reports whether that took pieces narrower than an interval, or than a steep step.
func (p *Phase) sample(m mesh.Mesh, first, last int, terms []int) (clocks []float64, values [][]float64, rough bool) {
	const blur = 1e-13
	values = make([][]float64, len(terms))
	for k := first; k <= last && len(terms) > 0; k++ {
		p.Enter(m.Breaks[k], m.Breaks[k+1], p.coefficients(m, k))
		p.divide()
		rough = rough || len(p.pieces) > 1 || m.Breaks[k+1]-m.Breaks[k] < widestStep
		for _, position := range p.positions([]float64{0.25, 0.75}) {
			if clock := p.clock(position); len(clocks) == 0 || clock > clocks[len(clocks)-1]+blur {
				p.evaluate(position)
				clocks = append(clocks, clock)
				for i, term := range terms {
					values[i] = append(values[i], p.program.Values[term])
				}
			}
		}
	}
	return clocks, values, rough
}

// StepNear returns a steep and narrow step or bump that a term of the states and the time makes near a fraction of the
// phase, if there is one.
func (p *Phase) StepNear(m mesh.Mesh, at float64) (step Feature, found bool) {
	const reach = 1.0 / 64
	terms, outputs := p.steerless()
	clocks, values, rough := p.sample(m, m.Locate(at-reach), m.Locate(at+reach), terms)
	for i := 0; i < len(terms) && rough; i++ {
		first, last := steepPart(clocks, values[i])
		from, to := clocks[first], clocks[last]
		rise := slices.Max(values[i][first:last+1]) - slices.Min(values[i][first:last+1])
		// A jump has no points within it, and is for the arcs of a condition.
		if last-first > 2 && to-from < widestStep && rise > (slices.Max(values[i])-slices.Min(values[i]))/2 && rise > flank*floatx.MaxAbs(values[i]) {
			return Feature{Output: outputs[i], From: from, Peak: (from + to) / 2, To: to, Sharp: true, Step: true, term: terms[i]}, true
		}
	}
	return step, false
}

// steepPart returns the samples between which the slope is more than a small share of its greatest.
func steepPart(clocks, values []float64) (first, last int) {
	slopes := make([]float64, len(clocks)-1)
	for j := range slopes {
		if slope := math.Abs(values[j+1]-values[j]) / (clocks[j+1] - clocks[j]); floatx.Finite(slope) {
			slopes[j] = slope
		}
	}
	least := flank * slices.Max(slopes)
	first = max(slices.IndexFunc(slopes, func(slope float64) bool { return slope > least }), 0)
	for last = len(slopes); last > first && slopes[last-1] <= least; {
		last--
	}
	return first, last
}

// CornerNear returns a corner that such a term has beside the mesh point at a fraction of the phase, if there is one.
func (p *Phase) CornerNear(m mesh.Mesh, at float64) (corner Feature, found bool) {
	const reach = 1e-3
	from, to := m.Breaks[m.Locate(at-reach)], m.Breaks[m.Locate(at+reach)+1]
	terms, outputs := p.steerless()
	for i, term := range terms {
		corner = Feature{Output: outputs[i], From: from, Peak: at, To: to, Corner: true, term: term}
		c, found := p.Coordinate(corner, func(expr.Expr) bool { return true })
		if out := p.outputs[outputs[i]]; found && (c.Kink.Given() || out.Limits != nil && !out.OnAverage) { // which may be touched on a round one
			return corner, true
		}
	}
	return corner, false
}
