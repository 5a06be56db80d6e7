package interior

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func randomVector(random *rand.Rand, size int) lorentz {
	x := make(lorentz, size)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}

func randomInside(random *rand.Rand, size int) lorentz {
	x := randomVector(random, size)
	x.raise(math.Pow(10, -3*random.Float64()))
	return x
}

func TestTheScalingJoinsAPointAndItsMultiplier(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 200 {
		size := 2 + trial%4
		p, z, x := randomInside(random, size), randomInside(random, size), randomVector(random, size)
		s := scaling{w: make(lorentz, size)}
		s.set(p, z)
		scaledPoint, scaledMultiplier := slices.Clone(p), slices.Clone(z)
		s.apply(scaledPoint, -1)
		s.apply(scaledMultiplier, 1)
		if !floats.EqualApprox(scaledPoint, scaledMultiplier, 1e-8) {
			t.Fatalf("W⁻¹p = %v, but Wz = %v", scaledPoint, scaledMultiplier)
		}
		twice, condensed := slices.Clone(x), make(lorentz, size)
		s.apply(twice, -1)
		s.apply(twice, -1)
		along := s.w[0]*x[0] - floats.Dot(s.w[1:], x[1:])
		for i := range x {
			condensed[i] = signature(i) * (2*along*s.w[i] - x[i]) / (s.eta * s.eta)
		}
		if !floats.EqualApprox(twice, condensed, 1e-8) {
			t.Fatalf("W⁻²x = %v, but its diagonal and its term of rank one give %v", twice, condensed)
		}
		back := slices.Clone(x)
		back.multiply(p)
		back.divide(p, p.det())
		if !floats.EqualApprox(back, x, 1e-8) {
			t.Fatalf("x∘p ÷ p = %v, and x = %v", back, x)
		}
	}
}

func TestTheLongestStepEndsOnTheSurface(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for trial := range 200 {
		x, step := randomInside(random, 2+trial%4), randomVector(random, 2+trial%4)
		approach := x.approach(step)
		if inside := step[0] >= step.radius(); inside != (approach <= 0) {
			t.Fatalf("the step %v approaches at the rate %g", step, approach)
		}
		floats.AddScaled(x, 1/approach, step)
		if approach > 0 && math.Abs(x[0]-x.radius()) > 1e-8*(1+x[0]) {
			t.Fatalf("the step ends at %v", x)
		}
	}
}
