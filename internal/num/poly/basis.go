// Package poly holds polynomial interpolation and quadrature on [0, 1].
package poly

// Basis is the Lagrange basis of a set of nodes, in the barycentric form of Berrut and Trefethen, which stays
// accurate at high degree.
type Basis struct {
	Nodes   []float64
	Weights []float64 // 1/Π(x_j - x_k), up to a common factor
}

// NewBasis returns the basis of distinct nodes in [0, 1].
func NewBasis(nodes []float64) Basis {
	weights := make([]float64, len(nodes))
	for j, xj := range nodes {
		product := 1.0
		for k, xk := range nodes {
			if k != j {
				product *= 4 * (xj - xk) // 4 is the inverse capacity of [0, 1], so the product stays near 1
			}
		}
		weights[j] = 1 / product
	}
	return Basis{Nodes: nodes, Weights: weights}
}

// At returns at x the polynomial that has the given values at the nodes.
func (b Basis) At(values []float64, x float64) float64 {
	var above, below float64
	for j, node := range b.Nodes {
		if x == node {
			return values[j]
		}
		term := b.Weights[j] / (x - node)
		above += term * values[j]
		below += term
	}
	return above / below
}

// Row returns the value of each basis polynomial at x.
func (b Basis) Row(x float64) []float64 {
	row := make([]float64, len(b.Nodes))
	var sum float64
	for j, node := range b.Nodes {
		if x == node {
			clear(row)
			row[j] = 1
			return row
		}
		row[j] = b.Weights[j] / (x - node)
		sum += row[j]
	}
	for j := range row {
		row[j] /= sum
	}
	return row
}

// IntegralRow returns the integral of each basis polynomial from 0 to x.
func (b Basis) IntegralRow(x float64) []float64 {
	row := make([]float64, len(b.Nodes))
	nodes, weights := Gauss(len(b.Nodes)/2 + 1)
	for q, node := range nodes {
		for j, value := range b.Row(x * node) {
			row[j] += x * weights[q] * value
		}
	}
	return row
}

// Derivative returns the matrix that maps values at the nodes to derivatives there.
func (b Basis) Derivative() [][]float64 {
	d := make([][]float64, len(b.Nodes))
	for i, xi := range b.Nodes {
		d[i] = make([]float64, len(b.Nodes))
		for j, xj := range b.Nodes {
			if j != i {
				d[i][j] = b.Weights[j] / (b.Weights[i] * (xi - xj))
				d[i][i] -= d[i][j] // rows sum to zero exactly, which rounds better than the closed form
			}
		}
	}
	return d
}
