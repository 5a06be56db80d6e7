package interior

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

const (
	// Curvature in the scaled program counts as positive above the first of these, and as negative below minus the
	// second. Between them the rounding of the terms for active bounds could decide.
	positiveCurvature, negativeCurvature = 1e-8, 1e-5
	// The most that an active bound adds to the diagonal in each of the two tests.
	positiveStiffness, negativeStiffness = 1e7, 1e10

	maxEscapes = 10
)

// Curvature is the sign of the least eigenvalue of the reduced Hessian.
type Curvature int

// The signs.
const (
	Negative Curvature = iota - 1
	Unclear
	Positive
)

// hasCurvatureAbove applies the test of Christianson's Proposition 3.2 to H - λI, with each bound as stiff as it is
// active.
func (m *method) hasCurvatureAbove(lambda, stiffest float64) bool {
	m.condenseBounds()
	for i, value := range m.diagonal {
		m.diagonal[i] = min(value, stiffest)
	}
	m.condenseRounds()
	return m.factorWith(-lambda) == kkt.Definite
}

// Certify returns the curvature at a stationary point, wherever that came from. It is Unclear if the context ends
// first, and the only error is a [memory.Error].
func Certify(r Run, point backends.Point) (Curvature, error) {
	curvature := Unclear
	err := halt.Catch(func() {
		m := newMain(r, nil)
		defer m.close()
		curvature = m.certify(point)
	})
	if _, refused := errors.AsType[*memory.Error](err); refused {
		return Unclear, err
	}
	return curvature, nil
}

func (m *method) certify(point backends.Point) Curvature {
	m.poll()
	n := m.variables
	copy(m.now.w, point.X)
	m.takeMultipliers(point)
	m.functions.Values(point.X, m.now.residual)
	for k, row := range m.slacks {
		m.now.w[n+k] = m.now.residual[row]
	}
	if !m.evaluate(&m.now) || !m.differentiate() {
		return Unclear
	}
	for k := range m.z {
		m.z[k] = max(m.z[k], 1e-30) // a slack needs some stiffness to be eliminated
	}
	if m.hasCurvatureAbove(positiveCurvature, positiveStiffness) {
		return Positive
	}
	// Curvature that gains less than the tolerance before it meets a bound does not count. A barrier of that size hides it.
	for k, distance := range m.now.distance {
		m.z[k] = max(m.z[k], m.leastBarrier()/distance)
	}
	if m.hasCurvatureAbove(-negativeCurvature, negativeStiffness) {
		return Unclear
	}
	return Negative
}

// escape leaves a stationary point along a direction of negative curvature, and reports whether there was one.
func (m *method) escape() bool {
	if m.provenConvex || m.escapes == maxEscapes || m.outOfBudget() != nil {
		return false
	}
	if m.hasCurvatureAbove(-negativeCurvature, negativeStiffness) {
		return false
	}
	m.escapes++
	// A regularisation just above the least eigenvalue makes that eigenvalue's vector dominate inverse iteration.
	delta := 2 * negativeCurvature
	for ; m.factorWith(delta) != kkt.Definite; delta *= 2 {
		if delta > mostDelta {
			return false
		}
	}
	n, d := m.variables, &m.step
	random := rand.New(rand.NewPCG(uint64(m.escapes), 0))
	for i := range n {
		d.w[i] = 1 + random.NormFloat64()
	}
	clear(m.rc)
	for range 20 {
		copy(m.rx, d.w[:n])
		m.linear.active.Solve(m.rx[:n], m.rc, d.w[:n], d.y, math.Inf(1))
		floats.Scale(1/dense.Largest(d.w[:n]), d.w[:n])
	}
	for k, row := range m.slacks {
		d.w[n+k] = m.linear.matrices.Dot(int(row), d.w)
	}
	return floatx.Finite(dense.Largest(d.w)) && m.slide()
}

// slide moves along the step, in whichever sense has more room, as far as the Lagrangian falls as curvature says.
func (m *method) slide() bool {
	d := &m.step
	m.aimAtBarrier()
	m.limit(d)
	forth := d.primalStep
	floats.Scale(-1, d.w)
	m.limit(d)
	if d.primalStep <= forth {
		floats.Scale(-1, d.w)
		m.limit(d)
	}
	lagrangian := func(p *point) float64 { return p.merit(m.mu) + floats.Dot(m.y, p.residual) }
	clear(d.y)
	d.dualStep = 0
	here := lagrangian(&m.now)
	for alpha := d.primalStep / 2; alpha > 1e-5; alpha /= 2 {
		if m.moveTrial(d, alpha) && lagrangian(&m.trial) < here-1e-13*math.Abs(here) && m.accept(d, alpha) {
			// The barrier comes back up, so that the point can move along bounds that it lies against.
			m.setBarrier(max(m.mu, min(1e-3, (here-lagrangian(&m.now))/float64(10*len(m.z)+10))))
			m.filter.reset()
			m.progress.reset()
			m.stumbled = true
			return true
		}
	}
	return false
}
