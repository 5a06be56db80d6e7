package interior

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	// linearTerm is κ_d of section 3.7. It keeps the barrier from driving off an unknown with one bound.
	linearTerm = 1e-5
	// multiplierSize is s_max of equation 5.
	multiplierSize = 100
)

// point is the unknowns, and all that follows from them without derivatives.
type point struct {
	w        []float64
	distance []float64 // by bound
	residual []float64 // by row
	rounds   []float64 // the p of each round cone

	objective float64 // f(x)
	cost      float64 // the form's objective
	barrier   float64 // the barrier and its linear term, over μ
	violation float64 // θ, the sum of the residuals
}

// merit is the barrier function φ of equation 3.
func (p *point) merit(mu float64) float64 { return p.cost + mu*p.barrier }

// evaluate completes a point from its unknowns, and reports whether the program is defined there.
func (m *method) evaluate(p *point) bool {
	x := p.w[:m.variables]
	m.poll()
	p.objective = m.functions.Values(x, p.residual)
	m.poll()
	for k, row := range m.slacks {
		p.residual[row] -= p.w[m.variables+k]
	}
	for _, row := range m.ignored {
		p.residual[row] = 0
	}
	residual, violation := p.residual[:len(m.target)], 0.0
	for row, target := range m.target {
		residual[row] -= target
		violation += math.Abs(residual[row])
	}
	p.cost, p.violation = p.objective, violation
	if m.penalty {
		p.cost = floats.Dot(residual, residual) / 2
	}
	m.measureBounds(p)
	return floatx.Finite(p.cost + p.violation + p.barrier)
}

// measureBounds takes one logarithm of the product of the distances, with its exponent kept apart.
func (m *method) measureBounds(p *point) {
	const group = 8 // distances whose product cannot leave the range of a float
	product, exponent, alone := 1.0, 0, 0.0
	distance, w := p.distance[:len(m.bounds)], p.w
	for k := range m.bounds {
		b := &m.bounds[k]
		d := b.side * (w[b.index] - b.limit)
		if !(d > 0) { // rounding has put the unknown on its bound
			d = 1e-16 * max(math.Abs(b.limit), 1e-10)
		}
		distance[k] = d
		if b.alone {
			alone += d
		}
		product *= d
		if k%group == group-1 {
			var more int
			product, more = math.Frexp(product)
			exponent += more
		}
	}
	p.barrier = linearTerm*alone - math.Log(product) - math.Ln2*float64(exponent) + m.measureRounds(p) + m.extraBarrier(p)
}

// differentiate evaluates the derivatives at the current point, and reports whether they are defined.
func (m *method) differentiate() bool {
	n, matrices := m.variables, m.linear.matrices
	d := backends.Derivatives{Jacobian: matrices.Given(), Hessian: matrices.Hessian, Multipliers: m.y}
	if !m.penalty {
		d.Gradient, d.ObjectiveWeight = m.gradient[:n], 1
	} else {
		copy(m.y, m.now.residual)
	}
	if m.penalty && !m.exact {
		d.Hessian = nil
		clear(matrices.Hessian)
	}
	m.poll()
	m.functions.Derivatives(m.now.w[:n], d)
	m.poll()
	matrices.Sort()
	m.linear.update()
	for _, i := range m.fixed {
		if !floatx.Finite(m.gradient[i]) {
			m.gradient[i] = 0
		}
	}
	defined := func() bool { return m.balance() && floatx.Finite(dense.Largest(matrices.Hessian)) }
	if defined() {
		return true
	}
	matrices.ForgiveFixed(m.structure.Fixed)
	return defined()
}

// balance finds the gradient of the Lagrangian without its bounds, and reports whether all its terms are finite.
func (m *method) balance() bool {
	copy(m.dLagrangian, m.gradient)
	m.linear.matrices.AddTransposed(m.dLagrangian, m.y)
	for k, row := range m.slacks {
		m.dLagrangian[m.variables+k] -= m.y[row]
	}
	defined := floatx.Finite(dense.Largest(m.dLagrangian))
	for k, i := range m.fixed {
		m.dLagrangianFixed[k], m.dLagrangian[i] = m.dLagrangian[i], 0
	}
	return defined
}

// optimality is the parts of the optimality error E of equation 5.
type optimality struct {
	violation, stationarity float64
	misalignment            float64 // see [method.measureDuals]
	// The products of bounds' distances and multipliers.
	least, greatest, mean float64
	scale                 float64 // s_d
}

// at returns the error of the barrier problem with a parameter.
func (e optimality) at(mu float64) float64 {
	return max(e.violation, max(e.stationarity, e.misalignment, e.greatest-mu, min(mu, mu-e.least))/e.scale)
}

func (m *method) measureErrors() {
	e := optimality{violation: dense.Largest(m.now.residual), least: math.Inf(1)}
	left := m.rx
	copy(left, m.dLagrangian)
	var total float64
	z, distance := m.z[:len(m.bounds)], m.now.distance[:len(m.bounds)]
	for k := range m.bounds {
		left[m.bounds[k].index] -= m.bounds[k].side * z[k]
		product := z[k] * distance[k]
		if product < e.least {
			e.least = product
		}
		if product > e.greatest && !m.bounds[k].heavy {
			e.greatest = product
		}
		e.mean += product
		total += z[k]
	}
	for _, y := range m.y {
		total += math.Abs(y)
	}
	m.pushByRounds(left, -1, m.dual)
	e.stationarity = dense.Largest(left)
	total += m.measureDuals(&e)
	m.measureHeavy(&e)
	e.mean /= max(m.pairs(), 1)
	e.scale = max(1, total/float64(max(len(z)+len(m.y), 1))/multiplierSize)
	m.errors = e
}
