package interior

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
)

// A heavy bound has a barrier of some weight times μ, as if it were there so many times.

// weighted are functions that ask for that on some lower limits.
type weighted interface {
	BarrierWeights() (variables, rows map[int]float64)
}

type heavyBound struct {
	bound  int
	weight float64
}

// weigh marks the heavy bounds.
func (f *form) weigh(functions backends.Functions) {
	known, ok := functions.(weighted)
	if !ok {
		return
	}
	variables, rows := known.BarrierWeights()
	for k := 0; k < len(f.bounds) && len(variables)+len(rows) > 0; k++ {
		b := &f.bounds[k]
		weight := variables[int(b.index)]
		if slack := int(b.index) - f.variables; slack >= 0 {
			weight = rows[int(f.slacks[slack])]
		}
		if b.side > 0 && weight > 1 {
			b.heavy, f.heavy, f.extraWeight = true, append(f.heavy, heavyBound{k, weight}), f.extraWeight+weight-1
		}
	}
}

// weighAims adds the rest of the barrier to their aims.
func (m *method) weighAims() {
	for _, h := range m.heavy {
		m.aim[h.bound] += (h.weight - 1) * m.mu
	}
}

// weighMultipliers raises each of theirs to its weight times a product over its distance.
func (m *method) weighMultipliers(product float64) {
	for _, h := range m.heavy {
		m.z[h.bound] = max(m.z[h.bound], h.weight*product/m.now.distance[h.bound])
	}
}

// extraBarrier returns the rest of their barrier at a point.
func (m *method) extraBarrier(p *point) (barrier float64) {
	for _, h := range m.heavy {
		barrier -= (h.weight - 1) * math.Log(p.distance[h.bound])
	}
	return barrier
}

// extraDescent returns its derivative along a step.
func (m *method) extraDescent(step []float64) (descent float64) {
	for _, h := range m.heavy {
		descent -= (h.weight - 1) * m.inverse[h.bound] * step[m.bounds[h.bound].index]
	}
	return descent
}

// measureHeavy adds their products, for each unit of weight, to the extremes of the errors.
func (m *method) measureHeavy(e *optimality) {
	for _, h := range m.heavy {
		product := m.z[h.bound] * m.now.distance[h.bound] / h.weight
		e.least, e.greatest = min(e.least, product), max(e.greatest, product)
	}
}
