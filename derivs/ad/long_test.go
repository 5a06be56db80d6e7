package ad_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
)

// shuffledSum returns the sum of x[i]·x[j] over n random pairs of n inputs, and the sum of its first half.
func shuffledSum(n int) (f derivs.Function, pairs [][2]int) {
	random := rand.New(rand.NewPCG(1, 2))
	for range n {
		f.Inputs = append(f.Inputs, derivs.Input{Symbol: expr.Symbol("x")})
	}
	sum := expr.Number(0)
	for k := range n {
		i, j := random.IntN(n), random.IntN(n)
		pairs = append(pairs, [2]int{i, j})
		if term := f.Inputs[i].Symbol.Mul(f.Inputs[j].Symbol); k%2 == 0 {
			sum = sum.Add(term)
		} else {
			sum = term.Add(sum)
		}
		if k == n/2-1 || k == n-1 {
			f.Outputs = append(f.Outputs, sum)
		}
	}
	return f, pairs
}

func TestGradientOfLongSumInAnyOrder(t *testing.T) {
	const n = 400
	f, pairs := shuffledSum(n)
	program, err := ad.Method{}.Compile(f)
	if err != nil {
		t.Fatal(err)
	}
	b := &derivs.Batch{Points: 1}
	for i := range n {
		b.Inputs = append(b.Inputs, []float64{float64(i + 1)})
	}
	want := map[derivs.Entry]float64{}
	for row, terms := range [][][2]int{pairs[:n/2], pairs} {
		for _, pair := range terms {
			want[derivs.Entry{Row: row, Col: pair[0]}] += float64(pair[1] + 1)
			want[derivs.Entry{Row: row, Col: pair[1]}] += float64(pair[0] + 1)
		}
	}
	entries := program.Sparsity().Jacobian
	for range entries {
		b.Jacobian = append(b.Jacobian, []float64{math.NaN()})
	}
	program.NewEvaluator().Eval(b)
	if len(entries) != len(want) {
		t.Fatalf("%d entries, want %d", len(entries), len(want))
	}
	for k, entry := range entries {
		if b.Jacobian[k][0] != want[entry] {
			t.Errorf("%v is %v, want %v", entry, b.Jacobian[k][0], want[entry])
		}
	}
}

func TestLongSumTakesLinearMemory(t *testing.T) {
	allocated := func(n int) uint64 {
		f, _ := shuffledSum(n)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		if _, err := (ad.Method{}).Compile(f); err != nil {
			t.Fatal(err)
		}
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if small, large := allocated(1000), allocated(8000); large > 12*small {
		t.Errorf("8 times the terms take %d bytes in place of %d", large, small)
	}
}
