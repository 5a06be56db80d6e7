// Package interior is a primal-dual interior-point method with a filter line search.
//
// It follows Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm for
// large-scale nonlinear programming" (2006), whose equations and sections the comments cite. It adds an adaptive
// barrier with Mehrotra's corrector, and does not stop at a saddle.
package interior

import (
	"context"
	"errors"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

const (
	// relaxation is how far the bounds are moved out, as a share of the tolerance.
	relaxation = 1e-3
	maxRetries = 3

	// So many steps in a row, none longer than jammedStep and all with this violation, call for restoration.
	jammedRun, jammedStep, jammedViolation = 10, 0.05, 1e-4
)

// Run is one solve.
type Run struct {
	Context  context.Context
	NLP      *backends.NLP
	Settings backends.Settings // with no zero left for a default
}

// run is what the main method and its restoration share.
type run struct {
	Run
	functions  backends.Functions
	tolerance  float64
	iterations int
}

// poll halts the solve once its context has ended.
func (r *run) poll() { halt.If(r.Context.Err()) }

// method is the algorithm on one form.
type method struct {
	*run
	*form
	linear linear
	cones  []int32 // the bounds of the slacks of rows that limit a norm
	roundState

	now, trial       point
	trialDefined     bool
	tentative        bool      // now and y are those of a step that may yet be taken back
	y, lastY         []float64 // by row
	z                []float64 // by bound
	gradient         []float64 // of the form's objective
	dLagrangian      []float64 // the gradient of the Lagrangian without its bounds: gradient + Jᵀy
	dLagrangianFixed []float64 // that of the fixed variables, which have zeros in dLagrangian
	errors           optimality

	mu        float64
	free      bool      // the barrier follows the iterates
	stumbled  bool      // it must not in the next iteration
	aim       []float64 // by bound
	corrected bool      // aim has Mehrotra's correction
	progress  filter    // of violation and cost, over the iterations with a free barrier

	diagonal, rowDiagonal []float64
	inverse               []float64 // of the distances
	compliance            []float64 // by slack: 1/(Σ + δ)
	delta                 float64   // of the factorisation
	rx, rc, summed        []float64
	step, correction      direction
	trusted               int // steps that may still go unchecked
	inertiaCorrection

	filter                         filter
	smallViolation, greatViolation float64 // θ_min and θ_max
	freeViolation                  float64 // up to which it may grow at any pace, see [method.violationAllowed]
	stepTaken                      float64
	tinySteps, nearly              int
	retries, escapes, leaps        int
	provenConvex                   bool // the step to the current point needed no regularisation

	patience, shortSteps int     // in a row
	soundMultiplier      float64 // a larger one is taken for the doing of short steps

	restorer  *method
	restoring bool // the restorer has the latest iterate
	exact     bool // in a restorer: the Hessian has the curvature of the rows
}

func newMethod(r *run, f *form, matrices *kkt.Matrices) *method {
	size, rows, bounds := f.size(), len(f.target), len(f.bounds)
	halt.If(memory.Check(8 * int64(8*size+10*rows+7*bounds)))
	m := &method{run: r, form: f, soundMultiplier: multiplierSize}
	m.linear = linear{matrices: matrices, structure: f.structure, threads: r.Settings.Threads, defining: f.structure.Defines != nil && !f.penalty}
	m.filter, m.progress = newFilter(), newFilter()
	allocate := func(length int, vectors ...*[]float64) {
		block := dense.Allocate[float64](length * len(vectors))
		for i, vector := range vectors {
			*vector = block[i*length:][:length:length]
		}
	}
	allocate(size, &m.gradient, &m.dLagrangian, &m.diagonal, &m.rx, &m.now.w, &m.trial.w, &m.step.w, &m.correction.w)
	allocate(rows, &m.y, &m.lastY, &m.rowDiagonal, &m.rc, &m.summed, &m.now.residual, &m.trial.residual, &m.step.y, &m.correction.y)
	allocate(bounds, &m.z, &m.aim, &m.inverse, &m.now.distance, &m.trial.distance, &m.step.z, &m.correction.z)
	m.linear.likely = m.rc
	m.allocateRounds()
	m.dLagrangianFixed, m.compliance = make([]float64, len(f.fixed)), make([]float64, len(f.slacks))
	return m
}

func newMain(r Run, known rounded) *method {
	nlp := r.NLP
	shared := &run{Run: r, functions: nlp.Functions, tolerance: r.Settings.Tolerance}
	matrices := kkt.NewMatrices(len(nlp.Lower), len(nlp.RowLower), kkt.Pattern(nlp.Jacobian), kkt.Pattern(nlp.Hessian), shared.poll)
	m := newMethod(shared, newForm(nlp, relaxation*min(shared.tolerance, 1e-5), known), matrices)
	m.weigh(nlp.Functions)
	m.patience, m.cones = jammedRun, m.findCones(nlp.Functions)
	return m
}

func (m *method) close() {
	m.linear.close()
	if m.restorer != nil {
		m.restorer.close()
	}
}

// Solve runs the method from a starting point. Its only error is a [memory.Error].
func Solve(r Run, start backends.Point) (*backends.Result, error) {
	var m *method
	var end *ending
	err := halt.Catch(func() {
		known, _ := r.NLP.Functions.(rounded)
		m = newMain(r, known)
		defer m.close()
		end = m.solveFrom(start)
		m.poll() // functions that were stopped give NaN, which may have led to any ending
	})
	if _, refused := errors.AsType[*memory.Error](err); refused {
		return nil, err
	}
	switch {
	case err == nil:
		return m.result(end), nil
	case m == nil:
		return r.unstarted(start), nil
	}
	m.returnToLastIterate()
	return m.result(r.stopped()), nil
}

func (m *method) solveFrom(start backends.Point) *ending {
	if undefined := m.begin(m.NLP, start); undefined != "" {
		return &ending{backends.Failed, undefined + " is not finite at the starting point"}
	}
	return m.iterate(isWarm(start))
}

// iterate is Algorithm A.
func (m *method) iterate(warm bool) *ending {
	// The violation is a sum over the rows, so in a large program a step that harms each of them little may raise it much.
	const manyRows, freePerRow = 5000, 5e-4
	m.smallViolation = 1e-4 * max(1, m.now.violation)
	m.greatViolation = 100 * max(1, m.now.violation, float64(len(m.y))/manyRows)
	m.freeViolation = max(m.greatViolation/1000, freePerRow*float64(len(m.y)))
	if warm {
		m.freeViolation = m.greatViolation
	}
	if m.Settings.Cautious {
		m.greatViolation = min(m.greatViolation, max(1, m.now.violation*max(3, m.now.violation)))
	}
	m.measureErrors()
	m.report()
	for {
		moved, end := false, (*ending)(nil)
		if m.errors.at(0) <= m.tolerance {
			moved = m.escape() || m.tighten()
			if !moved {
				return &ending{status: backends.Solved}
			}
		} else {
			moved, end = m.advance()
		}
		if end != nil {
			return end
		}
		m.measureErrors()
		if moved {
			m.iterations++
			m.report()
		}
	}
}

// advance takes a step. Failing that it prepares for another try, or returns why the solve must end.
func (m *method) advance() (moved bool, end *ending) {
	if limit := m.limitReached(); limit != nil {
		return false, limit
	}
	feasible := m.errors.violation <= m.tolerance
	if m.isJammed() {
		return false, m.restore(true)
	}
	m.updateBarrier()
	m.stumbled, m.provenConvex = false, false
	if m.findDirection(m.deltaFloor) && m.lineSearch() {
		m.adaptRegularisation(m.stepTaken / m.step.primalStep)
		m.provenConvex = m.delta == 0
		return true, nil
	}
	switch {
	case m.free:
		m.stumbled = true
		return false, nil
	case m.isAcceptable():
		return false, &ending{backends.Acceptable, "no step gets any nearer to the tolerance"}
	case !feasible:
		return false, m.restore(false)
	}
	// Restoration has nothing to offer, so try shorter and steeper steps.
	m.filter.reset()
	for delta := max(1e-2, 100*m.delta); delta < 1e9; delta *= 1e3 {
		if m.findDirection(delta) && m.lineSearch() {
			return true, nil
		}
	}
	return false, &ending{backends.Failed, "no step improves the objective or the violation"}
}

// isJammed reports whether step after step has been cut short far from feasibility. The linearised constraints then
// cannot be met within the bounds, and further steps only drive the multipliers up.
func (m *method) isJammed() bool {
	m.shortSteps++
	if m.stepTaken > jammedStep || m.errors.violation < jammedViolation || m.iterations == 0 {
		m.shortSteps = 0
	}
	return m.shortSteps >= m.patience
}

func (m *method) report() {
	if m.Settings.Progress != nil {
		m.Settings.Progress(backends.Iteration{
			Number: m.iterations, Objective: m.now.objective, Violation: m.errors.violation,
			Stationarity: m.errors.stationarity, Barrier: m.mu, Step: m.stepTaken, Restoring: m.penalty,
		})
	}
}
