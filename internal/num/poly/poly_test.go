package poly

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestQuadratureIsExactToItsDegree(t *testing.T) {
	families := map[string]struct {
		rule func(int) ([]float64, []float64)
		lost int // degrees lost to fixed ends
	}{"Gauss": {Gauss, 0}, "Radau": {Radau, 1}, "Lobatto": {Lobatto, 2}}
	for name, family := range families {
		for _, n := range []int{2, 3, 5, 16, 64, 256} {
			nodes, weights := family.rule(n)
			for degree := 0; degree < 2*n-family.lost; degree++ {
				var sum float64
				for i, x := range nodes {
					sum += weights[i] * math.Pow(x, float64(degree))
				}
				if want := 1 / float64(degree+1); !(math.Abs(sum-want) < 1e-12) {
					t.Fatalf("%s, %d nodes, degree %d: %g, want %g", name, n, degree, sum, want)
				}
			}
		}
	}
}

func TestBasisFollowsTheExponential(t *testing.T) {
	nodes, _ := Radau(40)
	basis := NewBasis(nodes)
	values := make([]float64, len(nodes))
	for i, x := range nodes {
		values[i] = math.Exp(x)
	}
	for name, gap := range map[string]float64{
		"At":          basis.At(values, 0.3) - math.Exp(0.3),
		"Row":         floats.Dot(basis.Row(1), values) - math.E,
		"IntegralRow": floats.Dot(basis.IntegralRow(0.7), values) - math.Expm1(0.7),
		"Derivative":  floats.Dot(basis.Derivative()[9], values) - values[9],
	} {
		if !(math.Abs(gap) < 1e-12) {
			t.Errorf("%s is off by %g", name, gap)
		}
	}
}
