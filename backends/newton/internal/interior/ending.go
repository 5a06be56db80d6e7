package interior

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	// A point within this factor of the tolerance is acceptable, once this many in a row have come no nearer.
	acceptableFactor, acceptableRun = 100, 15
	divergence                      = 1e15
)

// ending is why a method has stopped.
type ending struct {
	status  backends.Status
	message string
}

func (m *method) isAcceptable() bool { return m.errors.at(0) <= acceptableFactor*m.tolerance }

// stopped returns how the context has ended the solve.
func (r Run) stopped() *ending {
	status, _ := backends.Stopped(r.Context)
	if status == backends.TimeLimit {
		return &ending{status, "the time limit was reached"}
	}
	return &ending{backends.Interrupted, "the solve was interrupted"}
}

// unstarted is the result of a solve that was stopped in its set-up.
func (r Run) unstarted(start backends.Point) *backends.Result {
	end := r.stopped()
	result := &backends.Result{Status: end.status, Message: end.message}
	result.X = slices.Clone(start.X)
	result.Y = make([]float64, len(r.NLP.RowLower))
	result.Z = make([]float64, len(start.X))
	r.clip(result.X)
	copy(result.Y, start.Y)
	copy(result.Z, start.Z)
	return result
}

// returnToLastIterate undoes what a halt has left half done.
func (m *method) returnToLastIterate() {
	if m.tentative {
		m.swapPoints()
	}
	if r := m.restorer; m.restoring {
		r.returnToLastIterate()
		m.now.w, m.y, m.z, m.dual = r.now.w, r.y, r.z, r.dual
	}
}

func (r *run) outOfBudget() *ending {
	r.poll()
	if r.iterations >= r.Settings.MaxIterations {
		return &ending{backends.IterationLimit, "the iteration limit was reached"}
	}
	return nil
}

func (m *method) limitReached() *ending {
	m.nearly++
	if !m.isAcceptable() {
		m.nearly = 0
	}
	switch {
	case dense.Largest(m.now.w[:m.variables]) > divergence:
		return &ending{backends.Unbounded, "the iterates grow without bound"}
	case m.nearly > acceptableRun || m.tinySteps > 2 && m.isAcceptable():
		return &ending{backends.Acceptable, "no step gets any nearer to the tolerance"}
	case m.tinySteps > 2:
		return &ending{backends.Failed, "the steps are too small to change the variables"}
	}
	return m.outOfBudget()
}

// tighten deals with a solution that lies so far within the relaxation of its bounds that moving it back onto them
// would break a constraint. It takes most of that relaxation away, and reports whether it had to.
func (m *method) tighten() bool {
	copy(m.trial.w, m.now.w)
	clipped := m.clip(m.trial.w)
	if !clipped || m.retries == maxRetries || m.outOfBudget() != nil {
		return false
	}
	if m.evaluate(&m.trial) && dense.Largest(m.trial.residual) <= m.tolerance {
		return false
	}
	m.retries++
	for k := range m.bounds {
		if b := &m.bounds[k]; int(b.index) < m.variables && m.trial.w[b.index] != m.now.w[b.index] {
			beyond := m.trial.w[b.index] - b.limit
			if b.side*beyond < m.gap(k)/2 {
				b.limit += 0.999 * beyond
				m.now.w[b.index] += 0.999 * beyond
			}
		}
	}
	m.filter.reset()
	m.progress.reset()
	return m.evaluate(&m.now) && m.differentiate()
}

// clip moves the variables within the program's own bounds, and reports whether any had to move.
func (r Run) clip(w []float64) (moved bool) {
	lower, upper := r.NLP.Lower, r.NLP.Upper
	for i, x := range w[:len(lower)] {
		if x < lower[i] || x > upper[i] {
			w[i] = min(max(x, lower[i]), upper[i])
			moved = true
		}
	}
	return moved
}

func (m *method) result(end *ending) *backends.Result {
	n := m.variables
	r := &backends.Result{Status: end.status, Message: end.message, Iterations: m.iterations}
	m.clip(m.now.w)
	r.X = slices.Clone(m.now.w[:n])
	r.Y = slices.Clone(m.y)
	r.Z = make([]float64, n)
	for k, b := range m.bounds {
		if i := int(b.index); i < n {
			r.Z[i] -= b.side * m.z[k]
		}
	}
	for k, i := range m.fixed {
		if floatx.Finite(m.dLagrangianFixed[k]) {
			r.Z[i] = -m.dLagrangianFixed[k]
		}
	}
	m.reportDuals(r)
	return r
}
