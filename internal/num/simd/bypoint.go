package simd

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
)

// byPoint computes an operation that goes from slots to slots. Where there is assembly for it, that has run if
// afterAssembly is set, and has left NaN at the points that are too rare for it to handle.
func (m *Machine) byPoint(f *frame, c *instruction, afterAssembly bool) {
	op := c.code.op()
	if op == Call {
		m.call(f, &m.program.calls[c.b])
		return
	}
	onlyNaN := afterAssembly && (op == sinCos || op == Log || op == Pow)
	d := f.slot(c.d)
	a := f.slot(c.a)
	b := f.slot(c.b)
	cosine := f.slot(c.c)
	for i, x := range a {
		switch {
		case onlyNaN && !math.IsNaN(d[i]):
		case op == sinCos:
			d[i], cosine[i] = sincos(x)
		case op == Exp:
			d[i] = exp(x, 0)
		case op == Tanh:
			d[i] = tanh(x)
		case op == Log:
			d[i] = log(x)
		case op == Pow:
			d[i] = pow(x, b[i])
		default:
			d[i] = op.apply(x, b[i], 0)
		}
	}
}

func (m *Machine) call(f *frame, c *call) {
	args, results := m.args[:len(c.args)], m.results[:len(c.results)]
	for i := range f.count {
		for k, slot := range c.args {
			args[k] = f.slots[int(slot)*f.width+i]
		}
		clear(results)
		c.eval(args, results)
		for k, slot := range c.results {
			f.slots[int(slot)*f.width+i] = results[k]
		}
	}
}

// exprOps gives the operation of package expr that defines each of ours.
var exprOps = [...]expr.Op{
	Add: expr.OpAdd, Sub: expr.OpSub, Mul: expr.OpMul, Div: expr.OpDiv, Neg: expr.OpNeg, Pow: expr.OpPow,
	Sin: expr.OpSin, Cos: expr.OpCos, Tan: expr.OpTan, Asin: expr.OpAsin, Acos: expr.OpAcos, Atan: expr.OpAtan,
	Atan2: expr.OpAtan2, Sinh: expr.OpSinh, Cosh: expr.OpCosh, Tanh: expr.OpTanh, Exp: expr.OpExp, Log: expr.OpLog,
	Sqrt: expr.OpSqrt, Abs: expr.OpAbs, Sign: expr.OpSign, Min: expr.OpMin, Max: expr.OpMax, Erf: expr.OpErf,
	Less: expr.OpLess, LessEqual: expr.OpLessEqual, Equal: expr.OpEqual, If: expr.OpIf,
}

// apply computes an operation from Add to If by its definition.
func (op Op) apply(a, b, c float64) float64 {
	switch {
	case op != MulZero:
		return exprOps[op].Apply(a, b, c)
	case a == 0:
		return 0
	}
	return a * b
}
