package verify

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
)

// bowl is x² + y² + z² with x + y = 2 and z ≥ 1. It is least at (1, 1, 1), with the multipliers -2 and -2.
type bowl struct{}

func (bowl) Values(x, c []float64) float64 {
	c[0] = x[0] + x[1]
	return x[0]*x[0] + x[1]*x[1] + x[2]*x[2]
}

func (bowl) Derivatives(x []float64, d backends.Derivatives) {
	copy(d.Gradient, []float64{2 * x[0], 2 * x[1], 2 * x[2]})
	copy(d.Jacobian, []float64{1, 1})
	copy(d.Hessian, []float64{2, 2, 2})
}

func TestEachEstimateIsTheErrorOfTheObjective(t *testing.T) {
	const h = 1e-4
	inf := math.Inf(1)
	program := &backends.NLP{
		Lower: []float64{-inf, -inf, 1}, Upper: []float64{inf, inf, inf}, RowLower: []float64{2}, RowUpper: []float64{2}, Functions: bowl{},
		Jacobian: backends.Pattern{Rows: []int32{0, 0}, Cols: []int32{0, 1}},
		Hessian:  backends.Pattern{Rows: []int32{0, 1, 2}, Cols: []int32{0, 1, 2}},
	}
	at := func(x ...float64) backends.Point {
		return backends.Point{X: x, Y: []float64{-x[0] - x[1]}, Z: []float64{0, 0, -2 * x[2]}}
	}
	if worst, name := Worst(Residuals(program, at(1, 1, 1))); worst != 0 {
		t.Errorf("at the optimum the %s is %g", name, worst)
	}
	for name, c := range map[string]struct {
		point    backends.Point
		estimate func(backends.Point) float64
	}{
		"violation":       {at(1-h, 1-h, 1), func(p backends.Point) float64 { return WeightedViolation(program, p) }},
		"complementarity": {at(1, 1, 1+h), func(p backends.Point) float64 { return Gap(program, p, 1) }},
		"stationarity":    {at(1+h, 1-h, 1), func(p backends.Point) float64 { return Descent(program, p, 0) }},
	} {
		if _, worst := Worst(Residuals(program, c.point)); worst != name {
			t.Errorf("the worst residual is the %s, want the %s", worst, name)
		}
		miss := math.Abs(bowl{}.Values(c.point.X, make([]float64, 1)) - 3)
		if got := c.estimate(c.point); !(got > 0.99*miss && got < 2.01*miss) {
			t.Errorf("for the %s the estimate is %g, and the error %g", name, got, miss)
		}
	}
}
