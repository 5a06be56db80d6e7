package interior

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

const (
	firstDistance = 1e-2 // κ_1 and κ_2 of section 3.6
	// A warm start has the lesser of this barrier and so many tolerances, since each decade down costs part of an iteration.
	warmBarrier, warmTolerances = 1e-6, 100
	greatMultiplier             = 1e3 // λ_max
)

// begin sets the first iterate, and returns what is undefined there, if anything is.
func (m *method) begin(nlp *backends.NLP, start backends.Point) (undefined string) {
	n, w, warm := m.variables, m.now.w, start.Y != nil && start.Z != nil
	for i, x := range start.X {
		w[i] = min(max(x, nlp.Lower[i]), nlp.Upper[i])
	}
	// away returns how far from bound k its unknown must start.
	away := func(k int) float64 {
		return firstDistance * min(max(1, math.Abs(m.bounds[k].limit)), m.gap(k))
	}
	m.mu = firstBarrier
	if warm {
		away = m.warmStart(start)
	}
	m.pushInside(0, n, away)
	if len(m.slacks) > 0 {
		m.poll()
		m.functions.Values(w[:n], m.now.residual)
		for k, row := range m.slacks {
			w[n+k] = m.now.residual[row]
		}
		m.pushInside(n, len(w), away)
	}
	if !m.evaluate(&m.now) {
		return "the objective or a constraint"
	}
	for k, distance := range m.now.distance {
		if warm {
			m.z[k] = max(m.z[k], m.mu/distance)
		} else {
			m.z[k] = min(1, 1/distance)
		}
	}
	if !m.differentiate() || !warm && !m.estimateMultipliers() {
		return "a derivative"
	}
	return ""
}

// pushInside moves the unknowns of a range of indices away from their bounds (section 3.6).
func (m *method) pushInside(from, to int, away func(k int) float64) {
	for k, b := range m.bounds {
		if i := int(b.index); i >= from && i < to {
			if distance := away(k); !(b.side*(m.now.w[i]-b.limit) >= distance) {
				m.now.w[i] = b.limit + b.side*distance
			}
		}
	}
}

// warmStart takes over the multipliers. An unknown then moves only as far from a bound as its multiplier asks for.
func (m *method) warmStart(start backends.Point) (away func(k int) float64) {
	m.mu = min(warmBarrier, warmTolerances*m.tolerance)
	copy(m.y, start.Y)
	for _, row := range m.ignored {
		m.y[row] = 0
	}
	for k, b := range m.bounds {
		if i := int(b.index); i < m.variables {
			m.z[k] = max(-b.side*start.Z[i], 0)
		} else {
			m.z[k] = max(-b.side*start.Y[m.slacks[i-m.variables]], 0)
		}
	}
	return func(k int) float64 { return min(m.mu/max(m.z[k], math.Sqrt(m.mu)), m.gap(k)/100) }
}

// estimateMultipliers sets y by least squares (equation 36), unless that makes it large. It reports whether the
// derivatives are still defined.
func (m *method) estimateMultipliers() bool {
	n := m.variables
	for i, derivative := range m.dLagrangian {
		m.rx[i] = -derivative
	}
	for k, b := range m.bounds {
		m.rx[b.index] += b.side * m.z[k]
	}
	if len(m.y) == 0 || dense.Largest(m.rx) == 0 {
		return true
	}
	clear(m.linear.matrices.Hessian)
	clear(m.diagonal)
	clear(m.rc)
	for k, row := range m.slacks {
		m.rc[row] = m.rx[n+k]
	}
	if m.factorWith(1) == kkt.Definite {
		m.linear.active.Solve(m.rx[:n], m.rc, m.step.w[:n], m.step.y, math.Inf(1))
		if dense.Largest(m.step.y) <= greatMultiplier {
			copy(m.y, m.step.y)
		}
	}
	m.delta = 0
	return m.differentiate()
}
