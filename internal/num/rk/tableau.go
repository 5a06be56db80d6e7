package rk

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// Tableau is a Runge-Kutta method.
type Tableau struct {
	Name     string
	Order    int
	Explicit bool // A is zero on and above its diagonal
	A        [][]float64
	B, C     []float64
}

// The methods.
var (
	RK4 = &Tableau{
		Name: "RK4", Order: 4, Explicit: true,
		A: [][]float64{{0, 0, 0, 0}, {0.5, 0, 0, 0}, {0, 0.5, 0, 0}, {0, 0, 1, 0}},
		B: []float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6},
		C: []float64{0, 0.5, 0.5, 1},
	}
	Gauss = collocation("the Gauss method of order 4", 4, 0.5-math.Sqrt(3)/6, 0.5+math.Sqrt(3)/6)
	Radau = collocation("Radau IIA of order 5", 5, (4-math.Sqrt(6))/10, (4+math.Sqrt(6))/10, 1)
	// Euler over a width of 1 gives the integrands at a point, with the algebraics eliminated.
	Euler = &Tableau{Name: "Euler's method", Order: 1, Explicit: true, A: [][]float64{{0}}, B: []float64{1}, C: []float64{0}}
)

func collocation(name string, order int, nodes ...float64) *Tableau {
	basis := poly.NewBasis(nodes)
	t := &Tableau{Name: name, Order: order, B: basis.IntegralRow(1), C: nodes}
	for _, c := range nodes {
		t.A = append(t.A, basis.IntegralRow(c))
	}
	return t
}
