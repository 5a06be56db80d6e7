package ode

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The pair of orders 5 and 4 of Dormand and Prince. Its last stage is at the result of order 5.
var (
	stageWeights = [][]float64{
		{},
		{1.0 / 5},
		{3.0 / 40, 9.0 / 40},
		{44.0 / 45, -56.0 / 15, 32.0 / 9},
		{19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
		{9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
		{35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
	}
	stageTimes   = []float64{0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1}
	lowerWeights = []float64{5179.0 / 57600, 0, 7571.0 / 16695, 393.0 / 640, -92097.0 / 339200, 187.0 / 2100, 1.0 / 40}
)

// explicitReach is how far along the negative axis h·λ may lie for the pair to be stable.
const explicitReach = 3.3

// explicitStep returns the end of a step of the pair, and its error in units of the tolerance.
func (in *Integrator) explicitStep(t, h float64, y []float64) (next []float64, localError float64) {
	n := len(y)
	rates := make([]float64, len(stageTimes)*n)
	next, lower := make([]float64, n), slices.Clone(y)
	for s, weights := range stageWeights {
		copy(next, y)
		for r, weight := range weights {
			floats.AddScaled(next, h*weight, rates[r*n:][:n])
		}
		in.rates(t+h*stageTimes[s], next, rates[s*n:][:n])
		floats.AddScaled(lower, h*lowerWeights[s], rates[s*n:][:n])
	}
	floats.Sub(lower, next)
	return next, in.norm(lower, y)
}
