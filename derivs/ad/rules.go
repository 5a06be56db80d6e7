package ad

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/simd"
)

// rule holds the partial derivatives of y = op(a, b). Those that no output needs stay on the tape as dead code.
type rule struct {
	a, b       ref
	aa, ab, bb ref
	steep      bool // a derivative can be infinite where the value is finite
}

func (b *builder) binaryRule(op expr.Op, x, z, y ref) rule {
	switch op {
	case expr.OpAdd:
		return rule{a: one, b: one}
	case expr.OpSub:
		return rule{a: one, b: one.neg()}
	case expr.OpMul:
		return rule{a: z, b: x, ab: one}
	case expr.OpDiv:
		r := b.reciprocal(z)
		byDivisor := b.mul(y, r).neg()
		return rule{a: r, b: byDivisor, ab: b.square(r).neg(), bb: b.scale(-2, b.mul(byDivisor, r))}
	case expr.OpAtan2:
		r := b.reciprocal(b.add(b.square(x), b.square(z)))
		p, q := b.mul(z, r), b.mul(x, r).neg()
		twice := b.scale(2, b.mul(p, q))
		return rule{a: p, b: q, aa: twice, ab: b.sub(b.square(q), b.square(p)), bb: twice.neg()}
	default:
		return b.powerRule(x, z, y)
	}
}

// powerRule differentiates y = x^c. Each zero factor wins over the infinite one beside it, which gives the limits at
// x = 0. The logarithm appears only in derivatives by c.
func (b *builder) powerRule(x, c, y ref) rule {
	lower := b.sub(c, one)
	below := b.pow(x, lower)
	r := rule{a: b.mulZero(c, below), aa: b.mulZero(b.mul(c, lower), b.pow(x, b.sub(c, two)))}
	if v, ok := b.literal(c); ok {
		r.steep = v < 2 && v > 0
		return r
	}
	log := b.emit(simd.Log, x)
	r.b = b.mulZero(y, log)
	r.ab = b.mulZero(below, b.add(one, b.mul(c, log)))
	r.bb = b.mulZero(r.b, log)
	r.steep = true
	return r
}

func (b *builder) unaryRule(op expr.Op, x, y ref) rule {
	switch op {
	case expr.OpNeg:
		return rule{a: one.neg()}
	case expr.OpAbs:
		return rule{a: b.emit(simd.Sign, x)}
	case expr.OpSqrt:
		r := b.reciprocal(y)
		first := b.scale(0.5, r)
		return rule{a: first, aa: b.scale(-2, b.mul(first, b.square(first))), steep: true}
	case expr.OpExp:
		return rule{a: y, aa: y}
	case expr.OpLog:
		r := b.reciprocal(x)
		return rule{a: r, aa: b.square(r).neg()}
	case expr.OpLog10:
		r := b.reciprocal(x)
		first := b.scale(math.Log10E, r)
		return rule{a: first, aa: b.mul(first, r).neg()}
	case expr.OpErf:
		first := b.scale(2/math.SqrtPi, b.emit(simd.Exp, b.square(x).neg()))
		return rule{a: first, aa: b.scale(-2, b.mul(x, first))}
	default:
		return b.trigonometricRule(op, x, y)
	}
}

func (b *builder) trigonometricRule(op expr.Op, x, y ref) rule {
	switch op {
	case expr.OpSin:
		return rule{a: b.emit(simd.Cos, x), aa: y.neg()}
	case expr.OpCos:
		return rule{a: b.emit(simd.Sin, x).neg(), aa: y.neg()}
	case expr.OpTan:
		first := b.add(one, b.square(y))
		return rule{a: first, aa: b.scale(2, b.mul(y, first))}
	case expr.OpAsin, expr.OpAcos:
		first := b.reciprocal(b.emit(simd.Sqrt, b.mul(b.sub(one, x), b.add(one, x))))
		if op == expr.OpAcos {
			first = first.neg()
		}
		return rule{a: first, aa: b.mul(b.mul(x, first), b.square(first)), steep: true}
	case expr.OpAtan:
		first := b.reciprocal(b.add(one, b.square(x)))
		return rule{a: first, aa: b.scale(-2, b.mul(x, b.square(first)))}
	case expr.OpSinh:
		return rule{a: b.emit(simd.Cosh, x), aa: y}
	case expr.OpCosh:
		return rule{a: b.emit(simd.Sinh, x), aa: y}
	default: // tanh
		first := b.sub(one, b.square(y))
		return rule{a: first, aa: b.scale(-2, b.mul(y, first))}
	}
}
