package horizon

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// Arrival is the cost ½(z - Mean)ᵀ·Weight·(z - Mean) on the free initial values z: the states, and then the parameters.
// It stands for the measurements that have left the horizon.
type Arrival struct {
	Mean   []float64
	Weight []float64 // by rows of dense.Pad(len(Mean))

	inverter                  *dense.Inverter
	joint, pulled, next, mean []float64
	places                    []int // in the first node: those of z, and then of the controls
}

func newArrival(free, width int) *Arrival {
	return &Arrival{
		Mean: make([]float64, free), Weight: make([]float64, free*dense.Pad(free)), inverter: dense.NewInverter(width),
		joint: make([]float64, width*width), pulled: make([]float64, width), next: make([]float64, free*dense.Pad(free)),
		mean: make([]float64, 2*width), places: make([]int, 0, width),
	}
}

// Arrival returns the arrival cost of a horizon that estimates.
func (h *Horizon) Arrival() *Arrival { return h.arrival }

// addArrival enters the arrival cost in the leading stage.
func (h *Horizon) addArrival() {
	a, record := h.arrival, h.recordOf(0)
	z := h.now.variables[h.control(0):][:len(a.Mean)]
	for i := range z {
		var gradient float64
		for j, weight := range a.Weight[i*dense.Pad(len(z)):][:len(z)] {
			gradient += weight * (z[j] - a.Mean[j])
			record[h.control(i)*h.Width+h.control(j)] = weight
		}
		record[h.gradientAt+h.control(i)] = gradient
		record[h.objectiveAt] += gradient * (z[i] - a.Mean[i]) / 2
	}
}

// Absorb moves the arrival cost on to the second node, with the first interval linearised at the iterate (Kühl, Diehl,
// Kraus, Schlöder and Bock, 2011). For a linear model that is the Kalman filter. With v = (z, controls) and the next z
// as F·v,
//
//	Λ = Weight + Cost      Mean = F·(the least v)      Weight = (F·Λ⁻¹·Fᵀ)⁻¹
//
// If it fails, the mean becomes the iterate's, and the weight stays.
func (h *Horizon) Absorb() {
	a, free := h.arrival, len(h.free)
	if h.linearise(gaussNewton) && h.filter() {
		copy(a.Weight, a.next)
		copy(a.Mean, a.mean[h.Width:][:free])
		return
	}
	for i, place := range h.free {
		a.Mean[i] = h.Node(1)[place]
	}
}

// filter finds the next mean and weight, and reports whether they are finite.
func (h *Horizon) filter() bool {
	a, s, q, w, free := h.arrival, &h.qp.Stages[h.lead], h.States, h.Width, len(h.free)
	a.places = append(a.places[:0], h.free...)
	for j := range s.Controls {
		a.places = append(a.places, h.control(j))
	}
	n := len(a.places)
	width, gradient := dense.Pad(n), a.pulled[:n]
	h.formJoint(gradient)
	if !invertSymmetric(a.inverter, a.joint, n, a.mean[:n]) {
		return false
	}
	least := a.mean[:n]
	for i := range least {
		least[i] = -floatx.Dot(a.joint[i*width:][:n], gradient)
	}
	clear(a.next)
	for i, state := range h.free {
		step, mean := s.Step[state*w:], h.Node(1)[state]+s.Step[state*w+q]
		clear(a.pulled)
		for k, place := range a.places {
			mean += step[place] * least[k]
			for l, value := range a.joint[k*width:][:n] {
				a.pulled[l] += step[place] * value
			}
		}
		a.mean[w+i] = mean
		for j, other := range h.free {
			for l, place := range a.places {
				a.next[i*dense.Pad(free)+j] += a.pulled[l] * s.Step[other*w+place]
			}
		}
		// A state with no drift would in the end be known better than rounding allows.
		const leastSpread = 1e-6
		a.next[i*(dense.Pad(free)+1)] += leastSpread * leastSpread * h.sizes[state] * h.sizes[state]
	}
	return invertSymmetric(a.inverter, a.next, free, a.pulled[:free]) && floatx.AllFinite(a.next) && floatx.AllFinite(a.mean[w:][:free])
}

// formJoint sets Λ and its gradient.
func (h *Horizon) formJoint(gradient []float64) {
	a, s, free := h.arrival, &h.qp.Stages[h.lead], len(h.free)
	width := dense.Pad(len(a.places))
	clear(a.joint)
	for i, p := range a.places {
		gradient[i] = h.recordOf(h.lead)[h.gradientAt+p]
		if i < free {
			gradient[i] += h.recordOf(0)[h.gradientAt+h.control(i)]
			copy(a.joint[i*width:], a.Weight[i*dense.Pad(free):][:free])
		}
		for j, other := range a.places {
			a.joint[i*width+j] += s.Cost[min(p, other)*h.Width+max(p, other)]
		}
		if p > h.States && a.joint[i*width+i] == 0 { // an algebraic, which the next state does not depend on
			a.joint[i*width+i] = 1
		}
	}
}

// invertSymmetric inverts a positive definite matrix, after scaling its diagonal to 1.
func invertSymmetric(inverter *dense.Inverter, a []float64, n int, scales []float64) bool {
	width := dense.Pad(n)
	for i := range scales {
		scales[i] = 1 / math.Sqrt(a[i*width+i])
	}
	scale := func() {
		for i, left := range scales {
			for j, right := range scales[:i+1] {
				value := left * right * (a[i*width+j] + a[j*width+i]) / 2
				a[i*width+j], a[j*width+i] = value, value
			}
		}
	}
	scale()
	ok := inverter.Invert(a, n)
	scale()
	return ok
}
