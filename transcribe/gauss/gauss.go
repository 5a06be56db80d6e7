// Package gauss is Legendre-Gauss collocation.
package gauss

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Scheme collocates at N points inside an interval. Its order is 2N. Its quadrature is exact for the product of a
// state and a control, so a control gains nothing by oscillating on a singular arc.
type Scheme struct{}

// Name returns "gauss".
func (Scheme) Name() string { return "gauss" }

// Points allows 1, which is the implicit midpoint rule, to 256.
func (Scheme) Points() (fewest, most int) { return 1, 256 }

// Rule returns the defects D·X = h·f of the polynomial through the start and the collocation points, and then the
// defect that puts the end on that polynomial.
func (Scheme) Rule(points int) transcribe.Rule {
	inner, weights := poly.Gauss(points)
	basis := poly.NewBasis(slices.Concat([]float64{0}, inner))
	rule := transcribe.Rule{Nodes: slices.Concat(basis.Nodes, []float64{1}), Weights: weights}
	for c, row := range basis.Derivative()[1:] {
		rule.A, rule.B = append(rule.A, slices.Concat(row, []float64{0})), append(rule.B, poly.Unit(points, c))
		rule.Collocation = append(rule.Collocation, c+1)
	}
	rule.A, rule.B = append(rule.A, append(basis.Row(1), -1)), append(rule.B, make([]float64, points))
	return rule
}
