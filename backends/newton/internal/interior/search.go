package interior

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// The constants of the filter line search (section 2.3), by their names in the paper.
const (
	gammaViolation, gammaMerit = 1e-5, 1e-8
	powerViolation, powerMerit = 1.1, 2.3
	armijo                     = 1e-8 // η_φ
	gammaStep                  = 0.05
	maxCorrections             = 4
	correctionGain             = 0.99 // κ_soc
	multiplierSpread           = 1e10 // κ_Σ
)

// violationAllowed returns the most that a step from the current point may reach. The filter would trade any amount of
// violation for a gain in the merit, and so let a step go far beyond where its linearisation holds.
func (m *method) violationAllowed() float64 {
	const growth, usualSize = 3, 10
	outgrown := max(1, dense.Largest(m.now.w)/usualSize) // rows grow with unknowns that run away
	return min(m.greatViolation, max(growth*m.now.violation, outgrown*m.freeViolation))
}

// search is one line search from the current point.
type search struct {
	*method
	merit, descent float64 // φ, and its derivative along the step
}

// lineSearch moves to an acceptable point along the step (Algorithm A, step A-5), and reports false if there is none.
func (m *method) lineSearch() bool {
	s := m.newSearch()
	if m.corrected {
		// The corrected step need not lead downhill, so it gets one try before the plain one takes over.
		if s.try(&m.step, m.step.primalStep, m.step.primalStep) || s.correct() {
			return true
		}
		m.aimAtBarrier()
		m.solve(&m.step, m.now.residual, m.accuracy())
		s = m.newSearch()
	}
	alpha := m.step.primalStep
	if m.isTiny() && m.moveTrial(&m.step, alpha) {
		m.tinySteps++
		return m.accept(&m.step, alpha)
	}
	m.tinySteps = 0
	for shortest := s.shortestStep(); ; alpha /= 2 {
		if s.try(&m.step, alpha, alpha) || alpha == m.step.primalStep && s.correct() {
			return true
		}
		if alpha/2 < shortest {
			break
		}
	}
	return false
}

func (m *method) newSearch() search {
	s := search{method: m, merit: m.now.merit(m.mu)}
	step, gradient := m.step.w, m.gradient
	if m.penalty {
		gradient = m.dLagrangian
	}
	s.descent = floats.Dot(gradient, step)
	barrier := m.roundsDescent(step) + m.extraDescent(step)
	for k := range m.bounds {
		b, derivative := &m.bounds[k], -m.inverse[k]
		if b.alone {
			derivative += linearTerm
		}
		barrier += derivative * b.side * step[b.index]
	}
	s.descent += m.mu * barrier
	return s
}

// isTiny reports whether the step is lost in the rounding of the unknowns, so that no test can judge it (section 3.9).
func (m *method) isTiny() bool {
	for i, step := range m.step.w {
		if math.Abs(step) > 1e-14*(1+math.Abs(m.now.w[i])) {
			return false
		}
	}
	return m.errors.violation <= 1e-4
}

// shortestStep is equation 23.
func (s *search) shortestStep() float64 {
	shortest, violation := float64(gammaViolation), s.now.violation
	if s.descent < 0 {
		shortest = min(shortest, gammaMerit*violation/-s.descent)
		if violation <= s.smallViolation {
			shortest = min(shortest, math.Pow(violation, powerViolation)/math.Pow(-s.descent, powerMerit))
		}
	}
	return max(gammaStep*shortest, 1e-12)
}

func (m *method) moveTrial(d *direction, alpha float64) bool {
	trial, now := m.trial.w[:len(d.w)], m.now.w[:len(d.w)]
	for i, step := range d.w {
		trial[i] = now[i] + alpha*step
	}
	m.trialDefined = m.evaluate(&m.trial)
	return m.trialDefined && (m.cones == nil || m.keepWithinCones())
}

// try moves by alpha along d if the point there is acceptable for a step of the judged length.
func (s *search) try(d *direction, alpha, judged float64) bool {
	if !s.moveTrial(d, alpha) {
		return false
	}
	before, violation, merit := s.now.violation, s.trial.violation, s.trial.merit(s.mu)
	rise := merit - s.merit - 1e-15*(10*math.Abs(s.merit)+1) // less the rounding in φ
	wild := violation > s.violationAllowed() || rise > 1e5*max(1, math.Abs(s.merit))
	if wild || !s.filter.admits(violation, s.merit+rise) {
		return false
	}
	// Equation 19: the step promises more for the merit than there is violation to remove.
	promising := s.descent < 0 && judged*math.Pow(-s.descent, powerMerit) > math.Pow(before, powerViolation)
	descends := promising && rise <= armijo*judged*s.descent // equation 20
	acceptable := descends
	if !promising || before > s.smallViolation { // equation 18
		acceptable = violation <= (1-gammaViolation)*before || rise <= -gammaMerit*before
		// At the level of rounding neither measure can be seen to fall.
		acceptable = acceptable || violation <= s.noise() && rise <= s.noise()
	}
	if !acceptable || !s.accept(d, alpha) {
		return false
	}
	if !descends && before > s.noise() {
		s.filter.add((1-gammaViolation)*before, s.merit-gammaMerit*before) // equation 22
	}
	return true
}

// noise is the violation that rounding alone may cause.
func (m *method) noise() float64 { return 1e-14 * float64(len(m.y)) }

// correct tries second-order corrections to a full step that has raised the violation (section 2.4).
func (s *search) correct() bool {
	if !s.trialDefined || s.trial.violation < s.now.violation {
		return false
	}
	alpha := s.step.primalStep
	copy(s.summed, s.now.residual)
	for round := range maxCorrections {
		before := s.trial.violation
		for row, residual := range s.trial.residual {
			s.summed[row] = alpha*s.summed[row] + residual
		}
		s.solve(&s.correction, s.summed, s.accuracy())
		alpha = s.correction.primalStep
		if s.try(&s.correction, alpha, s.step.primalStep) {
			return true
		}
		if round == 0 && s.leap() {
			return true
		}
		if !s.trialDefined || s.trial.violation > correctionGain*before {
			break
		}
	}
	return false
}

// leap takes a corrected step that the filter has refused, if the correction is small beside the step. Newton's method
// then contracts (Deuflhard's natural monotonicity test), however the violation is scaled.
func (s *search) leap() bool {
	const maxLeaps, contraction = 10, 0.5
	if s.leaps == maxLeaps || s.now.violation <= s.smallViolation || !(s.descent > 0) {
		return false
	}
	n, d := s.variables, &s.correction
	contracts := floats.Distance(d.w[:n], s.step.w[:n], 2) < contraction*s.step.primalStep*floats.Norm(s.step.w[:n], 2)
	if !contracts || !s.trialDefined || s.trial.violation >= s.greatViolation || !s.accept(d, d.primalStep) {
		return false
	}
	s.leaps++
	s.filter.reset()
	s.progress.reset()
	return true
}

// swapPoints moves to the trial point for the time being, or back.
func (m *method) swapPoints() {
	m.now, m.trial = m.trial, m.now
	m.y, m.lastY = m.lastY, m.y
	m.tentative = !m.tentative
}

// accept makes the trial point the current one. If the derivatives are undefined there it stays, and reports false.
func (m *method) accept(d *direction, alpha float64) bool {
	m.swapPoints()
	// Short steps far from feasibility drive the multipliers up, and with them the regularisation that shortens the next step.
	keep := 1.0
	if alpha < 0.3 && m.errors.violation > jammedViolation && dense.Largest(m.lastY) > m.soundMultiplier {
		keep = 0.5
	}
	for row, y := range m.lastY {
		m.y[row] = keep * (y + alpha*d.y[row])
	}
	m.matchConeMultipliers(d)
	if !m.differentiate() {
		m.swapPoints()
		m.trialDefined = false
		m.differentiate()
		m.factorWith(m.delta)
		return false
	}
	m.tentative = false
	// Equation 16 keeps each multiplier within a wide factor of the barrier's.
	z, dz, distance := m.z, d.z[:len(m.z)], m.now.distance[:len(m.z)]
	for k := range z {
		z[k] += d.dualStep * dz[k]
		if product := z[k] * distance[k]; product > multiplierSpread*m.mu {
			z[k] = multiplierSpread * m.mu / distance[k]
		} else if product < m.mu/multiplierSpread {
			z[k] = m.mu / multiplierSpread / distance[k]
		}
	}
	floats.AddScaled(m.dual, d.dualStep, d.dual)
	m.stepTaken = alpha
	return true
}
