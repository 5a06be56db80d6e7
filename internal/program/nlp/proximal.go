package nlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends"
)

// proximal is a cost on the distance from a point, Σ weight·(x - centre)²/2. It gives curvature to the directions in
// which the objective is flat, so that a solve stays near its start where the optimum is not unique.
type proximal struct {
	weights, centre []float64 // by variable
	diagonal        []int32   // each variable's entry of the Hessian
}

// Anchor adds to the objective ρ/2 times the mean square over time of the scaled distance from a point, with ρ in the
// units of the user's objective. It must come after [Program.Regularise] and before the program's first use.
func (p *Program) Anchor(centre []float64, rho float64) {
	weights := make([]float64, len(centre))
	for i, l := range p.Variables {
		share := 1.0
		if _, timed := p.Site(l); timed {
			share = p.weight(l) / p.Grids[l.Phase].Last().Position
		}
		weights[i] = rho * share / p.Scales.Objective
	}
	p.proximal = proximal{weights: weights, centre: centre, diagonal: AddDiagonal(&p.Hessian, len(centre))}
}

// Unanchor takes the cost of [Program.Anchor] away again, and returns what it was at a point, in the user's units.
func (p *Program) Unanchor(x []float64) float64 {
	cost := p.proximal.value(x) * p.Scales.Objective
	p.proximal = proximal{}
	return cost
}

// AddDiagonal completes the diagonal of a pattern for some variables, and returns the entry of each.
func AddDiagonal(pattern *backends.Pattern, variables int) []int32 {
	diagonal := slices.Repeat([]int32{-1}, variables)
	for k, row := range pattern.Rows {
		if row == pattern.Cols[k] {
			diagonal[row] = int32(k)
		}
	}
	for i, k := range diagonal {
		if k < 0 {
			diagonal[i] = int32(len(pattern.Rows))
			pattern.Rows, pattern.Cols = append(pattern.Rows, int32(i)), append(pattern.Cols, int32(i))
		}
	}
	return diagonal
}

func (c *proximal) value(x []float64) (sum float64) {
	for i, weight := range c.weights {
		sum += weight * (x[i] - c.centre[i]) * (x[i] - c.centre[i]) / 2
	}
	return sum
}

func (c *proximal) addGradient(gradient, x []float64) {
	for i, weight := range c.weights {
		gradient[i] += weight * (x[i] - c.centre[i])
	}
}

func (c *proximal) addHessian(hessian []float64, objectiveWeight float64) {
	for i, weight := range c.weights {
		hessian[c.diagonal[i]] += objectiveWeight * weight
	}
}
