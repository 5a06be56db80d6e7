package dense

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

func numbers(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return values
}

// agree runs a kernel on a copy of start at every level, and compares each result with the plain one.
func agree(t *testing.T, what string, start []float64, kernel func(out []float64)) {
	t.Helper()
	var want []float64
	for _, level := range cpu.Supported() {
		got, undo := slices.Clone(start), Use(level)
		kernel(got)
		undo()
		if level == cpu.Plain {
			want = got
		} else if !floats.EqualApprox(got, want, 1e-10) {
			t.Fatalf("%s differs at level %s:\n%v\nplain:\n%v", what, level, got, want)
		}
	}
}

func TestKernelsAgreeWithTheirPlainTwins(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for width := Lanes; width <= 140; width += Lanes {
		for _, rows := range []int{1, 3, 4, 9, 14} {
			what, ld, count := fmt.Sprint(rows, " by ", width), width+Lanes, 1+random.IntN(7)
			a, b, c := numbers(random, 20*ld+rows), numbers(random, 20*ld), numbers(random, (rows+1)*ld)
			pick := make([]int32, count)
			for k := range pick {
				pick[k] = random.Int32N(20)
			}
			for _, mode := range []Mode{Set, Add, AddUpper} {
				agree(t, "Product "+what, c, func(out []float64) {
					Product(mode, out, ld, a, ld-1, pick, b, ld, rows, width)
					for i := 0; i < rows && mode == AddUpper; i++ {
						clear(out[i*ld:][:min(i, width)])
					}
				})
			}
			agree(t, "Magnitude "+what, c, func(out []float64) { out[0] = Magnitude(out[:width]) })
			agree(t, "AddRows "+what, c, func(out []float64) { AddRows(out, a, ld, b[:rows], width) })
			agree(t, "AddDots "+what, c, func(out []float64) { AddDots(out[:rows], a, ld, b, width) })
			agree(t, "Eliminate "+what, c, func(out []float64) { Eliminate(out, ld, a[:rows], out, out[rows*ld:], 0.3, width) })

			var program Program
			for row := 1; row <= rows; row++ {
				terms := random.Int32N(4)
				program = append(program, int32(row), random.Int32N(9), terms)
				for range terms {
					program = append(program, int32(random.IntN(row)*ld), random.Int32N(9))
				}
			}
			agree(t, "Combine "+what, c, func(out []float64) { Combine(out, ld, out, program, b, width) })
		}
	}
}

func TestLargestFindsAnyElement(t *testing.T) {
	for _, level := range cpu.Supported() {
		undo := Use(level)
		for length := 1; length < 30; length++ {
			for at := range length {
				for _, odd := range []float64{-7, math.Inf(-1), math.NaN()} {
					values := slices.Repeat([]float64{2}, length)
					values[at] = odd
					if got := Largest(values); !scalar.Same(got, -odd) {
						t.Errorf("%v: %v of %v", level, got, values)
					}
				}
			}
		}
		undo()
	}
}

func TestProductIsTheMatrixProduct(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	a, b, c := numbers(random, 3*5), numbers(random, 3*8), make([]float64, 5*8)
	Product(Set, c, 8, a, 5, []int32{0, 1, 2}, b, 8, 5, 8)
	var want mat.Dense
	want.Mul(mat.NewDense(3, 5, a).T(), mat.NewDense(3, 8, b))
	if !floats.EqualApprox(c, want.RawMatrix().Data, 1e-13) {
		t.Errorf("got %v, want %v", c, want.RawMatrix().Data)
	}
}

func TestLargeProductInBandsIsTheMatrixProduct(t *testing.T) {
	const count, rows, width = bandDepth + 30, 2*bandWidth - 7, 2*bandWidth + Lanes
	random := rand.New(rand.NewPCG(3, 5))
	a, b, pick := numbers(random, count*rows), numbers(random, count*width), make([]int32, count)
	for k := range pick {
		pick[k] = int32(k)
	}
	var want mat.Dense
	want.Mul(mat.NewDense(count, rows, a).T(), mat.NewDense(count, width, b))
	for _, mode := range []Mode{Set, Add, AddUpper} {
		c := make([]float64, rows*width)
		Product(mode, c, width, a, rows, pick, b, width, rows, width)
		for i := range rows {
			first := 0
			if mode == AddUpper {
				first = i
			}
			if !floats.EqualApprox(c[i*width:][first:width], want.RawRowView(i)[first:], 1e-12) {
				t.Fatalf("mode %d: row %d differs", mode, i)
			}
		}
	}
}

func TestInvert(t *testing.T) {
	random, inverter := rand.New(rand.NewPCG(5, 6)), NewInverter(55)
	for n := 1; n <= 55; n++ {
		whole := mat.NewDense(n, Pad(n), nil)
		square, given := whole.Slice(0, n, 0, n).(*mat.Dense), mat.NewDense(n, n, numbers(random, n*n))
		square.Copy(given)
		agree(t, fmt.Sprint("Invert ", n), whole.RawMatrix().Data, func(out []float64) { inverter.Invert(out, n) })
		var want mat.Dense
		if err := want.Inverse(given); err != nil || !inverter.Invert(whole.RawMatrix().Data, n) || !mat.EqualApprox(square, &want, 1e-9) {
			t.Fatalf("the inverse of size %d is wrong (gonum: %v)", n, err)
		}
	}
	if inverter.Invert([]float64{1, 2, 0, 0, 2, 4, 0, 0}, 2) {
		t.Error("a singular matrix was inverted")
	}
}

func BenchmarkInvert(b *testing.B) {
	const n = 30
	given, inverter := numbers(rand.New(rand.NewPCG(7, 8)), n*Pad(n)), NewInverter(n)
	a := slices.Clone(given)
	for b.Loop() {
		copy(a, given)
		inverter.Invert(a, n)
	}
}
