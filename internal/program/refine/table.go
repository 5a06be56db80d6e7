package refine

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

const (
	// extraChecks is how many more check points an interval has than collocation points.
	extraChecks = 3
	// densePerCheck sets how finely a constraint near its limit is searched for its worst value.
	densePerCheck = 8
)

// matrix is a list of rows.
type matrix [][]float64

// apply sets out to the product of the matrix and the first elements of in.
func (m matrix) apply(out, in []float64) {
	for i, row := range m {
		out[i] = floatx.Dot(row, in)
	}
}

// table carries the polynomials of one rule to its check points. Those are Lobatto points, so that they include the
// ends of the interval, where extrapolation is at its worst.
type table struct {
	nodes, weights []float64
	basis          poly.Basis

	states, slopes matrix    // from a state's piece to its value and derivative
	controls       matrix    // from the collocation points
	integral       matrix    // from the check points to the integral up to each
	dense          matrix    // from the check points to many more
	between        matrix    // from the check points to the middle of each gap between nodes
	tail           []float64 // from the collocation points to the coefficient of the highest Legendre polynomial
}

// CheckPoints returns the quadrature that an interval with some number of collocation points is checked by.
func CheckPoints(points int) (nodes, weights []float64) { return poly.Lobatto(points + extraChecks) }

func newTable(rule *mesh.Rule, stateNodes []float64) *table {
	t := &table{}
	t.nodes, t.weights = CheckPoints(len(rule.Collocation))
	t.basis = poly.NewBasis(t.nodes)
	states := poly.NewBasis(stateNodes)
	derivative := states.Derivative()
	for _, x := range t.nodes {
		row, slope := states.Row(x), make([]float64, len(stateNodes))
		for j, weight := range row {
			for k, d := range derivative[j] {
				slope[k] += weight * d
			}
		}
		t.states, t.slopes = append(t.states, row), append(t.slopes, slope)
		t.controls, t.integral = append(t.controls, rule.Points.Row(x)), append(t.integral, t.basis.IntegralRow(x))
	}
	count := densePerCheck * len(t.nodes)
	for j := range count + 1 {
		t.dense = append(t.dense, t.basis.Row((1-math.Cos(math.Pi*float64(j)/float64(count)))/2))
	}
	for j := 1; j < len(rule.Nodes); j++ {
		t.between = append(t.between, t.basis.Row((rule.Nodes[j-1]+rule.Nodes[j])/2))
	}
	// The leading coefficient of the interpolant is Σ b_j·u_j, and that of P_n on [0, 1] is C(2n, n). The barycentric
	// weights b come divided by 4^n.
	factor := 1.0
	for k := 1.0; k < float64(len(rule.Collocation)); k++ {
		factor *= 2 * k / (2*k - 1)
	}
	for _, weight := range rule.Points.Weights {
		t.tail = append(t.tail, factor*weight)
	}
	return t
}
