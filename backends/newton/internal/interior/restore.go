package interior

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

const (
	// Restoration goes on until the violation has fallen to restoredShare, or after longRestoration steps to half.
	restoredShare, longRestoration = 1e-2, 30
	// jammedRestoration is the most steps spent where the main method could still move.
	jammedRestoration = 50
)

// restorer minimises the violation alone, within the bounds, by the method of Levenberg and Marquardt:
//
//	minimise  ‖c(x) - s - target‖²/2 + μ·barrier
//
// It stands where section 3.3 has a problem with two more slacks for each row. Having no constraints, it always finds
// a step, and no slack cuts that step short.
type restorer struct {
	*method
	marquardt float64 // the least regularisation, as a share of the cost
	stalled   int     // iterations in a row that promised next to nothing
}

// penalised returns the form whose rows are not constraints but a cost.
func (f *form) penalised() *form {
	p := *f
	p.penalty = true
	p.structure.Kinds = make([]kkt.RowKind, len(f.target))
	for row, kind := range f.structure.Kinds {
		p.structure.Kinds[row] = kkt.Inequality
		if kind == kkt.Ignored {
			p.structure.Kinds[row] = kind
		}
	}
	return &p
}

// restore moves to a point with far less violation that the filter admits. If there is none it moves to the best that
// it found, and returns why the solve must end.
func (m *method) restore(jammed bool) *ending {
	if m.restorer == nil {
		m.restorer = newMethod(m.run, m.penalised(), m.linear.matrices)
	}
	before := m.now.violation
	m.filter.add((1-gammaViolation)*before, m.now.merit(m.mu)-gammaMerit*before)
	r := restorer{method: m.restorer, marquardt: 1}
	r.begin(m)
	m.restoring = true
	// improved reports whether the main method would take the restorer's point for a gain in violation.
	improved := func(gain float64) bool {
		violation := floats.Norm(r.now.residual, 1)
		return violation <= gain*before && m.filter.admits(violation, r.now.objective+m.mu*r.now.barrier)
	}
	restored := func(steps int) bool { return improved(restoredShare) || steps >= longRestoration && improved(0.5) }
	var end *ending
	for steps := 0; end == nil && !restored(steps); steps++ {
		if jammed && steps >= jammedRestoration {
			m.patience *= 2
			break
		}
		end = r.advance()
	}
	if end != nil && end.status == backends.Infeasible {
		feasible := dense.Largest(r.now.residual) <= acceptableFactor*m.tolerance
		switch {
		case improved(0.9):
			end = nil
		case feasible && m.retries < maxRetries:
			m.retries++
			m.filter.reset()
			end = nil
		case feasible:
			end = &ending{backends.Failed, "no step improves the objective or the violation"}
		}
	}
	m.resume(&r, end == nil)
	return end
}

func (r *restorer) begin(main *method) {
	copy(r.now.w, main.now.w)
	r.evaluate(&r.now)
	r.mu = math.Inf(1)
	r.lastDelta = 0
	r.exact = false
	r.lowerBarrier()
	for k, distance := range r.now.distance {
		r.z[k] = r.mu / distance
	}
	r.weighMultipliers(r.mu)
	r.centreDuals()
	r.differentiate()
}

// lowerBarrier keeps the barrier small beside the cost.
func (r *restorer) lowerBarrier() {
	r.mu = min(r.mu, 10*r.now.cost/float64(len(r.bounds)+1))
}

// advance takes one step, or returns why it cannot. At a minimum of the violation that is Infeasible.
func (r *restorer) advance() *ending {
	if end := r.outOfBudget(); end != nil {
		return end
	}
	stationary := &ending{backends.Infeasible, "the violation is at a local minimum, and is not zero"}
	cost := r.now.cost
	r.setDiagonal()
	finished := r.stalled > 2 || dense.Largest(r.now.residual) < r.tolerance/100
	if finished || !r.factor(r.marquardt*cost/float64(r.variables)) {
		return stationary
	}
	r.aimAtBarrier()
	clear(r.summed)
	r.solve(&r.step, r.summed, 1e-6*math.Sqrt(cost))
	s := r.newSearch()
	alpha := r.backtrack(&s)
	r.marquardt = max(r.nextMarquardt(&s, alpha, cost), 1e-12)

	// Once a barrier problem has little more to give, the barrier falls. When it no longer counts, that is the end.
	weight := r.mu * float64(len(r.bounds)) / cost
	if promised := -s.descent / cost; alpha == 0 || promised < max(weight/10, 1e-7) {
		r.mu /= 10
		if weight < 1e-6 {
			r.stalled++
		}
	} else {
		r.stalled = 0
	}
	r.lowerBarrier()
	r.iterations++
	r.errors = optimality{violation: dense.Largest(r.now.residual), stationarity: dense.Largest(r.dLagrangian)}
	r.report()
	return nil
}

// nextMarquardt follows a step of some length from a cost. If that was cut back, the next regularisation adds the
// curvature that would have made it as short, as in Fletcher, "A modified Marquardt subroutine for non-linear least squares" (1971).
func (r *restorer) nextMarquardt(s *search, alpha, cost float64) float64 {
	const falls, leaps = 5, 100
	perDelta := float64(r.variables) / cost
	switch {
	case alpha >= r.step.primalStep:
		return r.marquardt / falls
	case alpha == 0:
		return leaps * r.delta * perDelta
	}
	step := r.step.w[:r.variables]
	curvature := -s.descent / floats.Dot(step, step)
	return (r.delta + curvature*(r.step.primalStep/alpha-1)) * perDelta
}

// backtrack moves along the step, and returns the length that it took, or 0 if none would do.
func (r *restorer) backtrack(s *search) float64 {
	const shortest = 1e-10
	alpha := r.step.primalStep
	if r.try(s, &r.step, alpha, alpha) || r.correct(s) {
		return alpha
	}
	for alpha /= 2; alpha >= shortest; alpha /= 2 {
		if r.try(s, &r.step, alpha, alpha) {
			return alpha
		}
	}
	return 0
}

// try moves by alpha along d if that gains enough for a step of the judged length.
func (r *restorer) try(s *search, d *direction, alpha, judged float64) bool {
	if !r.moveTrial(d, alpha) || r.trial.merit(r.mu) > s.merit+1e-4*judged*s.descent {
		return false
	}
	// The Hessian of the rows comes in only where Gauss-Newton steps gain little, because the residual will not
	// vanish (Fletcher and Xu's hybrid). Their fifth is too much to ask of a step that bounds have cut short, and far
	// from a minimum that Hessian is so indefinite that it stops all progress.
	const littleGain = 0.02
	r.exact = r.trial.cost > (1-littleGain)*r.now.cost
	return r.accept(d, alpha)
}

// correct bends a step that has failed, by the remainder of the rows' linearisation.
func (r *restorer) correct(s *search) bool {
	d, alpha := &r.step, r.step.primalStep
	for range maxCorrections {
		if !r.trialDefined {
			break
		}
		// With the remainder e of the last try, the rows of the system said J·d - ds + e = dy.
		for row, residual := range r.trial.residual {
			r.summed[row] += (residual-r.now.residual[row])/alpha - d.y[row]
		}
		d = &r.correction
		r.solve(d, r.summed, math.Inf(1))
		alpha = min(alpha, d.primalStep)
		if r.try(s, d, alpha, alpha) {
			return true
		}
	}
	return false
}

// resume takes over the restorer's point. If the solve is to end there, the multipliers are those of the least
// violation, which tell what conflicts.
func (m *method) resume(r *restorer, goOn bool) {
	copy(m.now.w, r.now.w)
	m.restoring = false
	m.evaluate(&m.now)
	m.stumbled, m.lastDelta, m.shortSteps = true, 0, 0
	m.progress.reset()
	if !goOn {
		copy(m.y, r.y)
		copy(m.z, r.z)
		copy(m.dual, r.dual)
		m.differentiate()
		return
	}
	clear(m.y)
	m.free = false
	m.setBarrier(min(m.mu, mostBarrier))
	for k, distance := range m.now.distance {
		m.z[k] = min(m.mu/distance, greatMultiplier)
	}
	m.weighMultipliers(m.mu)
	m.centreDuals()
	m.differentiate()
	m.estimateMultipliers()
}
