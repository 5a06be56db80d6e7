package nlp

import "github.com/ocnlp/ocnlp/internal/num/poly"

// polynomial is a state or a control on one mesh interval, in terms of the program's variables. Its value at a
// fraction x of the interval is Σ basis.Row(x)[j]·variables[j], so a linear row can read it at any time.
type polynomial struct {
	basis     poly.Basis
	variables []int32
}

// polynomial returns that of a column of the phase's functions. In discrete time a value holds throughout its step.
func (g *Grid) polynomial(column, k int) polynomial {
	interval, states := g.Intervals[k], len(g.Phase.States)
	p, sites := polynomial{basis: interval.Rule.Points}, g.Nodes[interval.Node:]
	if column >= states {
		column, sites = column-states, g.Points[interval.Point:]
	} else if !g.Phase.Discrete() {
		p.basis = poly.NewBasis(interval.Rule.Nodes)
	}
	for _, at := range sites[:len(p.basis.Nodes)] {
		p.variables = append(p.variables, at.Variable+int32(column))
	}
	return p
}

// curve returns a column as a function of the fraction of the phase, for one goroutine at a time.
func (g *Grid) curve(column int, value func(variable int32) float64) func(fraction float64) float64 {
	var basis poly.Basis
	var values []float64
	last := -1
	return func(fraction float64) float64 {
		k := g.Mesh.Locate(fraction + 1e-14) // a time that was rounded just below a mesh point lies after it
		if k != last {
			p := g.polynomial(column, k)
			last, basis, values = k, p.basis, values[:0]
			for _, variable := range p.variables {
				values = append(values, value(variable))
			}
		}
		if g.Phase.Discrete() && fraction == 1 && column < len(g.Phase.States) {
			return value(g.Last().Variable + int32(column))
		}
		return basis.At(values, min(max((fraction-g.Mesh.Breaks[k])/(g.Mesh.Breaks[k+1]-g.Mesh.Breaks[k]), 0), 1))
	}
}
