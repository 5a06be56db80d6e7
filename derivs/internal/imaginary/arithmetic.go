package imaginary

import (
	"github.com/ocnlp/ocnlp/derivs/internal/replay"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// Lift converts real numbers.
func (Algebra) Lift(y []dual.Number, x []float64) {
	for p, v := range x {
		y[p] = dual.Number{Real: v}
	}
}

// Apply sets y to op(a, b).
func (algebra Algebra) Apply(op expr.Op, y, a, b []dual.Number) {
	a, b = a[:len(y)], b[:len(y)]
	switch op {
	case expr.OpAdd:
		for p := range y {
			y[p] = a[p].Add(b[p])
		}
	case expr.OpSub:
		for p := range y {
			y[p] = a[p].Sub(b[p])
		}
	case expr.OpMul:
		algebra.Mul(y, a, b)
	default:
		for p := range y {
			y[p] = algebra.Other(op, a[p], b[p])
		}
	}
}

// Call extends a real function by its Taylor series about the centre. In both algebras the terms beyond the second
// are no larger than the method's own error.
func (Algebra) Call(c *replay.Call, results, args [][]dual.Number) {
	s := c.Signature()
	for p := range args[0] {
		out, jacobian, hessian := c.At(p)
		for k, v := range out {
			results[k][p] = dual.Number{Real: v}
		}
		for k, entry := range s.Jacobian {
			y := &results[entry.Output][p]
			*y = y.AddFirstOrder(args[entry.Input][p], jacobian[k])
		}
		for k, entry := range s.Hessian {
			y, a, b := &results[entry.Output][p], args[entry.Row][p], args[entry.Col][p]
			*y = y.AddSecondOrder(a, b, hessian[k])
			if entry.Row != entry.Col {
				*y = y.AddSecondOrder(b, a, hessian[k])
			}
		}
	}
}
