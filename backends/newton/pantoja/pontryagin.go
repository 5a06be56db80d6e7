package pantoja

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// pontryagin solves the implicit equations of one step for its controls u and the next costate λ⁺, with H = L + λ⁺·f:
//
//	∂H/∂x = λ      ⎡ fxᵀ  Hxu ⎤ ⎡dλ⁺⎤     ⎡ ∂H/∂x - λ ⎤
//	∂H/∂u = 0      ⎣ fuᵀ  Huu ⎦ ⎣du ⎦ = - ⎣ ∂H/∂u     ⎦
//
// A control that ∂H/∂u presses against a bound has the row du = 0 instead.
type pontryagin struct {
	*model
	scales    *scales
	tolerance float64
	costate   []float64 // λ
	sizes     []float64 // of the costates

	matrix, residual, terms []float64
}

func newPontryagin(m *model, scales *scales, tolerance float64) *pontryagin {
	n := m.states + m.controls
	return &pontryagin{
		model: m, scales: scales, tolerance: tolerance, costate: make([]float64, m.states), sizes: make([]float64, m.states),
		matrix: make([]float64, n*n), residual: make([]float64, n), terms: make([]float64, n),
	}
}

// solve starts from the inputs and weights of the phase's point, and leaves the answer there.
func (p *pontryagin) solve(ph *phase, step int) bool {
	const iterations = 20
	w, q := ph.point, p.states
	for range iterations {
		w.eval(2, 1)
		if step == 0 {
			w.forgive(q)
		}
		p.linearise(w)
		if p.measure(ph, step) <= p.tolerance {
			return true
		}
		if !solveInPlace(p.matrix, p.residual, p.heavyPoll) {
			return false
		}
		for k, change := range p.residual {
			if k < q {
				w.weights[k] -= change
			} else {
				w.in[k] = ph.clip(k-q, w.in[k]-change)
			}
		}
	}
	return false
}

func (p *pontryagin) linearise(w *window) {
	q, n := p.states, len(p.residual)
	clear(p.matrix)
	clear(p.terms)
	w.pullBack(p.residual, 0)
	for e, entry := range w.Jacobian {
		p.terms[entry.Col] += math.Abs(w.jacobian[e] * w.weights[entry.Row])
		if entry.Row < q {
			p.matrix[entry.Col*n+entry.Row] = w.jacobian[e]
		}
	}
	for e, entry := range w.Hessian {
		if entry.Row >= q {
			p.matrix[entry.Col*n+entry.Row] = w.hessian[e]
		}
		if entry.Col >= q {
			p.matrix[entry.Row*n+entry.Col] = w.hessian[e]
		}
	}
}

// measure completes the system, and returns its largest relative residual.
func (p *pontryagin) measure(ph *phase, step int) (worst float64) {
	q, n := p.states, len(p.residual)
	for k, costate := range p.costate {
		p.residual[k] -= costate
		raise(&worst, p.residual[k], p.terms[k]+p.sizes[k])
	}
	for j := range p.controls {
		k := q + j
		row := p.matrix[k*n:][:n]
		if idle := p.residual[k] == 0 && floatx.MaxAbs(row) == 0; idle || ph.pressed(j, ph.point.in[k], p.residual[k]) {
			clear(row)
			row[k], p.residual[k] = 1, 0
		}
		raise(&worst, p.residual[k], p.terms[k]+p.scales.gradient(j, ph.share(step), row[k]))
	}
	return worst
}

// solveInPlace replaces b by a⁻¹·b, by elimination with row pivoting, and reports whether the result is finite.
func solveInPlace(a, b []float64, poll halt.Poll) bool {
	n := len(b)
	for k := range n {
		poll.Now()
		best := k
		for i := k + 1; i < n; i++ {
			if math.Abs(a[i*n+k]) > math.Abs(a[best*n+k]) {
				best = i
			}
		}
		for j := k; j < n && best != k; j++ {
			a[k*n+j], a[best*n+j] = a[best*n+j], a[k*n+j]
		}
		b[k], b[best] = b[best], b[k]
		for i := k + 1; i < n; i++ {
			factor := a[i*n+k] / a[k*n+k]
			for j := k + 1; j < n && factor != 0; j++ {
				a[i*n+j] -= factor * a[k*n+j]
			}
			b[i] -= factor * b[k]
		}
	}
	for k := n - 1; k >= 0; k-- {
		for j := k + 1; j < n; j++ {
			b[k] -= a[k*n+j] * b[j]
		}
		b[k] /= a[k*n+k]
	}
	return floatx.AllFinite(b)
}
