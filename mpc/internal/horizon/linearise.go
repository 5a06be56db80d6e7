package horizon

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// linearise makes the quadratic program that of the iterate, and reports whether the model is defined there. Where
// there are no blocks of the order that is asked, it takes the next.
//
// With only the gradient the matrices stay as they were, and the gradient of the cost takes in what they now miss. The
// iteration still converges to the exact solution (Wirsching, Bock and Diehl, 2006), at a fraction of the work.
func (h *Horizon) linearise(o order) bool {
	if o == gradientOnly && h.blocks[o] == nil {
		o = h.order
	}
	if o == gaussNewton && h.blocks[o] == nil {
		o = exact
	}
	h.followSizes()
	h.clearRecords(o != gradientOnly && o != h.order)
	h.evaluate(h.blocks[o])
	if h.arrival != nil {
		h.addArrival()
	}
	h.stale = o == gradientOnly
	if h.stale {
		h.correctGradients()
	} else {
		h.order = o
	}
	sum := h.enterGradients()
	for i := range h.rows {
		own, r := &h.rows[i], &h.qp.Rows[i]
		value := h.data[own.value]
		r.Lower, r.Upper = own.lower-value, own.upper-value
		sum += value
	}
	if !h.stale {
		h.qp.Unit = max(h.unit, h.gradient)
	}
	return floatx.Finite(sum)
}

// clearRecords leaves in each defect only what the links give.
func (h *Horizon) clearRecords(withCurvature bool) {
	last := h.stages() - 1
	for k := range last + 1 {
		record := h.recordOf(k)
		clear(record[h.gradientAt:h.stepAt])
		if withCurvature {
			clear(record[:h.gradientAt])
		}
		if k == last {
			break
		}
		own, next, at := h.at(h.now.variables, k), h.at(h.now.variables, k+1), h.stepAt+h.States
		for state, from := range h.links(k) {
			value := -next[state]
			if from >= 0 {
				value += own[from]
			}
			record[at] = value
			at += h.Width
		}
	}
}

// correctGradients turns the blocks' gradient of the Lagrangian into the gradient of the cost that would give it with
// the matrices of the quadratic program.
func (h *Horizon) correctGradients() {
	q, w, multipliers := h.States, h.Width, h.now.multipliers
	for k := range h.qp.Stages {
		s := &h.qp.Stages[k]
		if k < h.stages()-1 {
			negated := h.residual[:q]
			for state, from := range h.links(k) {
				costate := h.now.costates[(k+1)*w+state]
				negated[state] = -costate
				if from >= 0 {
					s.Gradient[from] += costate
				}
			}
			dense.AddRows(s.Gradient, s.Step, w, negated, w)
			s.Gradient[q] = 0
		}
		for i, y := range multipliers[:len(s.Rows)] {
			if y != 0 && s.Rows[i].Place < 0 {
				s.Rows[i].AddTo(s.Gradient, -y)
			}
		}
		multipliers = multipliers[len(s.Rows):]
	}
}

// enterGradients puts each gradient in the coordinate 1 of its cost. It returns a sum of all that must be finite.
func (h *Horizon) enterGradients() (sum float64) {
	q, w := h.States, h.Width
	var largest float64
	h.objective = 0
	for k := range h.qp.Stages {
		s, record := &h.qp.Stages[k], h.recordOf(k)
		gradient := s.Gradient[:q+1+s.Controls]
		for i, value := range gradient[:q] {
			record[i*w+q] = value
			sum += s.Step[i*w+q]
		}
		copy(record[q*w+q:], gradient[q:])
		for i, value := range gradient {
			if size := math.Abs(value) * s.Sizes[i]; size > largest {
				largest = size
			}
			sum += value
		}
		h.objective += record[h.objectiveAt]
	}
	h.gradient = largest
	return sum + h.objective
}

// residuals are the conditions of optimality, each relative to the sizes of its variables and rows.
type residuals struct{ stationarity, defect, violation float64 }

func (r residuals) largest() float64 { return max(r.stationarity, r.defect, r.violation) }

// leastGradient is the share of the cost's size below which its gradient no longer tightens the tolerance.
const leastGradient = 1e-2

// measure returns the residuals of the iterate, at which the program has been linearised. Complementarity counts as
// stationarity.
func (h *Horizon) measure() (r residuals) {
	q, w, multipliers := h.States, h.Width, h.now.multipliers
	for k := range h.qp.Stages {
		s, residual := &h.qp.Stages[k], h.residual
		copy(residual, s.Gradient)
		if k < h.stages()-1 {
			dense.AddRows(residual, s.Step, w, h.at(h.now.costates, k+1)[:q], w)
			for i, size := range s.Sizes[:q] {
				r.defect = larger(r.defect, math.Abs(s.Step[i*w+q])/size)
			}
		}
		h.measureRows(k, multipliers, &r)
		multipliers = multipliers[len(s.Rows):]
		for i, costate := range h.at(h.now.costates, k)[:q] {
			residual[i] -= costate
		}
		first := 0
		residual[q] = 0
		if k == 0 {
			first = q
		}
		for i := first; i <= q+s.Controls; i++ {
			r.stationarity = larger(r.stationarity, math.Abs(residual[i])*s.Sizes[i])
		}
	}
	r.stationarity /= max(h.gradient, leastGradient*h.unit)
	return r
}

// measureRows adds the forces of a stage's rows to the residual.
func (h *Horizon) measureRows(k int, multipliers []float64, r *residuals) {
	rows := h.qp.Stages[k].Rows
	for i := range rows {
		row := &rows[i]
		if row.Lower > 0 || row.Upper < 0 {
			r.violation = larger(r.violation, row.Violation(0)/row.Size)
		}
		y := multipliers[i]
		if y == 0 {
			continue
		}
		row.AddTo(h.residual, y)
		room := row.Upper
		if y < 0 {
			room = -row.Lower
		}
		// A row with a large multiplier is complementary once it is as near its limit as the tolerance asks.
		r.stationarity = larger(r.stationarity, min(math.Abs(y)*room, room/row.Size*h.unit*leastGradient))
	}
}

// larger is max for a first number that is no NaN, and is faster. A NaN gives infinity.
func larger(a, b float64) float64 {
	switch {
	case b <= a:
		return a
	case b > a:
		return b
	}
	return math.Inf(1)
}
