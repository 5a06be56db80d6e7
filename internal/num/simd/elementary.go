package simd

import (
	"math"
	"runtime"

	"golang.org/x/sys/cpu"
)

// The functions here and in trig.go are good to a few ulp over their whole range, which those of package math are
// not. The assembly takes the same steps and so gives the same bits.

// The assembly reads these too.
var (
	ln2       = [2]float64{0x1.62e42fefa38p-1, 5.497923018708371e-14} // the first has 42 bits, so its product with an exponent is exact
	twoThirds = [2]float64{2.0 / 3, 0x1p-53 / 3}

	// The Taylor series of (exp r - 1 - r)/r², for |r| ≤ ln(2)/2.
	expSeries = [12]float64{
		1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320,
		1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800,
	}
	// The Taylor series in s² of (2·atanh s - 2s)/s³, for |s| ≤ 0.172.
	logSeries = [12]float64{
		2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21, 2.0 / 23, 2.0 / 25,
	}
)

const (
	rounder      = 0x1.8p52 // adding it rounds to an integer, which the low bits then hold
	mantissaMask = 1<<52 - 1
	smallest     = 0x1p-1022 // normal number
	expLimit     = 750       // beyond it exp is 0 or infinite
)

var hasFMA = cpu.X86.HasFMA || runtime.GOARCH == "arm64"

// fma is a·b + c where one rounding is welcome but not worth emulating.
func fma(a, b, c float64) float64 {
	if hasFMA {
		return math.FMA(a, b, c)
	}
	return a*b + c
}

func horner(x float64, series []float64) float64 {
	sum := series[len(series)-1]
	for i := len(series) - 2; i >= 0; i-- {
		sum = fma(sum, x, series[i])
	}
	return sum
}

// reduceExp returns k and q with exp(x + tail) = 2^k·(1 + q).
func reduceExp(x, tail float64) (k, q float64) {
	k = fma(x, math.Log2E, rounder) - rounder
	r := fma(-k, ln2[1], fma(-k, ln2[0], x)) + tail
	return k, fma(horner(r, expSeries[:]), r*r, r)
}

func powerOfTwo(k float64) float64 {
	return math.Float64frombits(math.Float64bits(k+(rounder+1023)) << 52)
}

// exp returns the exponential of x + tail, for a tiny tail. It scales in two steps, which overflows and underflows
// where it should.
func exp(x, tail float64) float64 {
	k, q := reduceExp(max(min(x, expLimit), -expLimit), tail)
	half := fma(k, 0.5, rounder) - rounder
	return (1 + q) * powerOfTwo(half) * powerOfTwo(k-half)
}

// tanh is e/(e + 2) with e = exp(2x) - 1. It is 1 to the last bit from 20 on.
func tanh(x float64) float64 {
	k, q := reduceExp(2*min(math.Abs(x), 20), 0)
	scale := powerOfTwo(k)
	e := fma(scale, q, scale-1)
	return math.Copysign(e/(e+2), x)
}

// reduceLog returns k, f and s with x = 2^k·(1 + f) and ln(1 + f) = 2·atanh s, where 1 + f is between √½ and √2.
func reduceLog(x float64) (k, f, s float64) {
	if x < smallest {
		x *= 0x1p54
		k = -54
	}
	root := math.Float64bits(math.Sqrt2 / 2)
	shifted := math.Float64bits(x) + (math.Float64bits(1) - root)
	f = math.Float64frombits(shifted&mantissaMask+root) - 1
	return k + float64(shifted>>52) - 1023, f, f / (f + 2)
}

func positiveFinite(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

// log uses 2s = f - s·f, so that the leading term is exact.
func log(x float64) float64 {
	if !positiveFinite(x) {
		return math.Log(x)
	}
	k, f, s := reduceLog(x)
	z := s * s
	rest := fma(-horner(z, logSeries[:10]), z, f)
	return fma(k, ln2[0], fma(k, ln2[1], fma(-s, rest, f)))
}

// logExtended returns ln x as head + tail, to 63 bits. It adds k·ln 2 + 2s + ⅔s³ in two floats each, and the rest of
// the series in one. Conversions keep the compiler from fusing a product whose rounding error is accounted for.
func logExtended(x float64) (head, tail float64) {
	k, f, s := reduceLog(x)
	tail = math.FMA(-s, f, f-(s+s)) / (s + 1) // what the rounding of s costs
	z := float64(s * s)
	cube := float64(z * s)
	cubeTail := fma(math.FMA(s, s, -z), s, math.FMA(z, s, -cube))
	term := float64(cube * twoThirds[0])
	tail += math.FMA(cube, twoThirds[0], -term)
	tail = fma(cube, twoThirds[1], fma(cubeTail, twoThirds[0], tail))
	head, lost := orderedSum(s+s, term)
	tail += lost
	head, lost = orderedSum(k*ln2[0], head)
	tail = fma(k, ln2[1], tail+lost)
	return orderedSum(head, fma(horner(z, logSeries[1:]), cube*z, tail))
}

// orderedSum returns a + b and its rounding error, if a is 0 or the larger (Dekker's sum).
func orderedSum(a, b float64) (sum, lost float64) {
	sum = a + b
	return sum, b - (sum - a)
}

// pow is exp(y·ln |x|) with the sign of x if y is odd.
func pow(x, y float64) float64 {
	if !positiveFinite(math.Abs(x)) || math.IsNaN(y) || math.IsInf(y, 0) {
		return math.Pow(x, y)
	}
	sign := 1.0
	if x < 0 {
		if y != math.Trunc(y) {
			return math.NaN()
		}
		if y/2 != math.Trunc(y/2) {
			sign = -1
		}
	}
	head, tail := logExtended(math.Abs(x))
	product := float64(y * head)
	if math.Abs(product) > expLimit {
		return sign * exp(product, 0)
	}
	return sign * exp(product, fma(y, tail, math.FMA(y, head, -product)))
}
