package interior

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

const (
	// A warm start has the lesser of this barrier and so many tolerances, since each decade down costs part of an iteration.
	leastWarmBarrier, warmTolerances = 1e-6, 100
	// It has more where the start is far from feasible: so many times what that is worth to the objective, for each bound.
	warmWorth, mostWarmBarrier = 3, 1e-2
	warmGrowth                 = 10  // of the multipliers that it was given, which are as large as a fine mesh makes them
	greatMultiplier            = 1e3 // λ_max
)

func isWarm(start backends.Point) bool { return start.Y != nil && start.Z != nil }

// begin sets the first iterate, and returns what is undefined there, if anything is.
func (m *method) begin(nlp *backends.NLP, start backends.Point) (undefined string) {
	n, w, warm := m.variables, m.now.w, isWarm(start)
	for i, x := range start.X {
		w[i] = min(max(x, nlp.Lower[i]), nlp.Upper[i])
	}
	// away returns how far from bound k its unknown must start.
	away := func(k int) float64 {
		return firstDistance(m.bounds[k].limit, m.gap(k))
	}
	m.mu = firstBarrier
	if warm { // an unknown then moves only as far from a bound as its multiplier asks for
		m.takeMultipliers(start)
		m.mu, m.soundMultiplier = m.warmBarrier(), max(multiplierSize, warmGrowth*dense.Largest(m.y))
		away = func(k int) float64 { return min(m.mu/max(m.z[k], math.Sqrt(m.mu)), m.gap(k)/100) }
	}
	m.pushInside(0, n, away)
	m.pushIntoRounds(start)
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
	m.weighMultipliers(m.mu)
	m.startDuals(start)
	if !m.differentiate() || !warm && !m.estimateMultipliers() {
		return "a derivative"
	}
	return ""
}

// firstDistance is that of section 3.6 from a limit, given the gap to the other one. It has a larger κ between two limits,
// where a guess that lies on one of them says little, and the first steps would be cut short.
func firstDistance(limit, gap float64) float64 {
	const alone, between = 0.01, 0.1
	size := max(1, math.Abs(limit))
	if math.IsInf(gap, 1) {
		return alone * size
	}
	return between * min(size, gap)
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

func (m *method) takeMultipliers(start backends.Point) {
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
}

// warmBarrier returns the parameter for a start that has multipliers. The variables will have to move by about as much as
// the rows are violated, and under too low a barrier one bound after another would cut those steps short.
func (m *method) warmBarrier() float64 {
	least := min(leastWarmBarrier, warmTolerances*m.tolerance)
	if len(m.bounds) == 0 {
		return least
	}
	m.poll()
	m.functions.Values(m.now.w[:m.variables], m.now.residual)
	var worth float64
	for row, value := range m.now.residual {
		if beyond := max(value-m.NLP.RowUpper[row], m.NLP.RowLower[row]-value); beyond > 0 {
			worth += beyond * math.Abs(m.y[row])
		}
	}
	return max(least, min(warmWorth*worth/float64(len(m.bounds)), mostWarmBarrier))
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
	m.pushByRounds(m.rx, 1, m.dual)
	if len(m.y) == 0 || dense.Largest(m.rx) == 0 {
		return true
	}
	clear(m.linear.matrices.Hessian)
	clear(m.diagonal)
	clear(m.rc)
	m.omitRounds()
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
