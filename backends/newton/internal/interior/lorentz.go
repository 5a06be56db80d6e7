package interior

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// lorentz is a vector (x₀, x₁) in the space of a second-order cone, x₀ >= ‖x₁‖. The algebra is that of Vandenberghe, "The
// CVXOPT linear and quadratic cone program solvers" (2010), sections 4.2, 5.4 and 8.2. Q is diag(1, -1, ..., -1).
type lorentz []float64

func (x lorentz) radius() float64 { return math.Sqrt(floats.Dot(x[1:], x[1:])) }

// det returns xᵀQx.
func (x lorentz) det() float64 {
	r := x.radius()
	return (x[0] - r) * (x[0] + r)
}

// raise puts x at least some way inside the cone, and further than rounding.
func (x lorentz) raise(margin float64) {
	r := x.radius()
	x[0] = max(x[0], r+max(margin, 1e-15*r, 1e-100))
}

// addInverse adds a multiple of Qp/det p.
func (x lorentz) addInverse(factor float64, p lorentz) {
	factor /= p.det()
	x[0] += factor * p[0]
	floats.AddScaled(x[1:], -factor, p[1:])
}

// approach returns one over the length of the step that takes x to the surface, or a negative number if none does.
func (x lorentz) approach(step lorentz) float64 {
	root := math.Sqrt(x.det())
	along := (x[0]*step[0] - floats.Dot(x[1:], step[1:])) / root
	share := (along + step[0]) / (x[0] + root)
	var across float64
	for i := 1; i < len(x); i++ {
		across += (step[i] - share*x[i]) * (step[i] - share*x[i])
	}
	return (math.Sqrt(across) - along) / root
}

// multiply sets x to the Jordan product x∘y = (xᵀy, x₀y₁ + y₀x₁).
func (x lorentz) multiply(y lorentz) {
	first := floats.Dot(x, y)
	floats.Scale(y[0], x[1:])
	floats.AddScaled(x[1:], x[0], y[1:])
	x[0] = first
}

// divide undoes that, given det y.
func (x lorentz) divide(y lorentz, det float64) {
	x[0] = (x[0]*y[0] - floats.Dot(x[1:], y[1:])) / det
	floats.AddScaled(x[1:], -x[0], y[1:])
	floats.Scale(1/y[0], x[1:])
}

// scaling is the W of Nesterov and Todd for a point p and its multiplier z. It has Wz = W⁻¹p, and det w = 1:
//
//	W = η·⎡ w₀         w₁ᵀ          ⎤      W⁻² = (2·Qw·(Qw)ᵀ - Q)/η²
//	      ⎣ w₁   I + w₁w₁ᵀ/(1 + w₀) ⎦
type scaling struct {
	w   lorentz
	eta float64
}

func (s *scaling) set(p, z lorentz) {
	a, b := math.Sqrt(p.det()), math.Sqrt(z.det())
	length := math.Sqrt(2 + 2*max(floats.Dot(p, z)/(a*b), 1))
	for i := range s.w {
		s.w[i] = (p[i]/a + signature(i)*z[i]/b) / length
	}
	s.eta = math.Sqrt(a / b)
}

// signature returns an entry of Q's diagonal.
func signature(i int) float64 {
	if i == 0 {
		return 1
	}
	return -1
}

// apply multiplies x by W to a power, which is 1 or -1.
func (s *scaling) apply(x lorentz, power float64) {
	w, factor := s.w, s.eta
	if power < 0 {
		factor = 1 / s.eta
	}
	dot := power * floats.Dot(w[1:], x[1:])
	floats.AddScaled(x[1:], power*(x[0]+dot/(1+w[0])), w[1:])
	x[0] = w[0]*x[0] + dot
	floats.Scale(factor, x)
}
