// Package interval encloses the values that an expression takes along a piece of a curve, and bounds how much of it a
// few samples of that piece could miss.
//
// Ends are rounded to nearest and not outward, so an enclosure holds up to rounding.
package interval

import "math"

// Interval is the numbers from Lo to Hi, which may be infinite.
type Interval struct{ Lo, Hi float64 }

// entire also stands for a value that is undefined.
var entire = Interval{math.Inf(-1), math.Inf(1)}

// Hull returns the interval between two numbers.
func Hull(a, b float64) Interval {
	switch {
	case a <= b:
		return Interval{a, b}
	case a > b:
		return Interval{b, a}
	}
	return entire
}

// Width returns the distance between the ends.
func (x Interval) Width() float64 {
	if x.Lo == x.Hi {
		return 0
	}
	return x.Hi - x.Lo
}

// largest and least return the magnitude and the mignitude: the extremes of the absolute value.
func (x Interval) largest() float64 { return max(-x.Lo, x.Hi) }
func (x Interval) least() float64   { return max(x.Lo, -x.Hi, 0) }

func (x Interval) abs() Interval           { return Interval{x.least(), x.largest()} }
func (x Interval) neg() Interval           { return Interval{-x.Hi, -x.Lo} }
func (x Interval) add(y Interval) Interval { return Hull(x.Lo+y.Lo, x.Hi+y.Hi) }

func (x Interval) union(y Interval) Interval { return Interval{min(x.Lo, y.Lo), max(x.Hi, y.Hi)} }

// clip returns the nearest values within y.
func (x Interval) clip(y Interval) Interval {
	return Interval{min(max(x.Lo, y.Lo), y.Hi), max(min(x.Hi, y.Hi), y.Lo)}
}

func (x Interval) mul(y Interval) Interval {
	a, b, c, d := times(x.Lo, y.Lo), times(x.Lo, y.Hi), times(x.Hi, y.Lo), times(x.Hi, y.Hi)
	return Interval{min(a, b, c, d), max(a, b, c, d)}
}

func (x Interval) scale(factor float64) Interval {
	return Hull(times(factor, x.Lo), times(factor, x.Hi))
}

func (x Interval) shift(by float64) Interval { return Interval{x.Lo + by, x.Hi + by} }

func (x Interval) square() Interval {
	x = x.abs()
	return Interval{x.Lo * x.Lo, x.Hi * x.Hi}
}

func (x Interval) inverse() Interval {
	switch {
	case x.Lo > 0 || x.Hi < 0:
		return Interval{1 / x.Hi, 1 / x.Lo}
	case x.Lo == 0 && x.Hi > 0:
		return Interval{1 / x.Hi, math.Inf(1)}
	}
	return entire
}

// image returns the range of a function that is monotone on x.
func (x Interval) image(f func(float64) float64) Interval { return Hull(f(x.Lo), f(x.Hi)) }

// power returns the range of x^p where that is defined.
func (x Interval) power(p float64) Interval {
	switch {
	case p == 1:
		return x
	case p == 2:
		return x.square()
	case p < 0:
		return x.power(-p).inverse()
	case p != math.Trunc(p):
		x = x.clip(positive)
	case math.Mod(p, 2) == 0:
		x = x.abs()
	}
	return Hull(math.Pow(x.Lo, p), math.Pow(x.Hi, p))
}

// wave returns the range of a sine or cosine that has a crest at a given angle.
func (x Interval) wave(f func(float64) float64, crest float64) Interval {
	if !(x.Width() < 2*math.Pi) {
		return Interval{-1, 1}
	}
	holds := func(angle float64) bool { return angle+2*math.Pi*math.Ceil((x.Lo-angle)/(2*math.Pi)) <= x.Hi }
	y := x.image(f)
	if holds(crest) {
		y.Hi = 1
	}
	if holds(crest + math.Pi) {
		y.Lo = -1
	}
	return y
}

// times is a product in which zero outweighs infinity, which only stands for a large number.
func times(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}
