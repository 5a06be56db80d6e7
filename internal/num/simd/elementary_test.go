package simd

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

var samples = flag.Int("samples", 600, "arguments for each range of an elementary function")

// same compares bits, except that all NaNs are alike.
func same(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
}

// evaluate applies op to columns, both as a batch and point by point, which must agree.
func evaluate(t *testing.T, level cpu.Level, op Op, in ...[]float64) []float64 {
	t.Helper()
	tape := &Tape{
		Scalar:  make([]bool, 3),
		Code:    []Instruction{{Op: Input}, {Op: Input, A: 1}, {Op: Input, A: 2}, {op, 0, 1, 2}},
		Outputs: []int32{3},
	}
	m := Compile(tape).newMachine(level)
	batch, point := make([]float64, len(in[0])), [][]float64{{0}}
	columns := make([][]float64, 3)
	copy(columns, in)
	m.Run(len(batch), columns, [][]float64{batch})
	for i := range batch {
		for k := range in {
			columns[k] = in[k][i:]
		}
		m.Run(1, columns, point)
		if !same(point[0][0], batch[i]) {
			t.Fatalf("%v: %v of %v is %v alone and %v in a batch", level, op, in[0][i], point[0][0], batch[i])
		}
	}
	return batch
}

type sampler func(r *rand.Rand) (x, y float64)

func between(low, high float64) sampler {
	return func(r *rand.Rand) (x, y float64) { return low + (high-low)*r.Float64(), 0 }
}

// binades samples evenly from the floats between 2^low and 2^high.
func binades(low, high int) sampler {
	return func(r *rand.Rand) (x, y float64) { return math.Ldexp(1+r.Float64(), low+r.IntN(high-low)), 0 }
}

func randomSign(r *rand.Rand) float64 { return float64(2*r.IntN(2) - 1) }

func signed(s sampler) sampler {
	return func(r *rand.Rand) (x, y float64) {
		x, y = s(r)
		return x * randomSign(r), y
	}
}

func nearOne(r *rand.Rand) (x, y float64) {
	x, _ = signed(binades(-52, -1))(r)
	return 1 + x, 0
}

// nearRightAngles gives the floats closest to multiples of π/2, and at times the closest of all (Muller, Elementary
// Functions).
func nearRightAngles(r *rand.Rand) (x, y float64) {
	if r.IntN(100) == 0 {
		return 6381956970095103 * 0x1p797, 0
	}
	x, _ = bigMul(bigPi, exact(float64(r.Int64N(1<<(1+r.IntN(45))))/2)).Float64()
	return x, 0
}

// withExponent adds exponents whose powers range from underflow to overflow.
func withExponent(base sampler, round func(float64) float64) sampler {
	return func(r *rand.Rand) (x, y float64) {
		x, _ = base(r)
		size, _ := bigLog(math.Abs(x)).Float64()
		return x, round(randomSign(r) * 760 * r.Float64() / size)
	}
}

func TestElementaryFunctionsAreAccurate(t *testing.T) {
	angles := []sampler{between(-7, 7), signed(binades(-1074, 1024)), signed(binades(0, 40)), nearRightAngles}
	unrounded := func(y float64) float64 { return y }
	for _, c := range []struct {
		op     Op
		ulps   float64
		ranges []sampler
	}{
		{Sin, 2, angles}, {Cos, 2, angles}, {Tan, 4, angles},
		{Exp, 2, []sampler{between(-2, 2), between(-760, 720), between(-746, -707), between(709, 710), signed(binades(-1074, 0))}},
		{Log, 2, []sampler{between(0, 4), binades(-1074, 1024), binades(-1074, -1020), nearOne}},
		{Tanh, 4, []sampler{between(-1, 1), between(-25, 25), signed(binades(-1074, 8))}},
		{Pow, 2, []sampler{
			withExponent(between(0.6, 1.5), unrounded), withExponent(binades(-1074, 1024), unrounded),
			withExponent(nearOne, unrounded), withExponent(signed(between(0, 9)), math.Round),
			withExponent(signed(nearOne), math.Round),
		}},
	} {
		r := rand.New(rand.NewPCG(1, uint64(c.op)))
		var xs, ys []float64
		for _, sample := range c.ranges {
			for range *samples {
				x, y := sample(r)
				xs = append(xs, x)
				ys = append(ys, y)
			}
		}
		plain, worst := evaluate(t, cpu.Plain, c.op, xs, ys), 0.0
		for i, got := range plain {
			miss := ulps(got, reference(c.op, xs[i], ys[i]))
			worst = max(worst, miss)
			if miss > c.ulps {
				t.Fatalf("%v(%v, %v) = %v is off by %.2f ulp", c.op, xs[i], ys[i], got, miss)
			}
		}
		t.Logf("%v: at most %.2f ulp", c.op, worst)
		for _, level := range cpu.Supported()[1:] {
			for i, got := range evaluate(t, level, c.op, xs, ys) {
				if !same(got, plain[i]) {
					t.Fatalf("%v: %v(%v, %v) = %v, but %v in plain Go", level, c.op, xs[i], ys[i], got, plain[i])
				}
			}
		}
	}
}

// Each operation follows its definition for every combination of special values. Where package math is not exact, or
// not right, only zeros, infinities and NaN are compared.
func TestSpecialValues(t *testing.T) {
	special := []float64{math.NaN()}
	for _, x := range []float64{0, 5e-324, smallest, 0.5, 1, 2, 3, 800, 1<<53 - 1, 1e300, math.MaxFloat64, math.Inf(1)} {
		special = append(special, x, -x)
	}
	var a, b, c []float64
	for _, x := range special {
		for k, y := range special {
			a = append(a, x)
			b = append(b, y)
			c = append(c, special[(k+3)%len(special)])
		}
	}
	ordinary := func(x float64) bool { return x != 0 && math.Abs(x) <= math.MaxFloat64 }
	inexact := map[Op]bool{Sin: true, Cos: true, Tan: true, Exp: true, Log: true, Tanh: true, Pow: true}
	for op := Add; op <= If; op++ {
		plain := evaluate(t, cpu.Plain, op, a, b, c)
		for _, level := range cpu.Supported() {
			for i, got := range evaluate(t, level, op, a, b, c) {
				want := op.apply(a[i], b[i], c[i])
				if inexact[op] && ordinary(want) && ordinary(got) && got*want >= 0 {
					want = plain[i]
				}
				if !same(got, want) {
					t.Errorf("%v: %v(%v, %v, %v) = %v, want %v", level, op, a[i], b[i], c[i], got, want)
				}
			}
		}
	}
}
