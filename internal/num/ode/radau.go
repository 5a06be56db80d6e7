package ode

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// radauStages is odd, so that there is a real eigenvalue. On a stiff problem the order falls from 2s - 1 towards s, and
// it takes this many to make long steps at a tolerance near rounding.
const radauStages = 7

// radau is the collocation method Radau IIA, as in section IV.8 of Hairer and Wanner, "Solving Ordinary Differential
// Equations II". The increments Z_i of the stages solve A⁻¹·Z/h = f(t + c·h, y + Z). With A⁻¹ = T·Λ·T⁻¹, Newton's matrix
// Λ/h ⊗ I - I ⊗ J falls apart into a block for the real eigenvalue γ, and one for each pair α ± iβ:
//
//	[ γ/h - J ]      [ α/h - J    β/h    ]
//	                 [  -β/h     α/h - J ]
type radau struct {
	nodes             []float64   // c
	slopes            [][]float64 // the slope at the start and then at each stage, from Z/h; all but the first row are A⁻¹
	lambda, t, invert [][]float64 // Λ with γ first, T and T⁻¹
}

var radauMethod = sync.OnceValue(func() *radau {
	const s = radauStages
	m := &radau{}
	mirrored, _ := poly.Radau(s)
	for _, node := range slices.Backward(mirrored) {
		m.nodes = append(m.nodes, 1-node)
	}
	for _, row := range poly.NewBasis(append([]float64{0}, m.nodes...)).Derivative() {
		m.slopes = append(m.slopes, row[1:])
	}
	var eigen mat.Eigen
	var vectors mat.CDense
	eigen.Factorize(mat.NewDense(s, s, slices.Concat(m.slopes[1:]...)), mat.EigenRight)
	eigen.VectorsTo(&vectors)
	lambda, t, next := mat.NewDense(s, s, nil), mat.NewDense(s, s, nil), 1
	for k, value := range eigen.Values(nil) {
		switch {
		case imag(value) == 0:
			lambda.Set(0, 0, real(value))
			for i := range s {
				t.Set(i, 0, real(vectors.At(i, k)))
			}
		case imag(value) > 0:
			copy(lambda.RawRowView(next)[next:], []float64{real(value), imag(value)})
			copy(lambda.RawRowView(next + 1)[next:], []float64{-imag(value), real(value)})
			for i := range s {
				copy(t.RawRowView(i)[next:], []float64{real(vectors.At(i, k)), imag(vectors.At(i, k))})
			}
			next += 2
		}
	}
	var invert mat.Dense
	_ = invert.Inverse(t) // the eigenvalues are distinct
	m.lambda, m.t, m.invert = split(lambda.RawMatrix().Data, s), split(t.RawMatrix().Data, s), split(invert.RawMatrix().Data, s)
	return m
})

func split(values []float64, length int) [][]float64 {
	return slices.Collect(slices.Chunk(values, length))
}

// addMixed adds factor·(M ⊗ I)·x to a vector, where each has the elements of one stage after another.
func addMixed(to []float64, factor float64, m [][]float64, x []float64) {
	n := len(x) / radauStages
	for i, row := range m {
		for j, weight := range row {
			floats.AddScaled(to[i*n:][:n], factor*weight, x[j*n:][:n])
		}
	}
}

// implicitStep returns the end of a step of Radau IIA, and its error in units of the tolerance.
func (in *Integrator) implicitStep(t, h float64, y []float64) (next []float64, localError float64) {
	m, n := radauMethod(), len(y)
	rates := in.linearise(t, y)
	if in.stages == nil {
		in.stages = in.jacobian.newCoupled(m.lambda)
	}
	z := make([]float64, radauStages*n)
	if !in.stages.factor(1/h, -1) || !in.solveStages(t, h, y, z) {
		return nil, math.Inf(1)
	}
	next = floats.AddTo(make([]float64, n), y, z[len(z)-n:])

	// Equation 8.19: how far the polynomial's first slope is from the rates, filtered so that it is bounded when stiff.
	right, estimate := make([]float64, len(z)), make([]float64, len(z))
	copy(right, rates)
	addMixed(right, -1/h, m.slopes[:1], z)
	in.stages.lu.Solve(estimate, right)
	if in.refused && in.norm(estimate[:n], y) > 1 {
		// Equation 8.20, linearised, filters once more: a transient that is over within the step is no error.
		floats.ScaleTo(right[:n], m.lambda[0][0]/h, estimate[:n])
		in.stages.lu.Solve(estimate, right)
	}
	return next, in.norm(estimate[:n], y)
}

// solveStages runs the simplified Newton's method on Z, and reports whether it has converged.
func (in *Integrator) solveStages(t, h float64, y, z []float64) bool {
	const iterations, shareOfTolerance = 12, 0.1
	m, n := radauMethod(), len(y)
	point, a, b := make([]float64, n), make([]float64, len(z)), make([]float64, len(z))
	var last float64
	for iteration := range iterations {
		for i, node := range m.nodes {
			in.rates(t+h*node, floats.AddTo(point, y, z[i*n:][:n]), a[i*n:][:n])
		}
		addMixed(a, -1/h, m.slopes[1:], z)
		clear(b)
		addMixed(b, 1, m.invert, a)
		in.stages.lu.Solve(a, b)
		clear(b)
		addMixed(b, 1, m.t, a)
		floats.Add(z, b)

		// The first change is the step itself, and the second may hold an integral that the Jacobian leaves out.
		change := in.norm(b, y)
		left := change
		if contraction := change / last; iteration > 1 && contraction < 0.5 {
			left *= contraction / (1 - contraction)
		}
		if left <= shareOfTolerance {
			return true
		}
		if math.IsInf(change, 1) || iteration > 1 && change >= last {
			return change <= 1 // rounding allows no better
		}
		last = change
	}
	return false
}
