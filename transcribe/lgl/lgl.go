// Package lgl is Legendre-Gauss-Lobatto collocation, in the form of the Lobatto IIIA Runge-Kutta method.
package lgl

import (
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Scheme collocates at N points that include both ends of an interval. Its order is 2N - 2. Two points give the
// trapezoidal rule and three Hermite-Simpson. Its costates are the stage values of Lobatto IIIB.
type Scheme struct{}

// Name returns "lgl".
func (Scheme) Name() string { return "lgl" }

// Points allows 2 to 256.
func (Scheme) Points() (fewest, most int) { return 2, 256 }

// Rule returns N - 1 defects for the N - 1 new nodes.
//
// The classical D·X = h·f has one row too many, because the polynomial through N nodes has N - 1 free slopes. Here
// the state has degree N: it is that polynomial plus α times the one that vanishes at every node, whose slope at node
// r is 1/b_r with b the barycentric weights. So (D·X)_r + α/b_r = h·f_r, and row 0 removes α from the others:
//
//	(D·X)_r - (b_0/b_r)·(D·X)_0 = h·(f_r - (b_0/b_r)·f_0)
//
// This equals Lobatto IIIA's integral form, with two rates in a row where that has N.
func (Scheme) Rule(points int) transcribe.Rule {
	nodes, weights := poly.Lobatto(points)
	basis := poly.NewBasis(nodes)
	d := basis.Derivative()
	rule := transcribe.Rule{Nodes: nodes, Weights: weights, Collocation: []int{0}, A: d[1:]}
	for r := 1; r < points; r++ {
		ratio := basis.Weights[0] / basis.Weights[r]
		for j := range d[r] {
			d[r][j] -= ratio * d[0][j]
		}
		row := make([]float64, points)
		row[0], row[r] = -ratio, 1
		rule.B, rule.Collocation = append(rule.B, row), append(rule.Collocation, r)
	}
	return rule
}
