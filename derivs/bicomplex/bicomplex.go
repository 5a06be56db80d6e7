// Package bicomplex differentiates by the bicomplex step, which takes no differences and so can be very short.
//
// It follows sections 5.2 and 6.3 of Agamawi and Rao, "Comparison of Derivative Estimation Methods in Solving Optimal
// Control Problems Using Direct Collocation". Each entry of the Hessian takes one evaluation.
package bicomplex

import (
	"math"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/imaginary"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// Method is the bicomplex-step method, with exact sparsity.
type Method struct {
	// Step is the length of the imaginary step. The error goes with its square. Zero stands for 2⁻¹⁰⁰.
	Step float64
}

// Name returns "bicomplex".
func (Method) Name() string { return "bicomplex" }

// Compile detects the sparsity of f and plans its evaluations.
func (m Method) Compile(f derivs.Function) (derivs.Program, error) {
	return imaginary.Compile(f, imaginary.Algebra{Step: 0x1p-100, Mul: multiply, Other: apply}, m.Step)
}

func multiply(y, a, b []dual.Number) {
	for p := range y {
		y[p] = fromParts(a[p]).mul(fromParts(b[p])).parts()
		if math.IsNaN(y[p].Real) { // an infinite derivative in one direction has spilled into the other parts
			y[p] = a[p].Mul(b[p])
		}
	}
}

// apply uses the bicomplex function where there is one and it is analytic. At the edge of a real domain or beyond it
// that function would hide the failure, so there, and for erf, the real function's Taylor series stands in.
func apply(op expr.Op, a, b dual.Number) dual.Number {
	if analytic(op, a, b) {
		if y := fromParts(a).apply(op, fromParts(b)).parts(); !math.IsNaN(y.Real + y.E1 + y.E2 + y.E12) {
			return y
		}
	}
	return dual.Apply(op, a, b)
}

func analytic(op expr.Op, a, b dual.Number) bool {
	// Below this a real part may be no more than the step's own error, of order h².
	const nearZero = 0x1p-70
	switch op {
	case expr.OpDiv:
		return b.IsReal() || math.Abs(b.Real) > nearZero
	case expr.OpLog, expr.OpLog10, expr.OpSqrt:
		return a.Real > nearZero
	case expr.OpPow:
		return a.Real > nearZero || isSmallWhole(fromParts(b)) && (b.Real >= 0 || a.Real < -nearZero)
	case expr.OpAsin, expr.OpAcos:
		return math.Abs(a.Real) < 1
	default:
		return op != expr.OpErf
	}
}
