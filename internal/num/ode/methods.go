package ode

import (
	"math"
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

// dormandPrince returns the end of an explicit step, and the same to one order lower.
func (in *Integrator) dormandPrince(t, h float64, y []float64) (next, lower []float64) {
	n := len(y)
	rates := make([]float64, len(stageTimes)*n)
	next, lower = make([]float64, n), slices.Clone(y)
	for s, weights := range stageWeights {
		copy(next, y)
		for r, weight := range weights {
			floats.AddScaled(next, h*weight, rates[r*n:][:n])
		}
		in.rates(t+h*stageTimes[s], next, rates[s*n:][:n])
		floats.AddScaled(lower, h*lowerWeights[s], rates[s*n:][:n])
	}
	return next, lower
}

// substepCounts is the number of ways in which an implicit step is divided, and so its order.
const substepCounts = 6

// extrapolatedEuler returns the end of an implicit step, and the same to one order lower. It crosses the step in 2, 3,
// … linearly implicit Euler steps, (I - hJ)Δy = h·f(t+h, y), and extrapolates to h = 0 by Neville's scheme.
func (in *Integrator) extrapolatedEuler(t, h float64, y []float64) (next, lower []float64) {
	in.linearise(t, y)
	var table [substepCounts][]float64
	for k := range table {
		table[k] = in.euler(t, h, y, k+2)
		for j := k - 1; j >= 0; j-- {
			factor := float64(j+2) / float64(k-j)
			for i, finer := range table[j+1] {
				table[j][i] = finer + (finer-table[j][i])*factor
			}
		}
	}
	return table[0], table[1]
}

func (in *Integrator) euler(t, span float64, start []float64, steps int) []float64 {
	n, h := len(start), span/float64(steps)
	if !in.jacobian.Factor(1, -h) {
		return slices.Repeat([]float64{math.NaN()}, n)
	}
	y, change := slices.Clone(start), make([]float64, n)
	for s := range steps {
		in.rates(t+float64(s+1)*h, y, change)
		in.jacobian.Solve(change)
		floats.AddScaled(y, h, change)
	}
	return y
}
