package derivstest

import (
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

// checkSingular looks at x = 0, where √x has an infinite derivative and log(x - 1) no value.
func (s suite) checkSingular(t *testing.T) {
	c := at(point{0, 2, 3, 1, 1}, expr.Sqrt(x).Add(y.Mul(y)).Mul(z), expr.Log(x.Sub(num(1)))).Case
	p := s.compile(t, c.Function)
	b := c.FullBatch(p.Sparsity())
	p.NewEvaluator().Eval(b)
	if b.Values[0][0] != 12 || !math.IsNaN(b.Values[1][0]) {
		t.Errorf("the values are %v, want 12 and NaN", b.Values)
	}
	check := func(entries []derivs.Entry, columns [][]float64, e derivs.Entry, want, tolerance float64) {
		if i := slices.Index(entries, e); i < 0 || derivcheck.RelativeError(want, columns[i][0]) > tolerance {
			t.Errorf("entry %v of %v = %v is not %g, though it does not involve x", e, entries, columns, want)
		}
	}
	check(p.Sparsity().Jacobian, b.Jacobian, derivs.Entry{Row: 0, Col: 1}, 12, s.claims.Jacobian)
	check(p.Sparsity().Jacobian, b.Jacobian, derivs.Entry{Row: 0, Col: 2}, 4, s.claims.Jacobian)
	check(p.Sparsity().Hessian, b.Hessian, derivs.Entry{Row: 1, Col: 1}, 6*b.Weights[0][0], s.claims.Hessian)
	check(p.Sparsity().Hessian, b.Hessian, derivs.Entry{Row: 2, Col: 1}, 4*b.Weights[0][0], s.claims.Hessian)
}

// mixedCase has some of everything, at a number of points that no block size divides.
func mixedCase() derivcheck.Case {
	results := expr.Call(blend{}, x, p, z)
	return sampled(131, x.Mul(expr.Sin(y.Mul(p))), results[0].Mul(k), expr.Max(results[1], y), p.Mul(p)).Case
}

func sameColumns(want, got [][]float64, points int) bool {
	for i, column := range got {
		for j, v := range column {
			// Beyond the points asked for, a column keeps the NaN that it started with.
			if j < points && derivcheck.RelativeError(want[i][j], v) > roundingTolerance || j >= points && !math.IsNaN(v) {
				return false
			}
		}
	}
	return true
}

func sameResults(want, got *derivs.Batch) bool {
	return sameColumns(want.Values, got.Values, got.Points) && sameColumns(want.Jacobian, got.Jacobian, got.Points) &&
		sameColumns(want.Hessian, got.Hessian, got.Points)
}

// checkRequests asks one evaluator for every subset of the results, at several sizes.
func (s suite) checkRequests(t *testing.T) {
	c := mixedCase()
	program := s.compile(t, c.Function)
	want, e := c.FullBatch(program.Sparsity()), program.NewEvaluator()
	program.NewEvaluator().Eval(want)
	for _, points := range []int{0, 1, 131, 9} {
		for skipped := range 8 {
			b := c.FullBatch(program.Sparsity())
			b.Points = points
			for i, part := range []*[][]float64{&b.Values, &b.Jacobian, &b.Hessian} {
				if skipped>>i&1 != 0 {
					*part = nil
				}
			}
			if b.Hessian == nil {
				b.Weights = nil
			}
			e.Eval(b)
			if !sameResults(want, b) {
				t.Errorf("a request for %d points that skips the parts %03b differs from the full one", points, skipped)
			}
			if s.claims.NoAllocation && testing.AllocsPerRun(2, func() { e.Eval(b) }) > 0 {
				t.Errorf("a request for %d points that skips the parts %03b allocates", points, skipped)
			}
		}
	}
	if !sameColumns(mixedCase().Batch.Inputs, c.Batch.Inputs, c.Batch.Points) {
		t.Error("Eval changed its inputs")
	}
}

func (s suite) checkConcurrent(t *testing.T) {
	c := mixedCase()
	program := s.compile(t, c.Function)
	batches := make([]*derivs.Batch, 4)
	var group sync.WaitGroup
	for i := range batches {
		batches[i] = c.FullBatch(program.Sparsity())
		group.Add(1)
		go func() {
			defer group.Done()
			program.NewEvaluator().Eval(batches[i])
		}()
	}
	group.Wait()
	want := c.FullBatch(program.Sparsity())
	program.NewEvaluator().Eval(want)
	for _, b := range batches {
		if !sameResults(want, b) {
			t.Error("evaluators that run at once disturb each other")
		}
	}
}
