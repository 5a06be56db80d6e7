package interior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
)

// A row p₁ᵀp₁/p₀ - p₀ <= 0, in which each element of p is one variable scaled and shifted, is a round cone. One
// multiplier for such a row cannot tell in which direction it will be pressed, so Newton's steps keep overshooting it. The
// cone instead becomes a bound on p, with the barrier -log(det p)/2 and a whole vector z for its multiplier:
//
//	dz = aim - z - W⁻²·dp      where the aim is μ·Qp/det p, and W is a [scaling]
//
// W⁻² is a diagonal and a term of rank one. The first goes into Σ, and the second takes the place of the row, with Qw for its
// entries in the Jacobian and η²/2 for its compliance.

// rounded are functions that know such rows.
type rounded interface {
	// RoundCone returns the variables of p with their gains and offsets, or nil. That of p₀ has a lower bound.
	RoundCone(row int) (variables []int32, gains, offsets []float64)
}

// round is the structure of a round cone.
type round struct {
	row            int32
	at             int // where it begins in a vector of all the cones
	variables      []int32
	gains, offsets []float64
}

func (c *round) of(all []float64) lorentz { return all[c.at:][:len(c.variables)] }

// read sets p to its value at some unknowns, or to its step if the offsets count for nothing.
func (c *round) read(p lorentz, w []float64, offset float64) {
	for i, variable := range c.variables {
		p[i] = offset*c.offsets[i] + c.gains[i]*w[variable]
	}
}

// addRound makes a bound of a row if it is a round cone, and reports whether it is.
func (f *form) addRound(known rounded, row int) bool {
	variables, gains, offsets := known.RoundCone(row)
	if variables == nil {
		return false
	}
	f.rounds = append(f.rounds, round{int32(row), f.roundSize, variables, gains, offsets})
	f.roundSize += len(variables)
	for _, i := range variables {
		f.structure.Curved[i] = !f.structure.Fixed[i]
	}
	return true
}

// roundState is what a method keeps for all its round cones.
type roundState struct {
	dual, roundAim []float64 // z, and the aim
	scalings       []scaling
	scratch        [2]lorentz
}

func (m *method) allocateRounds() {
	m.scalings = make([]scaling, len(m.rounds))
	var points []float64
	for _, vector := range []*[]float64{&m.dual, &m.roundAim, &m.now.rounds, &m.trial.rounds, &m.step.dual, &m.correction.dual, &points} {
		*vector = make([]float64, m.roundSize)
	}
	for k, c := range m.rounds {
		m.scalings[k].w = c.of(points)
		if size := len(c.variables); size > len(m.scratch[0]) {
			m.scratch = [2]lorentz{make(lorentz, size), make(lorentz, size)}
		}
	}
}

// pushIntoRounds moves each p₀ as far inside its cone as it would be from a bound.
func (m *method) pushIntoRounds(start backends.Point) {
	for _, c := range m.rounds {
		p := c.of(m.now.rounds)
		c.read(p, m.now.w, 1)
		margin := firstDistance(p[0], math.Inf(1))
		if isWarm(start) {
			margin = m.mu / max(2*start.Y[c.row], math.Sqrt(m.mu))
		}
		p.raise(margin)
		m.now.w[c.variables[0]] = (p[0] - c.offsets[0]) / c.gains[0]
	}
}

// startDuals sets each z, in a warm start to the multiplier of its row times the gradient.
func (m *method) startDuals(start backends.Point) {
	for _, c := range m.rounds {
		p, z := c.of(m.now.rounds), c.of(m.dual)
		if !isWarm(start) {
			z[0] = min(1, 1/p[0])
			continue
		}
		y, slope := max(start.Y[c.row], 0), p.radius()/p[0]
		floats.ScaleTo(z, -2*y/p[0], p)
		z[0] = y * (1 + slope*slope)
		z.addInverse(m.mu, p)
	}
}

// centreDuals puts each z on the central path.
func (m *method) centreDuals() {
	clear(m.dual)
	for _, c := range m.rounds {
		c.of(m.dual).addInverse(m.mu, c.of(m.now.rounds))
	}
}

// measureRounds completes a point with its cones, and returns their barrier.
func (m *method) measureRounds(at *point) (barrier float64) {
	for _, c := range m.rounds {
		p := c.of(at.rounds)
		c.read(p, at.w, 1)
		p.raise(0)
		barrier -= math.Log(p.det()) / 2
	}
	return barrier
}

// pushByRounds adds to x a multiple of the forces that some vectors, one for each cone, put on the free variables.
func (m *method) pushByRounds(x []float64, factor float64, forces []float64) {
	for _, c := range m.rounds {
		for i, force := range c.of(forces) {
			if variable := c.variables[i]; !m.structure.Fixed[variable] {
				x[variable] += factor * c.gains[i] * force
			}
		}
	}
}

// condenseRounds puts W⁻² into the system.
func (m *method) condenseRounds() {
	if len(m.rounds) == 0 {
		return
	}
	matrices := m.linear.matrices
	for k, c := range m.rounds {
		s, first := &m.scalings[k], matrices.Start[c.row]
		c.of(m.dual).raise(0)
		s.set(c.of(m.now.rounds), c.of(m.dual))
		for e, variable := range matrices.Col[first:matrices.Start[c.row+1]] {
			i := slices.Index(c.variables, variable)
			matrices.Jacobian[int(first)+e] = signature(i) * c.gains[i] * s.w[i]
			if !m.structure.Fixed[variable] {
				m.diagonal[variable] -= signature(i) * c.gains[i] * c.gains[i] / (s.eta * s.eta)
			}
		}
	}
	m.linear.update()
}

// omitRounds leaves them out of it.
func (m *method) omitRounds() {
	matrices := m.linear.matrices
	for k, c := range m.rounds {
		clear(matrices.Jacobian[matrices.Start[c.row]:matrices.Start[c.row+1]])
		m.scalings[k].eta = 1
	}
}

// limitRounds completes a direction with the steps of z, and returns the fastest relative approaches to a surface. The
// multiplier of each row has the term of rank one, and is no part of the step.
func (m *method) limitRounds(d *direction) (primal, dual float64) {
	const leastRoom = 0.99 // a step any nearer to a curved surface leaves the next no room along it
	for k, c := range m.rounds {
		s, z, dz, dp := &m.scalings[k], c.of(m.dual), c.of(d.dual), m.scratch[0][:len(c.variables)]
		c.read(dp, d.w, 0)
		for i, aim := range c.of(m.roundAim) {
			dz[i] = aim - z[i] + signature(i)*(dp[i]/(s.eta*s.eta)-s.w[i]*d.y[c.row])
		}
		d.y[c.row] = 0
		primal, dual = max(primal, c.of(m.now.rounds).approach(dp)), max(dual, z.approach(dz))
	}
	return primal / leastRoom, dual / leastRoom
}

// probeRounds returns the sum of the products pᵀz that a probe reaches, and sets the aims to Mehrotra's correction:
//
//	-W⁻¹·(W⁻¹dp ∘ W·dz) ÷ Wz
func (m *method) probeRounds(probe *direction) (reached float64) {
	for k, c := range m.rounds {
		s, p, z, aim := &m.scalings[k], c.of(m.now.rounds), c.of(m.dual), c.of(m.roundAim)
		dz, middle := m.scratch[0][:len(p)], m.scratch[1][:len(p)]
		c.read(aim, probe.w, 0)
		copy(dz, c.of(probe.dual))
		for i := range p {
			reached += (p[i] + probe.primalStep*aim[i]) * (z[i] + probe.dualStep*dz[i])
		}
		copy(middle, z)
		s.apply(middle, 1)
		s.apply(dz, 1)
		s.apply(aim, -1)
		aim.multiply(dz)
		aim.divide(middle, math.Sqrt(p.det()*z.det()))
		s.apply(aim, -1)
		floats.Scale(-1, aim)
	}
	return reached
}

// aimRounds adds the barrier to the aims.
func (m *method) aimRounds() {
	for _, c := range m.rounds {
		c.of(m.roundAim).addInverse(m.mu, c.of(m.now.rounds))
	}
}

// roundsDescent returns the derivative of their barrier along a step.
func (m *method) roundsDescent(step []float64) (descent float64) {
	for _, c := range m.rounds {
		p := c.of(m.now.rounds)
		det := p.det()
		for i, variable := range c.variables {
			descent -= signature(i) * p[i] / det * c.gains[i] * step[variable]
		}
	}
	return descent
}

// measureDuals adds the cones to the errors, and returns the sum of their z₀. The answer has one multiplier for each row,
// so a z that is not opposite to its p would count against its stationarity.
func (m *method) measureDuals(e *optimality) (total float64) {
	for _, c := range m.rounds {
		p, z := c.of(m.now.rounds), c.of(m.dual)
		product := floats.Dot(p, z)
		e.least, e.greatest, e.mean, total = min(e.least, product), max(e.greatest, product), e.mean+product, total+z[0]
		for i := 1; i < len(p); i++ {
			e.misalignment = max(e.misalignment, c.gains[i]*math.Abs(z[i]+z[0]*p[i]/p[0]))
		}
	}
	return total
}

// reportDuals gives z to the row, and what is left of it to the bound of p₀.
func (m *method) reportDuals(r *backends.Result) {
	m.measureRounds(&m.now)
	for _, c := range m.rounds {
		p, z := c.of(m.now.rounds), c.of(m.dual)
		r.Y[c.row] = z[0] / 2
		r.Z[c.variables[0]] -= c.gains[0] * z[0] / 2 * p.det() / (p[0] * p[0])
		for i, variable := range c.variables {
			if m.structure.Fixed[variable] {
				r.Z[variable] += c.gains[i] * z[i]
			}
		}
	}
}
