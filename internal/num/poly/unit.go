package poly

// Unit returns the values of the k-th of n Lagrange polynomials at their nodes.
func Unit(n, k int) []float64 {
	row := make([]float64, n)
	row[k] = 1
	return row
}
