package simd

import (
	"math"
	"math/big"
)

// The elementary functions in math/big, by other methods than those under test.

const (
	precision      = 160
	anglePrecision = 1300 // enough to reduce the largest float by 2π
)

func exact(x float64) *big.Float { return big.NewFloat(x).SetPrec(precision) }

func bigAdd(a, b *big.Float) *big.Float { return new(big.Float).Add(a, b) }
func bigSub(a, b *big.Float) *big.Float { return new(big.Float).Sub(a, b) }
func bigMul(a, b *big.Float) *big.Float { return new(big.Float).Mul(a, b) }
func bigDiv(a, b *big.Float) *big.Float { return new(big.Float).Quo(a, b) }

// bigPi comes from the Gauss-Legendre iteration.
var bigPi = func() *big.Float {
	a, t := exact(1).SetPrec(anglePrecision), exact(0.25)
	b := new(big.Float).SetPrec(anglePrecision).Sqrt(exact(0.5))
	for i := range 11 {
		mean := bigDiv(bigAdd(a, b), exact(2))
		t = bigSub(t, bigMul(exact(math.Ldexp(1, i)), bigMul(bigSub(a, mean), bigSub(a, mean))))
		a, b = mean, new(big.Float).Sqrt(bigMul(a, b))
	}
	return bigDiv(bigMul(a, a), t)
}()

func bigSinCos(x float64) (sin, cos *big.Float) {
	turn := bigAdd(bigPi, bigPi)
	turns, _ := bigDiv(exact(x), turn).Int(nil)
	r := bigSub(exact(x), bigMul(turn, new(big.Float).SetInt(turns))).SetPrec(precision)
	sums := [4]*big.Float{exact(0), exact(0), exact(0), exact(0)}
	for n, term := 0, exact(1); n < 75; n++ {
		sums[n%4].Add(sums[n%4], term)
		term.Quo(term.Mul(term, r), exact(float64(n+1)))
	}
	return bigSub(sums[1], sums[3]), bigSub(sums[0], sums[2])
}

// bigExpm1 sums the series for x/2¹⁶ and doubles the argument back.
func bigExpm1(x *big.Float) *big.Float {
	r, sum, term := bigDiv(x, exact(1<<16)), exact(0), exact(1)
	for n := 1; n < 20; n++ {
		sum.Add(sum, term.Quo(term.Mul(term, r), exact(float64(n))))
	}
	for range 16 {
		sum = bigMul(sum, bigAdd(sum, exact(2)))
	}
	return sum
}

func bigExp(x *big.Float) *big.Float {
	if x.Sign() < 0 {
		return bigDiv(exact(1), bigExp(new(big.Float).Neg(x)))
	}
	return bigAdd(bigExpm1(x), exact(1))
}

// bigLog is Newton's method on bigExp.
func bigLog(x float64) *big.Float {
	if x == 1 {
		return exact(0)
	}
	fraction, exponent := math.Frexp(x)
	y := exact(math.Log(fraction) + float64(exponent)*math.Ln2)
	for range 2 {
		y = bigAdd(y, bigSub(bigDiv(exact(x), bigExp(y)), exact(1)))
	}
	return y
}

func reference(op Op, x, y float64) *big.Float {
	switch op {
	case Exp:
		return bigExp(exact(x))
	case Log:
		return bigLog(x)
	case Tanh:
		e := bigExpm1(exact(2 * x))
		return bigDiv(e, bigAdd(e, exact(2)))
	case Pow:
		power := bigExp(bigMul(exact(y), bigLog(math.Abs(x))))
		if x < 0 && math.Mod(y, 2) != 0 {
			power.Neg(power)
		}
		return power
	}
	sin, cos := bigSinCos(x)
	return map[Op]*big.Float{Sin: sin, Cos: cos, Tan: bigDiv(sin, cos)}[op]
}

// ulps returns the error of got in units of the last place of want.
func ulps(got float64, want *big.Float) float64 {
	rounded, _ := want.Float64()
	switch {
	case math.IsInf(got, 0) && got == rounded:
		return 0
	case math.IsNaN(got) || math.IsInf(rounded, 0):
		return math.Inf(1)
	}
	size := math.Abs(rounded)
	ratio, _ := bigDiv(bigSub(exact(got), want), exact(math.Nextafter(size, math.Inf(1))-size)).Float64()
	return math.Abs(ratio)
}
