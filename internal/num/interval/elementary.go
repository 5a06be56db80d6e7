package interval

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
)

// elementary is a function of one argument that is smooth in its domain.
type elementary struct {
	value  func(float64) float64
	values func(x Interval) Interval    // nil if the function is monotone
	slopes func(x, y Interval) Interval // given the values y
	// reach is how far the argument may move while the function stays near a polynomial of low degree: its distance
	// from a pole or a branch point in the complex plane, or else the scale on which the function grows or turns.
	reach  func(x Interval) float64
	domain Interval
}

// growth is the reach of the exponential function and its relatives.
const growth = 2

var (
	positive = Interval{0, math.Inf(1)}
	unit     = Interval{-1, 1}
)

func ofGrowth(Interval) float64  { return growth }
func toOne(x Interval) float64   { return 1 - x.largest() }
func sine(x Interval) Interval   { return x.wave(math.Sin, math.Pi/2) }
func cosine(x Interval) Interval { return x.wave(math.Cos, 0) }

func hyperbolicCosine(x Interval) Interval { return x.abs().image(math.Cosh) }

func arcsineSlopes(x, _ Interval) Interval { return x.square().neg().shift(1).power(-0.5) }

func toTangentPole(x Interval) float64 {
	centre := math.Pi * math.Round(x.Lo/math.Pi)
	return math.Pi/2 - x.shift(-centre).largest()
}

func tangent(x Interval) Interval {
	if !(toTangentPole(x) > 0) {
		return entire
	}
	return x.image(math.Tan)
}

var reciprocal = elementary{
	func(x float64) float64 { return 1 / x }, Interval.inverse,
	func(_, y Interval) Interval { return y.square().neg() }, Interval.least, entire,
}

var elementaries = map[expr.Op]*elementary{
	expr.OpSin:  {math.Sin, sine, func(x, _ Interval) Interval { return cosine(x) }, ofGrowth, entire},
	expr.OpCos:  {math.Cos, cosine, func(x, _ Interval) Interval { return sine(x).neg() }, ofGrowth, entire},
	expr.OpTan:  {math.Tan, tangent, func(_, y Interval) Interval { return y.square().shift(1) }, toTangentPole, entire},
	expr.OpAsin: {math.Asin, nil, arcsineSlopes, toOne, unit},
	expr.OpAcos: {math.Acos, nil, func(x, y Interval) Interval { return arcsineSlopes(x, y).neg() }, toOne, unit},
	expr.OpAtan: {
		math.Atan, nil, func(x, _ Interval) Interval { return x.square().shift(1).inverse() },
		func(x Interval) float64 { return math.Hypot(1, x.least()) }, entire,
	},
	expr.OpSinh: {math.Sinh, nil, func(x, _ Interval) Interval { return hyperbolicCosine(x) }, ofGrowth, entire},
	expr.OpCosh: {math.Cosh, hyperbolicCosine, func(x, _ Interval) Interval { return x.image(math.Sinh) }, ofGrowth, entire},
	expr.OpTanh: {
		math.Tanh, nil, func(_, y Interval) Interval { return y.square().neg().shift(1) },
		func(Interval) float64 { return math.Pi / 2 }, entire,
	},
	expr.OpErf: {
		math.Erf, nil, func(x, _ Interval) Interval { return x.square().neg().image(math.Exp).scale(2 / math.SqrtPi) },
		func(Interval) float64 { return 1 }, entire,
	},
	expr.OpExp:   {math.Exp, nil, func(_, y Interval) Interval { return y }, ofGrowth, entire},
	expr.OpLog:   {math.Log, nil, func(x, _ Interval) Interval { return x.inverse() }, Interval.least, positive},
	expr.OpLog10: {math.Log10, nil, func(x, _ Interval) Interval { return x.inverse().scale(math.Log10E) }, Interval.least, positive},
	expr.OpSqrt:  {math.Sqrt, nil, func(_, y Interval) Interval { return y.inverse().scale(0.5) }, Interval.least, positive},
}

// of returns the enclosure of the function of a, where that is defined.
func (f *elementary) of(a Enclosure) Enclosure {
	x := a.clip(f.domain)
	var y Interval
	if f.values == nil {
		y = x.image(f.value)
	} else {
		y = f.values(x)
	}
	if x != a.Interval || !(x.Width() <= f.reach(x)) {
		return unresolved(y)
	}
	return compose(a, f.value, y, f.slopes(x, y))
}

// lowDegree reports whether a power is a polynomial that hides nothing, however far its base moves.
func lowDegree(exponent float64) bool {
	return exponent == math.Trunc(exponent) && exponent >= 0 && exponent <= 4
}

func power(a, exponent Enclosure) Enclosure {
	p := exponent.Lo
	switch {
	case exponent.Width() > 0 && a.Lo < 0:
		return unresolved(entire)
	case exponent.Width() > 0:
		return elementaries[expr.OpExp].of(product(exponent, elementaries[expr.OpLog].of(a)))
	case p == 0:
		return Constant(1)
	case p == 2:
		return square(a)
	}
	y := a.power(p)
	if !lowDegree(p) && !(a.Width() <= a.least()*min(1, growth/math.Abs(p))) {
		return unresolved(y)
	}
	return compose(a, func(x float64) float64 { return math.Pow(x, p) }, y, a.power(p-1).scale(p))
}

// angle returns the enclosure of atan2(y, x). A box off the branch cut has its extreme angles at corners.
func angle(y, x Enclosure) Enclosure {
	if x.Lo < 0 && y.Lo < 0 && y.Hi >= 0 {
		return unresolved(Interval{-math.Pi, math.Pi})
	}
	at := func(x float64) Interval { return Hull(math.Atan2(y.Lo, x), math.Atan2(y.Hi, x)) }
	e := Within(at(x.Lo).union(at(x.Hi)))
	distance := math.Hypot(x.least(), y.least())
	if distance == 0 || !(max(x.Width(), y.Width()) <= distance) {
		return unresolved(e.Interval)
	}
	e.Rough = times(x.Rough+y.Rough, 1/distance)
	return e.tightened()
}
