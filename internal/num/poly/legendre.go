package poly

import (
	"math"
	"slices"
	"sync"
)

// legendre returns P_n(x) and P_{n-1}(x) by Bonnet's recurrence.
func legendre(n int, x float64) (p, before float64) {
	p = 1
	for k := 1.0; k <= float64(n); k++ {
		p, before = ((2*k-1)*x*p-(k-1)*before)/k, p
	}
	return p, before
}

// polish runs Newton's method from x, given the step as a function.
func polish(x float64, step func(x float64) float64) float64 {
	for range 100 {
		dx := step(x)
		x -= dx
		if math.Abs(dx) < 1e-15 {
			break
		}
	}
	return x
}

// Radau returns the n Legendre-Gauss-Radau nodes on [0, 1), the roots of P_{n-1} + P_n, and their weights.
func Radau(n int) (nodes, weights []float64) {
	nodes, weights = make([]float64, n), make([]float64, n)
	order := float64(n)
	weights[0] = 1 / (order * order)
	for i := 1; i < n; i++ {
		x := polish(-math.Cos(2*math.Pi*float64(i)/(2*order-1)), func(x float64) float64 {
			p, q := legendre(n, x)
			return (1 - x) * (q + p) / (order * (q - p))
		})
		_, q := legendre(n, x)
		nodes[i], weights[i] = (1+x)/2, (1-x)/(2*order*order*q*q)
	}
	return nodes, weights
}

// Lobatto returns the n >= 2 Legendre-Gauss-Lobatto nodes on [0, 1], the ends and the roots of P'_{n-1}, and their
// weights.
func Lobatto(n int) (nodes, weights []float64) {
	nodes, weights = make([]float64, n), make([]float64, n)
	order := float64(n)
	for i := range n {
		x := polish(-math.Cos(math.Pi*float64(i)/(order-1)), func(x float64) float64 {
			p, q := legendre(n-1, x)
			return (x*p - q) / (order * p)
		})
		p, _ := legendre(n-1, x)
		nodes[i], weights[i] = (1+x)/2, 1/(order*(order-1)*p*p)
	}
	return nodes, weights
}

// Gauss returns the n Legendre-Gauss nodes on (0, 1), the roots of P_n, and their weights.
func Gauss(n int) (nodes, weights []float64) {
	if n >= len(gaussRules) {
		return findGauss(n)
	}
	rule := &gaussRules[n]
	rule.once.Do(func() { rule.nodes, rule.weights = findGauss(n) })
	return slices.Clone(rule.nodes), slices.Clone(rule.weights)
}

// gaussRules keeps the rules that have been asked for, since each takes many evaluations of P_n.
var gaussRules [128]struct {
	once           sync.Once
	nodes, weights []float64
}

func findGauss(n int) (nodes, weights []float64) {
	nodes, weights = make([]float64, n), make([]float64, n)
	order := float64(n)
	slope := func(x float64) float64 {
		p, q := legendre(n, x)
		return order * (x*p - q) / (x*x - 1)
	}
	for i := range n {
		x := polish(-math.Cos(math.Pi*(float64(i)+0.75)/(order+0.5)), func(x float64) float64 {
			p, _ := legendre(n, x)
			return p / slope(x)
		})
		d := slope(x)
		nodes[i], weights[i] = (1+x)/2, 1/((1-x*x)*d*d)
	}
	return nodes, weights
}

// Kernel returns Σ (2k + 1)·P_k(x)·P_k(y) for k < n, with the Legendre polynomials of [0, 1]. The integral of a function
// of y times that is, at x, its projection on the polynomials of degree below n.
func Kernel(n int, x, y float64) (sum float64) {
	x, y = 2*x-1, 2*y-1
	p, pBefore, q, qBefore := 1.0, 0.0, 1.0, 0.0
	for k := 0.0; k < float64(n); k++ {
		sum += (2*k + 1) * p * q
		p, pBefore = ((2*k+1)*x*p-k*pBefore)/(k+1), p
		q, qBefore = ((2*k+1)*y*q-k*qBefore)/(k+1), q
	}
	return sum
}
