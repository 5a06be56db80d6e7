package table

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// cubic holds the coefficients of 1, d, d² and d³, where d is the distance from the start of a piece. Unlike an array,
// a struct stays in registers.
type cubic struct{ c0, c1, c2, c3 float64 }

func (c cubic) at(d float64) (value, slope, curvature float64) {
	return c.c0 + d*(c.c1+d*(c.c2+d*c.c3)), c.c1 + d*(2*c.c2+3*d*c.c3), 2*c.c2 + 6*d*c.c3
}

// piece returns the Hermite cubic of a width 1/perWidth, with values y and slopes s at its ends.
func piece(perWidth, y0, y1, s0, s1 float64) cubic {
	secant := (y1 - y0) * perWidth
	excess := (s0 + s1 - 2*secant) * perWidth
	return cubic{y0, s0, (secant-s0)*perWidth - excess, excess * perWidth}
}

// line returns the one that joins two values a width apart.
func line(width, y0, y1 float64) cubic { return cubic{y0, (y1 - y0) / width, 0, 0} }

// piece returns that of the table's method.
func (t *Table) piece(width, y0, y1, s0, s1 float64) cubic {
	if t.method == Linear {
		return line(width, y0, y1)
	}
	return piece(1/width, y0, y1, s0, s1)
}

// fit doubles the data for each axis in turn, by their slopes along it:
//
//	f │ f₀ │ f₁ f₀₁ │ f₂ f₀₂ f₁₂ f₀₁₂ │ …
//
// For the spline, whose slopes are linear in the data, Hermite cubics through those make the tensor product. For PCHIP
// they are monotone along grid lines. It reports whether all pieces are finite.
func (t *Table) fit() bool {
	if t.method == Previous {
		return true
	}
	for index := range t.axes {
		a, count := &t.axes[index], len(t.data)
		if t.method != Linear {
			a.toSlope, t.data = count, append(t.data, make([]float64, count)...)
		}
		x, y := a.points, make([]float64, len(a.points))
		for start := range a.lines(count) {
			for i := range y {
				y[i] = t.data[start+i*a.stride]
			}
			s := slopes(t.method, x, y, a.Period > 0)
			for i := range len(y) - 1 {
				if c := t.piece(x[i+1]-x[i], y[i], y[i+1], s[i], s[i+1]); !floatx.AllFinite([]float64{c.c0, c.c1, c.c2, c.c3}) {
					return false
				}
			}
			for i := 0; i < len(s) && t.method != Linear; i++ {
				t.data[count+start+i*a.stride] = s[i]
			}
		}
	}
	return true
}

// slopes returns the derivative at each point, from the widths h and the secants m of the intervals.
func slopes(method Method, x, y []float64, periodic bool) []float64 {
	h, m := make([]float64, len(x)-1), make([]float64, len(x)-1)
	for i := range h {
		h[i] = x[i+1] - x[i]
		m[i] = (y[i+1] - y[i]) / h[i]
	}
	switch {
	case len(h) == 1 || method == Linear:
		return append(m, m[len(m)-1])
	case method == PCHIP && periodic: // each end has the interval at the other beside it
		n := len(h)
		return monotoneSlopes(slices.Concat(h[n-1:], h, h[:1]), slices.Concat(m[n-1:], m, m[:1]))[1 : n+2]
	case method == PCHIP:
		return monotoneSlopes(h, m)
	case periodic:
		return periodicSlopes(h, m)
	case len(h) == 2:
		middle := (h[1]*m[0] + h[0]*m[1]) / (h[0] + h[1])
		return []float64{parabolaEnd(h[0], h[1], m[0], m[1]), middle, parabolaEnd(h[1], h[0], m[1], m[0])}
	}
	return splineSlopes(h, m)
}

// parabolaEnd is the slope at the end of the parabola through three points. Interval 0 is the one at that end.
func parabolaEnd(h0, h1, m0, m1 float64) float64 { return ((2*h0+h1)*m0 - h0*m1) / (h0 + h1) }

// splineSlopes solves the tridiagonal system that makes second derivatives continuous,
//
//	h[i]·s[i-1] + 2(h[i-1] + h[i])·s[i] + h[i-1]·s[i+1] = 3(h[i]·m[i-1] + h[i-1]·m[i]),
//
// closed at each end by a third derivative that is continuous at the second point:
//
//	h[1]·s[0] + (h[0] + h[1])·s[1] = ((3h[0] + 2h[1])·h[1]·m[0] + h[0]²·m[1]) / (h[0] + h[1]).
func splineSlopes(h, m []float64) []float64 {
	n := len(h)
	notAKnot := func(end, next int) float64 {
		return ((3*h[end]+2*h[next])*h[next]*m[end] + h[end]*h[end]*m[next]) / (h[end] + h[next])
	}
	upper, s := make([]float64, n+1), make([]float64, n+1)
	upper[0], s[0] = (h[0]+h[1])/h[1], notAKnot(0, 1)/h[1]
	for i := 1; i < n; i++ {
		pivot := 2*(h[i-1]+h[i]) - h[i]*upper[i-1]
		upper[i], s[i] = h[i-1]/pivot, (3*(h[i]*m[i-1]+h[i-1]*m[i])-h[i]*s[i-1])/pivot
	}
	lower := h[n-1] + h[n-2]
	s[n] = (notAKnot(n-1, n-2) - lower*s[n-1]) / (h[n-2] - lower*upper[n-1])
	for i := n - 1; i >= 0; i-- {
		s[i] -= upper[i] * s[i+1]
	}
	return s
}

// periodicSlopes solves the system of [splineSlopes] around a circle. Its inner rows give s = p + s[0]·q, where p has the
// data and zero at both ends, and q no data and one at both ends. The row of the first point then gives s[0].
func periodicSlopes(h, m []float64) []float64 {
	n := len(h)
	upper, p, q := make([]float64, n+1), make([]float64, n+1), make([]float64, n+1)
	q[0], q[n] = 1, 1
	for i := 1; i < n; i++ {
		pivot := 2*(h[i-1]+h[i]) - h[i]*upper[i-1]
		upper[i], p[i], q[i] = h[i-1]/pivot, (3*(h[i]*m[i-1]+h[i-1]*m[i])-h[i]*p[i-1])/pivot, -h[i]*q[i-1]/pivot
	}
	for i := n - 1; i > 0; i-- {
		p[i] -= upper[i] * p[i+1]
		q[i] -= upper[i] * q[i+1]
	}
	before, after := h[n-1], h[0]
	first := (3*(after*m[n-1]+before*m[0]) - after*p[n-1] - before*p[1]) / (2*(before+after) + after*q[n-1] + before*q[1])
	for i := range p {
		p[i] += first * q[i]
	}
	return p
}

// monotoneSlopes takes a weighted harmonic mean of the secants on both sides, and 0 at an extremum of the data.
func monotoneSlopes(h, m []float64) []float64 {
	n := len(h)
	s := make([]float64, n+1)
	for i := 1; i < n; i++ {
		if sameSign(m[i-1], m[i]) {
			before, after := 2*h[i]+h[i-1], h[i]+2*h[i-1]
			s[i] = (before + after) / (before/m[i-1] + after/m[i])
		}
	}
	s[0], s[n] = monotoneEnd(h[0], h[1], m[0], m[1]), monotoneEnd(h[n-1], h[n-2], m[n-1], m[n-2])
	return s
}

// monotoneEnd limits the parabola's slope so that the end piece does not overshoot.
func monotoneEnd(h0, h1, m0, m1 float64) float64 {
	slope := parabolaEnd(h0, h1, m0, m1)
	if !sameSign(slope, m0) {
		return 0
	}
	return math.Copysign(min(math.Abs(slope), 3*math.Abs(m0)), m0)
}

func sameSign(a, b float64) bool { return a > 0 && b > 0 || a < 0 && b < 0 }
