//go:build cgo && unix

package ipopt

import (
	"context"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// evaluator serves one solve. IPOPT asks for the objective and the constraints apart, and likewise for their
// derivatives, so each pair is computed at once and kept.
type evaluator struct {
	ctx             context.Context
	nlp             *backends.NLP
	progress        func(backends.Iteration)
	variables, rows int

	valuesAt    []float64
	objective   float64
	constraints []float64

	derivativesAt      []float64
	gradient, jacobian []float64

	current   []float64 // the last iterate
	reported  int       // its number, or -1 before the first
	earlier   int       // the iterations of earlier runs of IPOPT in this solve
	undefined string    // the last quantity that was not finite
}

func newEvaluator(ctx context.Context, nlp *backends.NLP, x []float64, progress func(backends.Iteration)) *evaluator {
	return &evaluator{
		ctx: ctx, nlp: nlp, progress: progress, variables: len(nlp.Lower), rows: len(nlp.RowLower),
		constraints: make([]float64, len(nlp.RowLower)),
		gradient:    make([]float64, len(nlp.Lower)),
		jacobian:    make([]float64, len(nlp.Jacobian.Rows)),
		current:     slices.Clone(x),
		reported:    -1,
	}
}

func (e *evaluator) values(x []float64) {
	if len(x) > 0 && slices.Equal(x, e.valuesAt) {
		return
	}
	e.valuesAt = append(e.valuesAt[:0], x...)
	e.objective = e.nlp.Functions.Values(e.valuesAt, e.constraints)
}

// firstDerivatives drops what is not finite in the column of a fixed variable: the slope of sqrt(x) does not matter
// where x is held at zero.
func (e *evaluator) firstDerivatives(x []float64) {
	if slices.Equal(x, e.derivativesAt) {
		return
	}
	e.derivativesAt = append(e.derivativesAt[:0], x...)
	e.nlp.Functions.Derivatives(e.derivativesAt, backends.Derivatives{Gradient: e.gradient, Jacobian: e.jacobian})
	for j, value := range e.gradient {
		if floatx.NotFinite(value) && e.fixed(j) {
			e.gradient[j] = 0
		}
	}
	for k, value := range e.jacobian {
		if floatx.NotFinite(value) && e.fixed(int(e.nlp.Jacobian.Cols[k])) {
			e.jacobian[k] = 0
		}
	}
}

func (e *evaluator) hessian(x []float64, weight float64, y, entries []float64) {
	e.nlp.Functions.Derivatives(x, backends.Derivatives{Hessian: entries, ObjectiveWeight: weight, Multipliers: y})
	for k, value := range entries {
		if floatx.NotFinite(value) && (e.fixed(int(e.nlp.Hessian.Rows[k])) || e.fixed(int(e.nlp.Hessian.Cols[k]))) {
			entries[k] = 0
		}
	}
}

func (e *evaluator) fixed(variable int) bool { return e.nlp.Lower[variable] == e.nlp.Upper[variable] }

// finite makes the check that IPOPT leaves out for derivatives, and notes the quantity that fails it.
func (e *evaluator) finite(quantity string, values []float64) bool {
	if !floatx.AllFinite(values) {
		e.undefined = quantity
		return false
	}
	return true
}

// violation is the most by which a constraint misses its bounds at x.
func (e *evaluator) violation(x []float64) float64 {
	e.values(x)
	worst := 0.0
	for i, c := range e.constraints {
		worst = max(worst, e.nlp.RowLower[i]-c, c-e.nlp.RowUpper[i])
	}
	return worst
}

// iterated records an iterate and says whether to go on. IPOPT does not pass the point, but has just differentiated
// there. In restoration it reports the objective and violation of another program, so both are computed here.
func (e *evaluator) iterated(iteration backends.Iteration) bool {
	copy(e.current, e.derivativesAt)
	iteration.Number += e.earlier
	if iteration.Number > e.reported { // the iterate at either end of a restoration comes twice
		e.reported = iteration.Number
		if e.progress != nil {
			iteration.Violation = e.violation(e.current)
			iteration.Objective = e.objective
			e.progress(iteration)
		}
	}
	return e.ctx.Err() == nil
}
