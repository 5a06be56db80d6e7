// Package dual is the arithmetic of hyper-dual numbers: section 5.3 of Agamawi and Rao, "Comparison of Derivative
// Estimation Methods in Solving Optimal Control Problems Using Direct Collocation".
package dual

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
)

// Number is Real + E1·ε₁ + E2·ε₂ + E12·ε₁ε₂, with ε₁² = ε₂² = 0.
type Number struct{ Real, E1, E2, E12 float64 }

// IsReal reports whether x has no other part.
func (x Number) IsReal() bool { return x.E1 == 0 && x.E2 == 0 && x.E12 == 0 }

// Add returns x + y.
func (x Number) Add(y Number) Number {
	return Number{x.Real + y.Real, x.E1 + y.E1, x.E2 + y.E2, x.E12 + y.E12}
}

// Sub returns x - y.
func (x Number) Sub(y Number) Number {
	return Number{x.Real - y.Real, x.E1 - y.E1, x.E2 - y.E2, x.E12 - y.E12}
}

// Scale returns c·x.
func (x Number) Scale(c float64) Number { return Number{c * x.Real, c * x.E1, c * x.E2, c * x.E12} }

// Mul returns x·y.
func (x Number) Mul(y Number) Number {
	return Number{
		x.Real * y.Real,
		x.E1*y.Real + x.Real*y.E1,
		x.E2*y.Real + x.Real*y.E2,
		x.E12*y.Real + x.E1*y.E2 + x.E2*y.E1 + x.Real*y.E12,
	}
}

// Div returns x/y, by solving q·y = x part by part.
func (x Number) Div(y Number) Number {
	q := Number{Real: x.Real / y.Real}
	r := 1 / y.Real
	q.E1 = (x.E1 - q.Real*y.E1) * r
	q.E2 = (x.E2 - q.Real*y.E2) * r
	q.E12 = (x.E12 - q.E1*y.E2 - q.E2*y.E1 - q.Real*y.E12) * r
	return q
}

// times keeps a part that is zero at zero, so that an infinite derivative in one direction stays out of the others.
func times(part, derivative float64) float64 {
	if part == 0 {
		return 0
	}
	return part * derivative
}

// AddFirstOrder adds to x = f(…, a, …) the term of its Taylor series that has ∂f/∂a.
func (x Number) AddFirstOrder(a Number, derivative float64) Number {
	return Number{x.Real, x.E1 + times(a.E1, derivative), x.E2 + times(a.E2, derivative), x.E12 + times(a.E12, derivative)}
}

// AddSecondOrder adds to x = f(…, a, b, …) the term of its Taylor series that has ∂²f/∂a∂b. A mixed derivative has a
// second term, with a and b swapped.
func (x Number) AddSecondOrder(a, b Number, curvature float64) Number {
	if a.E1 != 0 && b.E2 != 0 {
		x.E12 += a.E1 * b.E2 * curvature
	}
	return x
}

// Pow returns x to the power c. At x = 0 it gives the limits, and it takes no logarithm if c is real.
func (x Number) Pow(c Number) Number {
	a, b := x.Real, c.Real
	if b == 2 && c.IsReal() {
		return x.Mul(x)
	}
	y := Number{Real: math.Pow(a, b)}
	if x.IsReal() && c.IsReal() {
		return y
	}
	below := math.Pow(a, b-1)
	y = y.AddFirstOrder(x, times(b, below)).AddSecondOrder(x, x, times(b*(b-1), math.Pow(a, b-2)))
	if c.IsReal() {
		return y
	}
	log := math.Log(a)
	derivative, mixed := times(y.Real, log), times(below, 1+b*log)
	return y.AddFirstOrder(c, derivative).AddSecondOrder(c, c, times(derivative, log)).AddSecondOrder(x, c, mixed).AddSecondOrder(c, x, mixed)
}

// Atan2 returns the angle of the point (x, y).
func Atan2(y, x Number) Number {
	r := 1 / (x.Real*x.Real + y.Real*y.Real)
	byY, byX := x.Real*r, -y.Real*r
	pure, mixed := 2*byY*byX, byX*byX-byY*byY
	return Number{Real: math.Atan2(y.Real, x.Real)}.AddFirstOrder(y, byY).AddFirstOrder(x, byX).
		AddSecondOrder(y, y, pure).AddSecondOrder(x, x, -pure).AddSecondOrder(x, y, mixed).AddSecondOrder(y, x, mixed)
}

// Apply computes an operation that is not a choice between its arguments. One with a single argument ignores b.
func Apply(op expr.Op, a, b Number) Number {
	switch op {
	case expr.OpAdd:
		return a.Add(b)
	case expr.OpSub:
		return a.Sub(b)
	case expr.OpMul:
		return a.Mul(b)
	case expr.OpDiv:
		return a.Div(b)
	case expr.OpNeg:
		return a.Scale(-1)
	case expr.OpPow:
		return a.Pow(b)
	case expr.OpAtan2:
		return Atan2(a, b)
	default:
		return a.Unary(op)
	}
}

// Unary computes an elementary function of x.
func (x Number) Unary(op expr.Op) Number {
	y := Number{Real: op.Apply(x.Real, 0, 0)}
	if x.IsReal() {
		return y
	}
	derivative, curvature := derivatives(op, x.Real, y.Real)
	return y.AddFirstOrder(x, derivative).AddSecondOrder(x, x, curvature)
}

// derivatives returns the first and second derivative of y = op(x).
func derivatives(op expr.Op, x, y float64) (derivative, curvature float64) {
	switch op {
	case expr.OpSin:
		return math.Cos(x), -y
	case expr.OpCos:
		return -math.Sin(x), -y
	case expr.OpTan:
		return 1 + y*y, 2 * y * (1 + y*y)
	case expr.OpAsin, expr.OpAcos:
		derivative = 1 / math.Sqrt((1-x)*(1+x))
		if op == expr.OpAcos {
			derivative = -derivative
		}
		return derivative, x * derivative * derivative * derivative
	case expr.OpAtan:
		derivative = 1 / (1 + x*x)
		return derivative, -2 * x * derivative * derivative
	case expr.OpSinh:
		return math.Cosh(x), y
	case expr.OpCosh:
		return math.Sinh(x), y
	case expr.OpTanh:
		return 1 - y*y, -2 * y * (1 - y*y)
	case expr.OpExp:
		return y, y
	case expr.OpLog:
		return 1 / x, -1 / (x * x)
	case expr.OpLog10:
		return math.Log10E / x, -math.Log10E / (x * x)
	case expr.OpSqrt:
		return 0.5 / y, -0.25 / (x * y)
	case expr.OpAbs:
		return expr.OpSign.Apply(x, 0, 0), 0
	case expr.OpErf:
		derivative = 2 / math.SqrtPi * math.Exp(-x*x)
		return derivative, -2 * x * derivative
	default: // sign
		return 0, 0
	}
}
