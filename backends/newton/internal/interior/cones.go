package interior

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
)

// The curvature of a cone that is not [round] has no bound near its apex. An iterate that leaves it there does not find
// its way back, and one that is drawn into the apex too early cannot leave. So once an iterate lies within such a row, its
// slack is the row's own value and the line search keeps it inside, as in the feasible mode of Byrd, Nocedal and Waltz,
// "Feasible interior methods using slacks for nonlinear optimization" (2003). On other curved rows that only shortens the
// steps.

// conic are functions that know which of their rows limit a norm.
type conic interface{ IsCone(row int) bool }

// findCones returns the bounds of the slacks of such rows.
func (f *form) findCones(functions backends.Functions) (cones []int32) {
	known, ok := functions.(conic)
	if !ok {
		return nil
	}
	for k, b := range f.bounds {
		if slack := int(b.index) - f.variables; slack >= 0 && b.alone && known.IsCone(int(f.slacks[slack])) {
			cones = append(cones, int32(k))
		}
	}
	return cones
}

// keepWithinCones sets the slack of each cone that the trial point lies well within to the value of its row. It reports
// false if the point has left one that the iterate lies within.
func (m *method) keepWithinCones() bool {
	const leastShare = 0.1 // of the distance that the step has predicted
	p, within := &m.trial, true
	for _, k := range m.cones {
		b := m.bounds[k]
		row := m.slacks[int(b.index)-m.variables]
		if p.distance[k]+b.side*p.residual[row] < leastShare*p.distance[k] {
			within = within && m.now.residual[row] != 0
			continue
		}
		p.violation = max(p.violation-math.Abs(p.residual[row]), 0)
		p.w[b.index] += p.residual[row]
		p.residual[row] = 0
	}
	m.measureBounds(p)
	return within
}

// matchConeMultipliers gives each cone the multiplier that its slack's bound has after a step. The row's own may take
// the wrong sign, and with it the curvature.
func (m *method) matchConeMultipliers(d *direction) {
	for _, k := range m.cones {
		b := m.bounds[k]
		m.y[m.slacks[int(b.index)-m.variables]] = -b.side * (m.z[k] + d.dualStep*d.z[k])
	}
}
