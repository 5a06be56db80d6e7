package interval

import (
	"math"
	"sync"
)

// Series is a polynomial of s from -1 to 1, by its Chebyshev coefficients.
type Series []float64

// chebyshev holds for each count n the matrix T_k(s_j) at the points s_j = cos(π(j + ½)/n), by rows k.
var chebyshev sync.Map

func chebyshevMatrix(n int) []float64 {
	stored, _ := chebyshev.Load(n)
	if matrix, ok := stored.([]float64); ok {
		return matrix
	}
	matrix := make([]float64, max(n, 2)*n)
	for i := range matrix {
		matrix[i] = math.Cos(math.Pi * float64(i/n) * (float64(i%n) + 0.5) / float64(n))
	}
	chebyshev.Store(n, matrix)
	return matrix
}

// Fit makes the series interpolate a function, which it does not evaluate at the ends. It is exact for a polynomial
// with no more coefficients than the series.
func (c Series) Fit(f func(s float64) float64) {
	n := len(c)
	matrix := chebyshevMatrix(n)
	clear(c)
	var offset float64 // taken out, or it would drown the rest in rounding
	for j, s := range matrix[n : 2*n] {
		value := f(s)
		if j == 0 {
			offset = value
		}
		value = (value - offset) * 2 / float64(n)
		for k := range c {
			c[k] += value * matrix[k*n+j]
		}
	}
	c[0] = c[0]/2 + offset
}

// At evaluates the series by Clenshaw's recurrence.
func (c Series) At(s float64) float64 {
	var next, after float64
	for k := len(c) - 1; k > 0; k-- {
		next, after = c[k]+2*s*next-after, next
	}
	return c[0] + s*next - after
}

// Enclosure uses that |T_k| ≤ 1 and |T_k'| ≤ k². A series that is monotone has its range between its ends.
func (c Series) Enclosure() Enclosure {
	e := Enclosure{Interval: entire, mid: c[0]}
	var turning float64
	for k := 2; k < len(c); k++ {
		e.bend += math.Abs(c[k])
		turning += float64(k*k) * math.Abs(c[k])
	}
	if len(c) > 1 {
		e.slope = c[1]
	}
	if turning <= math.Abs(e.slope) {
		e.Interval = Hull(c.At(-1), c.At(1))
	}
	return e.tightened()
}
