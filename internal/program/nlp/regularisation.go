package nlp

import "github.com/ocnlp/ocnlp/internal/model"

// regularisationWeight is ρ below, in units of the objective's gradient.
const regularisationWeight = 3

// regularisation is that of a singular control: a small cost on the oscillation of each control that enters linearly:
//
//	ρ/2 · Σ h²·∫(u - its best straight line)² dτ    over the intervals, with τ from 0 to 1 in each
//
// On a singular arc the true curvature in such an oscillation is of order h³, and a scheme's error in it of order h², so a
// solver would creep after gains that are not there. The cost outweighs that error. It is of order h⁵ in all on a
// smooth arc, and zero on a bound; the error estimate counts it.
type regularisation struct {
	terms     []transfer // the lower triangle of its Hessian
	hessianAt int        // where they lie in the program's
}

// Regularise adds the regularisation of a phase to the objective. It must come before the program's first use.
func (p *Program) Regularise(g *Grid) {
	if len(p.regularisation.terms) == 0 {
		p.regularisation.hessianAt = len(p.Hessian.Rows)
	}
	g.regularised = make([]int, len(g.Intervals)+1)
	g.regularised[0] = len(p.regularisation.terms)
	var linear []int32
	slacks := g.Phase.Slacks() // which have no singular arc, and have to follow the states
	for i, v := range g.Phase.Controls {
		if v.Role != model.RoleAlgebraic && v.Role != model.RoleDelayed && g.Phase.IsLinear(i) && !slacks[i] {
			linear = append(linear, int32(i))
		}
	}
	for k, interval := range g.Intervals {
		w, x, points := interval.Rule.Weights, interval.Rule.Points.Nodes, g.Points[interval.Point:]
		weight := regularisationWeight * interval.Width * interval.Width * p.Scales.Gradient / p.Scales.Objective
		for a := 0; a < len(w) && len(w) > 2; a++ {
			for b := range a + 1 {
				// The line is the projection on 1 and √12·(τ - 1/2), which are orthonormal.
				entry := -w[a] * w[b] * (1 + 12*(x[a]-0.5)*(x[b]-0.5))
				if a == b {
					entry += w[a]
				}
				for _, i := range linear {
					row, col := points[a].Variable+i, points[b].Variable+i
					p.Hessian.Rows, p.Hessian.Cols = append(p.Hessian.Rows, row), append(p.Hessian.Cols, col)
					p.regularisation.terms = append(p.regularisation.terms, transfer{row, col, weight * entry})
				}
			}
		}
		g.regularised[k+1] = len(p.regularisation.terms)
	}
}

// RegularisationCost returns the regularisation of one interval at a point, in the units of the user's objective.
func (p *Program) RegularisationCost(g *Grid, interval int, x []float64) float64 {
	if g.regularised == nil {
		return 0
	}
	return max(quadratic(p.regularisation.terms[g.regularised[interval]:g.regularised[interval+1]], x), 0) * p.Scales.Objective
}

func quadratic(terms []transfer, x []float64) (sum float64) {
	for _, t := range terms {
		term := t.weight * x[t.to] * x[t.from]
		if t.to == t.from {
			term /= 2
		}
		sum += term
	}
	return sum
}

func (c *regularisation) addGradient(gradient, x []float64) {
	for _, t := range c.terms {
		if gradient[t.to] += t.weight * x[t.from]; t.to != t.from {
			gradient[t.from] += t.weight * x[t.to]
		}
	}
}

func (c *regularisation) setHessian(hessian []float64, weight float64) {
	for k, t := range c.terms {
		hessian[c.hessianAt+k] = weight * t.weight
	}
}
