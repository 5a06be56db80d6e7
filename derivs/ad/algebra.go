package ad

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/simd"
)

func (b *builder) literals(x, y ref) (u, v float64, ok bool) {
	u, ok = b.literal(x)
	if ok {
		v, ok = b.literal(y)
	}
	return u, v, ok
}

func (b *builder) add(x, y ref) ref {
	switch {
	case x == zero:
		return y
	case y == zero:
		return x
	case x == y.neg():
		return zero
	case x == y:
		return b.mul(two, x)
	}
	if u, v, ok := b.literals(x, y); ok {
		return b.number(u + v)
	}
	if x.sign() == y.sign() {
		return b.emit(simd.Add, x.unsigned(), y.unsigned()).withSign(x.sign())
	}
	if x > y {
		x, y = y, x
	}
	return b.emit(simd.Sub, x.unsigned(), y.unsigned()).withSign(x.sign())
}

func (b *builder) sub(x, y ref) ref { return b.add(x, y.neg()) }

func (b *builder) mul(x, y ref) ref {
	sign := x.sign() ^ y.sign()
	x, y = min(x, y).unsigned(), max(x, y).unsigned()
	switch x {
	case zero:
		return zero
	case one:
		return y.withSign(sign)
	}
	if u, v, ok := b.literals(x, y); ok {
		return b.number(u * v).withSign(sign)
	}
	if b.isUniform(y) {
		x, y = y, x
	}
	// A chain of scale factors collapses into one, which is computed once for all points.
	if factor, rest, ok := b.splitUniform(y); ok && b.isUniform(x) {
		return b.mul(b.mul(x, factor), rest).withSign(sign)
	}
	return b.emit(simd.Mul, x, y).withSign(sign)
}

func (b *builder) scale(factor float64, x ref) ref { return b.mul(b.number(factor), x) }

func (b *builder) square(x ref) ref { return b.mul(x, x) }

// mulZero returns x·y, which is 0 where x is 0 even if y is not finite.
func (b *builder) mulZero(x, y ref) ref {
	_, xIsNumber := b.literal(x)
	if v, ok := b.literal(y); xIsNumber || ok && v-v == 0 {
		return b.mul(x, y)
	}
	return b.emit(simd.MulZero, x.unsigned(), y.unsigned()).withSign(x.sign() ^ y.sign())
}

func (b *builder) reciprocal(x ref) ref {
	if v, ok := b.literal(x); ok {
		return b.number(1 / v)
	}
	return b.emit(simd.Div, one, x.unsigned()).withSign(x.sign())
}

func (b *builder) choose(condition, then, otherwise ref) ref {
	if then == otherwise {
		return then
	}
	return b.emit(simd.If, condition, then, otherwise)
}

// maxExpanded is the largest power that becomes multiplications. Their rounding error grows with the power.
const maxExpanded = 16

// expandable returns an exponent that is a small literal multiple of one half.
func (b *builder) expandable(exponent ref) (float64, bool) {
	c, ok := b.literal(exponent)
	return c, ok && math.Abs(c) <= maxExpanded && 2*c == math.Trunc(2*c)
}

func (b *builder) pow(x, exponent ref) ref {
	c, ok := b.expandable(exponent)
	if !ok {
		return b.emit(simd.Pow, x, exponent)
	}
	whole, fraction := math.Modf(math.Abs(c))
	base, root := x, one
	if fraction != 0 {
		root = b.emit(simd.Sqrt, x)
	}
	if c < 0 {
		base = b.reciprocal(base)
		root = b.reciprocal(root)
	}
	return b.mul(b.wholePower(base, int(whole)), root)
}

func (b *builder) wholePower(x ref, n int) ref {
	switch {
	case n == 0:
		return one
	case n%2 == 0:
		return b.square(b.wholePower(x, n/2))
	}
	return b.mul(x, b.wholePower(x, n-1))
}
