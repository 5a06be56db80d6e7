package bicomplex

import (
	"math"
	"math/cmplx"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// number is a + i₂·b, where a and b are complex in i₁ (equation 33).
//
// Its parts differ in size by many orders, so each formula here is one that finds a small part without subtracting
// large ones.
type number struct{ a, b complex128 }

var unit = number{a: 1}

func fromParts(x dual.Number) number { return number{complex(x.Real, x.E1), complex(x.E2, x.E12)} }

func (z number) parts() dual.Number {
	return dual.Number{Real: real(z.a), E1: imag(z.a), E2: real(z.b), E12: imag(z.b)}
}

func (z number) add(w number) number    { return number{z.a + w.a, z.b + w.b} }
func (z number) sub(w number) number    { return number{z.a - w.a, z.b - w.b} }
func (z number) mul(w number) number    { return number{z.a*w.a - z.b*w.b, z.a*w.b + z.b*w.a} }
func (z number) scale(c float64) number { return fromParts(z.parts().Scale(c)) }

func (z number) div(w number) number {
	t := w.b / w.a
	r := 1 / (w.a + w.b*t)
	return number{(z.a + z.b*t) * r, (z.b - z.a*t) * r}
}

func (z number) apply(op expr.Op, w number) number {
	switch op {
	case expr.OpDiv:
		return z.div(w)
	case expr.OpNeg:
		return z.scale(-1)
	case expr.OpPow:
		return z.pow(w)
	case expr.OpExp:
		return z.exp()
	case expr.OpLog:
		return z.log()
	case expr.OpLog10:
		return z.log().scale(math.Log10E)
	case expr.OpSqrt:
		return z.sqrt()
	case expr.OpAtan2:
		return angle(z, w)
	case expr.OpAtan:
		return angle(z, unit)
	case expr.OpAsin:
		return angle(z, z.otherLeg())
	case expr.OpAcos:
		return angle(z.otherLeg(), z)
	default:
		return z.trigonometric(op)
	}
}

// trigonometric applies the addition theorems to a + i₂·b.
func (z number) trigonometric(op expr.Op) number {
	switch op {
	case expr.OpSin:
		return number{cmplx.Sin(z.a) * cmplx.Cosh(z.b), cmplx.Cos(z.a) * cmplx.Sinh(z.b)}
	case expr.OpCos:
		return number{cmplx.Cos(z.a) * cmplx.Cosh(z.b), -cmplx.Sin(z.a) * cmplx.Sinh(z.b)}
	case expr.OpSinh:
		return number{cmplx.Sinh(z.a) * cmplx.Cos(z.b), cmplx.Cosh(z.a) * cmplx.Sin(z.b)}
	case expr.OpCosh:
		return number{cmplx.Cosh(z.a) * cmplx.Cos(z.b), cmplx.Sinh(z.a) * cmplx.Sin(z.b)}
	case expr.OpTan:
		return z.trigonometric(expr.OpSin).div(z.trigonometric(expr.OpCos))
	default: // tanh, which is flat to the last digit long before sinh and cosh overflow
		if math.Abs(real(z.a)) > 300 {
			return unit.scale(math.Copysign(1, real(z.a)))
		}
		return z.trigonometric(expr.OpSinh).div(z.trigonometric(expr.OpCosh))
	}
}

func (z number) exp() number {
	e := cmplx.Exp(z.a)
	return number{e * cmplx.Cos(z.b), e * cmplx.Sin(z.b)}
}

func (z number) log() number {
	t := z.b / z.a
	return number{cmplx.Log(z.a) + cmplx.Log(1+t*t)/2, atan(t)}
}

func (z number) sqrt() number {
	t := z.b / z.a
	root := cmplx.Sqrt(z.a * (1 + cmplx.Sqrt(1+t*t)) / 2)
	return number{root, z.b / (2 * root)}
}

// otherLeg returns √(1 - z²).
func (z number) otherLeg() number { return unit.sub(z).mul(unit.add(z)).sqrt() }

func isSmallWhole(z number) bool {
	n := real(z.a)
	return z.parts().IsReal() && n == math.Trunc(n) && math.Abs(n) <= 64
}

func (z number) pow(w number) number {
	if !isSmallWhole(w) {
		return z.log().mul(w).exp()
	}
	y := unit
	for n := int(math.Abs(real(w.a))); n > 0; n /= 2 {
		if n%2 == 1 {
			y = y.mul(z)
		}
		z = z.mul(z)
	}
	if real(w.a) < 0 {
		return unit.div(y)
	}
	return y
}

// angle returns atan2(y, x). It turns the point back by the real angle, which leaves a small arctangent.
func angle(y, x number) number {
	y0, x0 := real(y.a), real(x.a)
	t := y.scale(x0).sub(x.scale(y0)).div(x.scale(x0).add(y.scale(y0)))
	// atan(a + i₂·b) = (atan(a/(1 - b)) + atan(a/(1 + b)))/2 + i₂·atanh(2b/(1 + a² + b²))/2
	return number{
		complex(math.Atan2(y0, x0), 0) + (atan(t.a/(1-t.b))+atan(t.a/(1+t.b)))/2,
		-0.5i * atan(2i*t.b/(1+t.a*t.a+t.b*t.b)),
	}
}

// atan is cmplx.Atan, but keeps the digits of a tiny imaginary part.
func atan(z complex128) complex128 {
	x, y := real(z), imag(z)
	return complex(math.Atan2(2*x, 1-x*x-y*y)/2, math.Log1p(4*y/(x*x+(1-y)*(1-y)))/4)
}
