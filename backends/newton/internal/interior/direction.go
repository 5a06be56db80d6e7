package interior

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	leastFraction = 0.95 // τ_min of equation 8
	reach         = 10   // the most that a step moves a variable, in multiples of its size

	// After a solve that needed no refinement by this margin, so many full steps go unchecked.
	trustedMargin, trustedSteps = 1e-3, 3
	// A step that leaves a residual of more than this share of the right-hand side is of no use.
	uselessResidual = 1e-5
)

// probing is the accuracy of a step that is only looked at, and needs no multipliers of the dynamics.
const probing = -1

// direction is a step in all the unknowns and multipliers.
type direction struct {
	w, y, z []float64
	dual    []float64 // of the round cones
	// The longest steps in w and in z that keep a share of each distance and multiplier (equation 15).
	primalStep, dualStep float64
}

// setDiagonal condenses the bounds and the round cones into the diagonal Σ of equation 11.
func (m *method) setDiagonal() {
	m.condenseBounds()
	m.condenseRounds()
}

func (m *method) condenseBounds() {
	clear(m.diagonal)
	z := m.z[:len(m.bounds)]
	distance := m.now.distance[:len(m.bounds)]
	inverse := m.inverse[:len(m.bounds)]
	for k := range m.bounds {
		inverse[k] = 1 / distance[k]
		m.diagonal[m.bounds[k].index] += z[k] * inverse[k]
	}
}

// factorWith condenses the slacks into the diagonal of their rows, and factorises with a regularisation.
func (m *method) factorWith(delta float64) kkt.Outcome {
	m.delta = delta
	base := 0.0
	if m.penalty {
		base = 1
		for row := range m.rowDiagonal {
			m.rowDiagonal[row] = base
		}
	}
	for k, row := range m.slacks {
		m.compliance[k] = 1 / (m.diagonal[m.variables+k] + max(delta, 0))
		m.rowDiagonal[row] = base + m.compliance[k]
	}
	for k, c := range m.rounds {
		m.rowDiagonal[c.row] = m.scalings[k].eta * m.scalings[k].eta / 2
	}
	return m.linear.factor(m.diagonal, m.rowDiagonal, delta)
}

// solve finds the step that aims at the product m.aim[k] for each bound and removes a residual, and returns the
// residual of the KKT system. A slack is eliminated by (Σ + δ)·ds - dy = r.
func (m *method) solve(d *direction, residual []float64, accuracy float64) float64 {
	m.poll()
	n, rx, rc := m.variables, m.rx[:len(m.dLagrangian)], m.rc[:len(residual)]
	for i, derivative := range m.dLagrangian {
		rx[i] = -derivative
	}
	aim, inverse, linear := m.aim[:len(m.bounds)], m.inverse[:len(m.bounds)], linearTerm*m.mu
	for k := range m.bounds {
		b, push := &m.bounds[k], aim[k]*inverse[k]
		if b.alone {
			push -= linear
		}
		rx[b.index] += b.side * push
	}
	m.pushByRounds(rx, 1, m.roundAim)
	for row, value := range residual {
		rc[row] = -value
	}
	for k, row := range m.slacks {
		rc[row] += rx[n+k] * m.compliance[k]
	}
	var kktResidual float64
	if accuracy == probing {
		m.linear.active.Probe(rx[:n], rc, d.w[:n], d.y)
	} else {
		kktResidual = m.linear.active.Solve(rx[:n], rc, d.w[:n], d.y, accuracy)
	}
	for k, row := range m.slacks {
		d.w[n+k] = (rx[n+k] + d.y[row]) * m.compliance[k]
	}
	m.limit(d)
	return kktResidual
}

// limit completes a direction with the steps of the bounds' multipliers (equation 12), and its longest steps.
func (m *method) limit(d *direction) {
	m.poll()
	count := len(m.bounds)
	z := m.z[:count]
	dz := d.z[:count]
	aim := m.aim[:count]
	inverse := m.inverse[:count]
	primal, dual := m.limitRounds(d) // the fastest relative approach to a bound
	for k := range m.bounds {
		change := m.bounds[k].side * d.w[m.bounds[k].index] * inverse[k]
		dz[k] = aim[k]*inverse[k] - z[k]*(1+change)
		if -change > primal {
			primal = -change
		}
		if -dz[k] > dual*z[k] {
			dual = -dz[k] / z[k]
		}
	}
	keep := min(max(leastFraction, 1-m.mu), 1-1e-9)
	d.primalStep, d.dualStep = min(1, keep/primal), min(1, keep/dual)
	if dense.Largest(d.w[:m.variables])*d.primalStep > reach {
		for i, step := range d.w[:m.variables] {
			if room := reach * max(1, math.Abs(m.now.w[i])); math.Abs(step)*d.primalStep > room {
				d.primalStep = room / math.Abs(step)
			}
		}
	}
}

// accuracy is the residual that a step may leave in its system without slowing convergence.
func (m *method) accuracy() float64 {
	return max(1e-3*m.tolerance, 1e-6*min(m.errors.at(0), 1))
}

// findDirection factorises, chooses the barrier parameter and solves for the step. It reports false if it cannot.
func (m *method) findDirection(from float64) bool {
	m.setDiagonal()
	floats.ScaleTo(m.rc, -1, m.now.residual)
	for delta := from; m.factor(delta); {
		m.chooseAim()
		if m.trusted > 0 && m.stepTaken == m.step.primalStep {
			m.trusted--
			m.solve(&m.step, m.now.residual, math.Inf(1))
			if floatx.Finite(dense.Largest(m.step.w)) {
				return true
			}
		}
		kktResidual := m.solve(&m.step, m.now.residual, m.accuracy())
		m.trusted = 0
		if kktResidual < trustedMargin*m.accuracy() && m.errors.at(0) > 1e-4 {
			m.trusted = trustedSteps
		}
		size := max(dense.Largest(m.rx), dense.Largest(m.rc))
		if floatx.Finite(dense.Largest(m.step.w)) && kktResidual <= max(m.accuracy(), uselessResidual*size) {
			return true
		}
		delta = m.delta
		if !m.linear.takeCare() {
			delta = max(deltaLeaps*delta, 1e-8)
		}
	}
	return false
}
