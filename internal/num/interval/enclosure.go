package interval

import "math"

// Enclosure bounds a function f(s) of the position s from -1 to 1 along a piece, in three ways:
//
//	Lo ≤ f(s) ≤ Hi
//	|f(s) - (mid + slope·s)| ≤ bend
//	|f(s) - g(s)| ≤ Rough, for some g that is smooth on the scale of the piece
//
// The second is a Taylor model of the first order (Makino and Berz). It lets terms cancel that rise together, which
// plain intervals cannot. In the third, g is made of operations that neither switch on the piece nor have arguments
// that move further than their [elementary.reach]. So a few samples show all of f but Rough.
type Enclosure struct {
	Interval
	Rough            float64
	mid, slope, bend float64
}

// Constant returns the enclosure of one number.
func Constant(value float64) Enclosure {
	if math.IsNaN(value) {
		return unresolved(entire)
	}
	return Enclosure{Interval: Interval{value, value}, mid: value}
}

// Within returns the enclosure of a smooth function of which only the range is known.
func Within(x Interval) Enclosure {
	if math.IsInf(x.Width(), 0) {
		return Enclosure{Interval: x, bend: math.Inf(1)}
	}
	return Enclosure{Interval: x, mid: (x.Lo + x.Hi) / 2, bend: x.Width() / 2}
}

// unresolved returns the enclosure of a function that may do anything within a range.
func unresolved(x Interval) Enclosure {
	e := Within(x)
	e.Rough = x.Width()
	return e
}

// Clip returns the enclosure of the function held within limits. It takes the corners that this makes for smooth.
func (e Enclosure) Clip(limits Interval) Enclosure {
	clipped := e.clip(limits)
	e.bend += max(clipped.Lo-e.Lo, e.Hi-clipped.Hi)
	e.Interval = clipped
	return e
}

// tightened lets each bound gain from the others.
func (e Enclosure) tightened() Enclosure {
	const rounding = 1e-14 // or one huge end would drown the other
	radius := (math.Abs(e.slope)+e.bend)*(1+rounding) + rounding*math.Abs(e.mid)
	if radius+math.Abs(e.mid) < math.Inf(1) {
		e.Interval = Interval{e.mid - radius, e.mid + radius}.clip(e.Interval)
	}
	width := e.Width()
	if !(e.bend+0*e.mid+0*e.slope <= width) {
		plain := Within(e.Interval)
		e.mid, e.slope, e.bend = plain.mid, 0, plain.bend
	}
	if !(e.Rough <= width) {
		e.Rough = width
	}
	return e
}

func negate(a Enclosure) Enclosure {
	return Enclosure{a.neg(), a.Rough, -a.mid, -a.slope, a.bend}
}

func sum(a, b Enclosure) Enclosure {
	return Enclosure{a.add(b.Interval), a.Rough + b.Rough, a.mid + b.mid, a.slope + b.slope, a.bend + b.bend}.tightened()
}

func difference(a, b Enclosure) Enclosure { return sum(a, negate(b)) }

// product takes s² as ½ ± ½.
func product(a, b Enclosure) Enclosure {
	half := a.slope * b.slope / 2
	return Enclosure{
		Interval: a.mul(b.Interval),
		Rough:    times(a.Rough, b.largest()) + times(b.Rough, a.largest()),
		mid:      a.mid*b.mid + half,
		slope:    a.mid*b.slope + b.mid*a.slope,
		bend:     math.Abs(half) + a.bend*(math.Abs(b.mid)+math.Abs(b.slope)+b.bend) + b.bend*(math.Abs(a.mid)+math.Abs(a.slope)),
	}.tightened()
}

func square(a Enclosure) Enclosure {
	e := product(a, a)
	e.Interval = e.clip(a.square())
	return e.tightened()
}

// compose returns the enclosure of a smooth f(a) by the mean value theorem, from the ranges of f and f' over a.
func compose(a Enclosure, f func(float64) float64, values, slopes Interval) Enclosure {
	centre := min(max(a.mid, a.Lo), a.Hi)
	steepest := slopes.largest()
	return Enclosure{
		Interval: values,
		Rough:    times(a.Rough, steepest),
		mid:      f(centre),
		slope:    a.slope * (slopes.Lo + slopes.Hi) / 2,
		bend:     math.Abs(a.slope)*slopes.Width()/2 + steepest*(a.bend+math.Abs(a.mid-centre)),
	}.tightened()
}

// larger returns the enclosure of max(a, b). Where they may cross, it is the one that mostly leads, and a rough rest.
func larger(a, b Enclosure) Enclosure {
	lead := difference(a, b)
	if -lead.Lo > lead.Hi {
		a, b, lead = b, a, negate(lead)
	}
	if lead.Lo >= 0 {
		return a
	}
	a.Interval = Interval{max(a.Lo, b.Lo), max(a.Hi, b.Hi)}
	a.Rough -= lead.Lo
	a.bend -= lead.Lo
	return a.tightened()
}

func absolute(a Enclosure) Enclosure {
	e := larger(a, negate(a))
	e.Interval = e.clip(a.abs())
	return e.tightened()
}

// truth returns the enclosure of a condition that surely holds, surely fails, or neither.
func truth(holds, fails bool) Enclosure {
	switch {
	case holds:
		return Constant(1)
	case fails:
		return Constant(0)
	}
	return unresolved(Interval{0, 1})
}

func choose(condition, then, otherwise Enclosure) Enclosure {
	switch {
	case condition.least() > 0:
		return then
	case condition.largest() == 0:
		return otherwise
	}
	return unresolved(then.union(otherwise.Interval))
}
