// Package difference estimates derivatives by central differences: equations 28 to 31 of Agamawi and Rao,
// "Comparison of Derivative Estimation Methods in Solving Optimal Control Problems Using Direct Collocation".
package difference

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// The relative steps that balance truncation against rounding: near ε^(1/5) for [Extrapolated], and ε^(1/4) for the
// second derivatives.
const (
	FirstStep  = 6e-4
	SecondStep = 1.2e-4
)

// Step returns the step for input i at x, such that x plus the step is a float64 exactly. It is equation 31, with the
// input's typical magnitude in place of 1 if there are scales.
func Step(relative, x float64, scales []float64, i int) float64 {
	scale := 1.0
	if scales != nil {
		scale = scales[i]
	}
	return float64(x+relative*(scale+math.Abs(x))) - x
}

// Sampler is a vector function around a point.
type Sampler interface {
	// Sample computes it dx steps along one variable and dy steps along another.
	Sample(dx, dy float64, out []float64)
}

// Derivative is a way to estimate one derivative.
type Derivative struct {
	central  stencil
	cuts     []scale // the ways to shorten its steps
	oneSided []stencil
}

// scale multiplies the steps. A derivative by one variable has it twice, or has y = 1.
type scale struct{ x, y float64 }

const (
	cut             = 0.125
	clearOfRounding = 1e-12 // a difference that is at least this part of the value has some right digits
)

type stencil []struct{ dx, dy, weight float64 }

// A stencil is applied to differences from the value at the centre, so a weight there counts only in a product.
var (
	central  = stencil{{1, 0, 0.5}, {-1, 0, -0.5}}
	forward  = stencil{{1, 0, 2}, {2, 0, -0.5}, {0, 0, -1.5}}
	backward = stencil{{-1, 0, -2}, {-2, 0, 0.5}, {0, 0, 1.5}}
)

// Extrapolated is the derivative by x to fourth order, from central differences of one step and of two. It allows a
// longer step than First, and so has less rounding error: noise, which keeps a solver from reaching a tight tolerance.
var Extrapolated = &Derivative{cuts: First.cuts, central: central, oneSided: First.oneSided}

// The derivatives by x, by x twice, and by x and y, to second order: equations 28, 29 and 30.
var (
	First  = &Derivative{central, []scale{{cut, 1}}, []stencil{forward, backward}}
	Second = &Derivative{stencil{{1, 0, 1}, {-1, 0, 1}}, []scale{{cut, cut}}, []stencil{
		{{1, 0, -5}, {2, 0, 4}, {3, 0, -1}},
		{{-1, 0, -5}, {-2, 0, 4}, {-3, 0, -1}},
	}}
	Mixed = &Derivative{product(central, central), []scale{{cut, 1}, {1, cut}, {cut, cut}}, []stencil{
		product(forward, forward), product(backward, backward), product(forward, backward), product(backward, forward),
	}}
)

func product(alongX, alongY stencil) (s stencil) {
	for _, x := range alongX {
		for _, y := range alongY {
			tap := x
			tap.dy, tap.weight = y.dx, x.weight*y.weight
			s = append(s, tap)
		}
	}
	return s
}

// Estimator holds scratch memory.
type Estimator struct {
	sample, trial, wide []float64
	wanted              []int // by element: how many more finite trials it needs
}

// NewEstimator returns an estimator for functions with up to n elements.
func NewEstimator(n int) *Estimator {
	return &Estimator{make([]float64, n), make([]float64, n), make([]float64, n), make([]int, n)}
}

// Estimate sets out to a derivative of f, in units of the steps. Centre is the value of f at the point itself.
//
// An element whose stencil leaves the function's domain gets a shorter step, and failing that a one-sided stencil.
func (e *Estimator) Estimate(d *Derivative, f Sampler, centre, out []float64) {
	if d == Extrapolated {
		e.extrapolate(f, centre, out)
	} else {
		e.apply(d.central, scale{1, 1}, f, centre, out)
	}
	for _, by := range d.cuts {
		if !failed(centre, out) {
			return
		}
		e.shorten(d.central, by, f, centre, out)
	}
	for _, s := range d.oneSided {
		if !failed(centre, out) {
			return
		}
		e.apply(s, scale{1, 1}, f, centre, e.trial[:len(out)])
		for i, v := range out {
			if !floatx.Finite(v) {
				out[i] = e.trial[i]
			}
		}
	}
}

func (e *Estimator) apply(s stencil, by scale, f Sampler, centre, out []float64) {
	clear(out)
	sample := e.sample[:len(out)]
	for _, tap := range s {
		if tap.dx == 0 && tap.dy == 0 {
			continue
		}
		f.Sample(by.x*tap.dx, by.y*tap.dy, sample)
		for i, v := range sample {
			out[i] += tap.weight * (v - centre[i])
		}
	}
}

// extrapolate cuts the step, up to three times, for an element that turns too sharply for it: one whose two central
// differences disagree by more than rounding explains.
func (e *Estimator) extrapolate(f Sampler, centre, out []float64) {
	const agreement = 1e-3 // leaves an error of about 1e-7
	for i := range out {
		e.wanted[i] = 1
	}
	narrow, wide := e.trial[:len(out)], e.wide[:len(out)]
	for h, pending := 1.0, len(out); pending > 0 && h >= cut*cut*cut; h *= cut {
		e.apply(central, scale{h, 1}, f, centre, narrow)
		e.apply(central, scale{2 * h, 1}, f, centre, wide)
		for i, v := range narrow {
			if e.wanted[i] == 0 {
				continue
			}
			gap := v - wide[i]/2
			out[i] = (v + gap/3) / h
			if floatx.Finite(gap) && math.Abs(gap) <= agreement*math.Abs(v)+clearOfRounding*math.Abs(centre[i]) {
				e.wanted[i] = 0
				pending--
			}
		}
	}
}

// shorten cuts the step until it fits in the domain, and twice more: a function often turns sharply at the edge, so
// the step must be well below the distance to it. It keeps only estimates that stand clear of the rounding error.
func (e *Estimator) shorten(s stencil, by scale, f Sampler, centre, out []float64) {
	const shortest, trials = 1e-15, 3
	pending := 0
	for i, v := range out {
		e.wanted[i] = 0
		if !floatx.Finite(v) && floatx.Finite(centre[i]) {
			e.wanted[i] = trials
			pending += trials
		}
	}
	trial := e.trial[:len(out)]
	for now := by; pending > 0 && min(now.x, now.y) > shortest; now = (scale{now.x * by.x, now.y * by.y}) {
		e.apply(s, now, f, centre, trial)
		for i, v := range trial {
			if e.wanted[i] == 0 || !floatx.Finite(v) {
				continue
			}
			e.wanted[i]--
			pending--
			if math.Abs(v) > clearOfRounding*math.Abs(centre[i]) {
				out[i] = v / (now.x * now.y)
			}
		}
	}
}

func failed(centre, estimates []float64) bool {
	for i, v := range estimates {
		if !floatx.Finite(v) && floatx.Finite(centre[i]) {
			return true
		}
	}
	return false
}
