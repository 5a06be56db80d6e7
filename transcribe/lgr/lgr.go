// Package lgr is Legendre-Gauss-Radau collocation, as in section 3 of Agamawi and Rao, "Comparison of Derivative
// Estimation Methods in Solving Optimal Control Problems Using Direct Collocation".
package lgr

import (
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Scheme collocates at N points that include the start of an interval and not its end. Its order is 2N - 1.
type Scheme struct{}

// Name returns "lgr".
func (Scheme) Name() string { return "lgr" }

// Points allows 1, which is Euler's method, to 256.
func (Scheme) Points() (fewest, most int) { return 1, 256 }

// Rule returns the defects D·X = h·f, where D is N by N+1 and differentiates the polynomial through all nodes.
func (Scheme) Rule(points int) transcribe.Rule {
	nodes, weights := poly.Radau(points)
	nodes = append(nodes, 1)
	rule := transcribe.Rule{Nodes: nodes, Weights: weights, A: poly.NewBasis(nodes).Derivative()[:points]}
	for c := range points {
		row := make([]float64, points)
		row[c] = 1
		rule.B, rule.Collocation = append(rule.B, row), append(rule.Collocation, c)
	}
	return rule
}
