package refine

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// merge joins runs of idle intervals over which one polynomial does as well, up to a width.
func (p *planner) merge(widest float64) {
	kept := p.spans[:0]
	for k := 0; k < len(p.spans); k++ {
		s := p.spans[k]
		for s.idle && k+1 < len(p.spans) && p.spans[k+1].idle && p.end(k+1)-s.start <= widest*(1+1e-9) {
			next := p.spans[k+1]
			points := max(s.points, next.points)
			if p.onKink(next.start) || !p.onePolynomial(s.source, next.source, points) {
				break
			}
			s.points, s.merged, s.narrow = points, true, false
			k++
		}
		kept = append(kept, s)
	}
	p.spans = kept
}

// onePolynomial reports whether every state and control over a run of intervals is close to one polynomial with
// the degree that a number of points gives it.
func (p *planner) onePolynomial(first, last, points int) bool {
	const share = 0.02 // of the tolerance
	start, width := p.Mesh.Breaks[first], p.Mesh.Breaks[last+1]-p.Mesh.Breaks[first]
	nodes, _ := poly.Lobatto(points + 1)
	whole := poly.NewBasis(nodes)
	// Each node of the whole lies in one interval, where a row gives its value from those at the check points.
	sources, rows := make([]int, len(nodes)), make(matrix, len(nodes))
	for j, node := range nodes {
		k := min(max(p.Mesh.Locate(start+width*node), first), last)
		sources[j], rows[j] = k, p.tables[k].basis.Row((start+width*node-p.Mesh.Breaks[k])/p.Intervals[k].Width)
	}
	values := make([]float64, len(nodes))
	fits := func(column []float64, within float64) bool {
		for j, k := range sources {
			values[j] = floatx.Dot(rows[j], p.onChecks(column, k))
		}
		for k := first; k <= last; k++ {
			for j, value := range p.onChecks(column, k) {
				at := (p.Mesh.Breaks[k] + p.Intervals[k].Width*p.tables[k].nodes[j] - start) / width
				if !(math.Abs(whole.At(values, at)-value) <= within) {
					return false
				}
			}
		}
		return true
	}
	for i, column := range p.states {
		if !fits(column, share*p.tolerance*p.sizes[i]) {
			return false
		}
	}
	for i, l := range p.controlLimits {
		if !fits(p.checks.Inputs[len(p.states)+i], share*math.Sqrt(p.tolerance)*l.size) {
			return false
		}
	}
	return true
}
