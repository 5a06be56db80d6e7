// Package hyperdual differentiates by evaluating with hyper-dual numbers, which have no truncation error.
//
// It follows sections 5.3 and 6.3 of Agamawi and Rao, "Comparison of Derivative Estimation Methods in Solving Optimal
// Control Problems Using Direct Collocation". Each entry of the Hessian takes one evaluation.
package hyperdual

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/imaginary"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// Method is the hyper-dual method, with exact sparsity.
type Method struct {
	// Step is the length of the imaginary step, which changes only the rounding. Zero stands for 1.
	Step float64
}

// Name returns "hyperdual".
func (Method) Name() string { return "hyperdual" }

// Compile detects the sparsity of f and plans its evaluations.
func (m Method) Compile(f derivs.Function) (derivs.Program, error) {
	return imaginary.Compile(f, imaginary.Algebra{Step: 1, Mul: multiply, Other: dual.Apply}, m.Step)
}

func multiply(y, a, b []dual.Number) {
	for p := range y {
		y[p] = a[p].Mul(b[p])
	}
}
