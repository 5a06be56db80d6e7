// Package radau is the mirror image of Legendre-Gauss-Radau collocation: the Radau IIA Runge-Kutta method.
package radau

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Scheme collocates at N points that include the end of an interval and not its start. Its order is 2N - 1, and it
// damps a stable mode however fast that is, so it suits stiff dynamics.
type Scheme struct{}

// Name returns "radau".
func (Scheme) Name() string { return "radau" }

// Points allows 1, which is the implicit Euler method, to 256.
func (Scheme) Points() (fewest, most int) { return 1, 256 }

// Rule returns the defects D·X = h·f at every node but the first.
func (Scheme) Rule(points int) transcribe.Rule {
	nodes, weights := poly.Radau(points)
	nodes = append(nodes, 1)
	slices.Reverse(nodes)
	slices.Reverse(weights)
	for j := range nodes {
		nodes[j] = 1 - nodes[j]
	}
	rule := transcribe.Rule{Nodes: nodes, Weights: weights, A: poly.NewBasis(nodes).Derivative()[1:]}
	for c := range points {
		rule.B, rule.Collocation = append(rule.B, poly.Unit(points, c)), append(rule.Collocation, c+1)
	}
	return rule
}
