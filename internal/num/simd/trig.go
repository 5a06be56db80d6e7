package simd

import (
	"math"
	"math/bits"
)

// The assembly reads these too.
var (
	halfPi = [3]float64{1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33} // their sum is π/2 to 160 bits

	// Taylor series in r² of (sin r - r)/r³ and (cos r - 1)/r², for |r| ≤ π/4.
	sinSeries = [8]float64{
		-1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800,
		1.0 / 6227020800, -1.0 / 1307674368000, 1.0 / 355687428096000,
	}
	cosSeries = [8]float64{
		-1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800,
		1.0 / 479001600, -1.0 / 87178291200, 1.0 / 20922789888000,
	}
)

// hugeAngle is where three floats no longer hold enough of π/2.
const hugeAngle = 1 << 30

// sincos returns the sine and cosine of x, from |x| = k·π/2 + r (Cody and Waite's reduction).
func sincos(x float64) (sin, cos float64) {
	r := math.Abs(x)
	var quadrant uint64
	switch {
	case math.IsInf(x, 0):
		return math.NaN(), math.NaN()
	case r > hugeAngle:
		quadrant, r = reduceHuge(r)
	default:
		shifted := fma(r, 2/math.Pi, rounder)
		quadrant = math.Float64bits(shifted)
		for _, part := range halfPi {
			r = math.FMA(-(shifted - rounder), part, r)
		}
	}
	z := r * r
	sin, cos = fma(horner(z, sinSeries[:])*z, r, r), fma(horner(z, cosSeries[:]), z, 1)
	if quadrant&1 != 0 {
		sin, cos = cos, -sin
	}
	if quadrant&2 != 0 {
		sin = -sin
		cos = -cos
	}
	if math.Signbit(x) {
		sin = -sin
	}
	return sin, cos
}

// twoOverPi holds 2/π in binary. The point follows the first word.
var twoOverPi = [...]uint64{
	0, 0xa2f9836e4e441529, 0xfc2757d1f534ddc0, 0xdb6295993c439041, 0xfe5163abdebbc561,
	0xb7246e3a424dd2e0, 0x06492eea09d1921c, 0xfe1deb1cb129a73e, 0xe88235f52ebb4484, 0xe99c7026b45f7e41,
	0x3991d639835339f4, 0x9c845f8bbdf9283b, 0x1ff897ffde05980f, 0xef2f118b5a0a6d1f, 0x6d367ecf27cb09b7,
	0x4f463f669e5fea2d, 0x7527bac7ebe5f17b, 0x3d0739f78a5292ea, 0x6bfb5fb11f8d5d08, 0x56033046fc7b6bab,
}

// reduceHuge returns k modulo 4 and r with x = k·π/2 + r, by Payne and Hanek's method: of the bits of 2/π, the early
// ones add only multiples of 4 to x·2/π and the late ones too little, which leaves a window of 192.
func reduceHuge(x float64) (quadrant uint64, r float64) {
	mantissa := math.Float64bits(x)&mantissaMask | 1<<52
	exponent := int(math.Float64bits(x)>>52) - 1023 - 52
	start := uint(exponent + 62)
	window := func(i uint) uint64 {
		return twoOverPi[start/64+i]<<(start%64) | twoOverPi[start/64+i+1]>>(64-start%64)
	}
	carried, low := bits.Mul64(mantissa, window(2))
	high, middle := bits.Mul64(mantissa, window(1))
	middle, carry := bits.Add64(middle, carried, 0)
	high += mantissa*window(0) + carry

	// The product has two bits before the point. Rounding it leaves a fraction in two's complement.
	quadrant = (high + 1<<61) >> 62
	high = high<<2 | middle>>62
	middle = middle<<2 | low>>62
	scale := 0x1p-64
	if int64(high) < 0 {
		high = ^high
		middle = ^middle
		scale = -scale
	}
	zeros := uint(bits.LeadingZeros64(high))
	high = high<<zeros | middle>>(64-zeros)
	head, tail := float64(high&^0x7ff), float64(high&0x7ff)
	return quadrant, math.Ldexp(scale*math.FMA(head, halfPi[0], head*halfPi[1]+tail*halfPi[0]), -int(zeros))
}
