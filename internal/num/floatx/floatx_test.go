package floatx

import (
	"math"
	"testing"
)

func TestFinite(t *testing.T) {
	for _, x := range []float64{0, -1, math.MaxFloat64, -math.MaxFloat64, 5e-324, math.Inf(1), math.Inf(-1), math.NaN()} {
		want := !math.IsNaN(x) && !math.IsInf(x, 0)
		if Finite(x) != want || NotFinite(x) == want || AllFinite([]float64{1, x, 2}) != want {
			t.Errorf("%g: finite should be %t", x, want)
		}
	}
}

func TestMaxAbs(t *testing.T) {
	for _, c := range []struct {
		values      []float64
		all, finite float64
	}{
		{nil, 0, 0},
		{[]float64{1, -3, 2}, 3, 3},
		{[]float64{math.NaN(), -2, math.NaN()}, 2, 2},
		{[]float64{1, math.Inf(-1), 2}, math.Inf(1), 2},
	} {
		if all, finite := MaxAbs(c.values), MaxAbsFinite(c.values); all != c.all || finite != c.finite {
			t.Errorf("%v: got %g and %g, want %g and %g", c.values, all, finite, c.all, c.finite)
		}
	}
}

func TestDotWithFilledVector(t *testing.T) {
	twos := make([]float64, 4)
	Fill(twos, 2)
	if got := Dot([]float64{1, 2, -4}, twos); got != -2 {
		t.Errorf("got %g, want -2", got)
	}
}
