package table_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/expr/table"
)

func valueAt(f *table.Table, at ...float64) float64 {
	out := make([]float64, 1)
	f.Eval(at, out, nil, nil)
	return out[0]
}

// A product of polynomials, one in each axis, is exact with all its derivatives.
func TestThreeAndFourAxesAreExactOnPolynomials(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for method, cubic := range map[table.Method]float64{table.Cubic: 1, table.Linear: 0, table.PCHIP: 0} {
		// The derivative of the given order of the factor of axis a.
		factor := func(a, order int, x float64) float64 {
			c := cubic / float64(1+a)
			return [...]float64{1 + float64(a+1)*x + c*x*x*x, float64(a+1) + 3*c*x*x, 6 * c * x}[order]
		}
		for count := 3; count <= 4; count++ {
			axes, values := make([][]float64, count), []float64{1}
			for a := range axes {
				var longer []float64
				for _, i := range random.Perm(4 + a) {
					axes[a] = append(axes[a], 0.3*float64(i)+0.1*random.Float64())
				}
				for _, value := range values {
					for _, x := range axes[a] {
						longer = append(longer, value*factor(a, 0, x))
					}
				}
				values = longer
			}
			f := build(t, method, values, axes...)
			for range 10 {
				at := []float64{random.Float64(), 1.5 * random.Float64(), 2 * random.Float64(), random.Float64() - 0.1}[:count]
				by := func(axes ...int) float64 {
					product := 1.0
					for a, x := range at {
						product *= factor(a, len(slices.DeleteFunc(slices.Clone(axes), func(b int) bool { return b != a })), x)
					}
					return product
				}
				want, second := []float64{by()}, []float64{}
				for row := range at {
					want = append(want, by(row))
					for col := range row + 1 {
						second = append(second, by(row, col))
					}
				}
				expect(t, f, at, append(want, second...)...)
			}
		}
	}
}

func TestHeldTableKeepsEachValueUntilTheNextPoint(t *testing.T) {
	f := build(t, table.Previous, []float64{5, 3, 4}, []float64{2.1, 0, 1})
	tenths := 0.7
	for x, want := range map[float64]float64{-1: 3, 0: 3, 0.999999: 3, 1: 4, 2: 4, 3 * tenths: 5, 1e9: 5, math.Inf(1): 5} {
		if got := valueAt(f, x); got != want {
			t.Errorf("at %v it is %v, want %v", x, got, want)
		}
	}
	if got := valueAt(f, math.NaN()); !math.IsNaN(got) {
		t.Errorf("at NaN it is %v", got)
	}
	days, err := table.NewPeriodic("f", table.Previous, [][]float64{{0, 1}, {0, 7, 24}}, []float64{1, 2, 1, 3, 4, 3}, []bool{false, true})
	if err != nil {
		t.Fatal(err)
	}
	for at, want := range map[[2]float64]float64{{0, 24}: 1, {0.5, -1}: 2, {1, 48 + 7}: 4, {9, 48 + 6.9}: 3} {
		if got := valueAt(days, at[:]...); got != want {
			t.Errorf("at %v it is %v, want %v", at, got, want)
		}
	}
}

// A periodic table is the middle of a long one that repeats the data, since the effect of the ends dies out.
func TestPeriodicTableIsTheLimitOfRepeatedData(t *testing.T) {
	const period, turns = 5, 20
	for _, method := range []table.Method{table.Cubic, table.PCHIP, table.Linear} {
		for count := 2; count <= 4; count++ {
			x, y := []float64{1, 1.5, 3, 4.5}[:count], []float64{2, 3, -1, 0.5}[:count]
			var xs, ys []float64
			for turn := -turns; turn <= turns; turn++ {
				for i := range x {
					xs, ys = append(xs, x[i]+float64(period*turn)), append(ys, y[i])
				}
			}
			long := build(t, method, ys, xs)
			f, err := table.NewPeriodic("f", method, [][]float64{xs[turns*count:][:count+1]}, ys[:count+1], []bool{true})
			if err != nil {
				t.Fatal(err)
			}
			for at := -7.01; at < 12; at += 0.37 {
				want := make([]float64, 3)
				long.Eval([]float64{at}, want[:1], want[1:2], want[2:])
				expect(t, f, []float64{at}, want...)
			}
		}
	}
}

func TestPeriodicTableNeedsTheSameValueAtBothEnds(t *testing.T) {
	axes := [][]float64{{0, 1, 2}}
	if _, err := table.NewPeriodic("f", table.Cubic, axes, []float64{1, 2, 3}, []bool{true}); err == nil {
		t.Error("a period that does not close is accepted")
	}
	f, err := table.NewPeriodic("f", table.Cubic, axes, []float64{0, 1, math.Sin(math.Pi)}, []bool{true})
	if err != nil || f.Signature().Identity == build(t, table.Cubic, []float64{0, 1, math.Sin(math.Pi)}, axes...).Signature().Identity {
		t.Errorf("it has the identity of one that does not repeat, or fails: %v", err)
	}
}
