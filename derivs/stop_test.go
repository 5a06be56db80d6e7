package derivs_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/derivs/bicomplex"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

var methods = []derivs.Method{ad.Method{}, hyperdual.Method{}, bicomplex.Method{}, fd.Method{}, fd.Method{Overestimate: true}}

// coupled returns sin(A·x) for a dense A, whose Hessian takes work cubic in n.
func coupled(n int) (f derivs.Function) {
	for i := range n {
		f.Inputs = append(f.Inputs, derivs.Input{Symbol: expr.Symbol(fmt.Sprint("x", i))})
	}
	for i := range n {
		sum := expr.Number(0)
		for j, x := range f.Inputs {
			sum = sum.Add(x.Symbol.Mul(expr.Number(math.Cos(float64(1 + i*n + j)))))
		}
		f.Outputs = append(f.Outputs, expr.Sin(sum))
	}
	return f
}

// stopAt returns a function that says to stop from its last call on, and the count of its calls.
func stopAt(last int) (stop func() bool, calls *int) {
	calls = new(int)
	return func() bool {
		*calls++
		return *calls >= last
	}, calls
}

func TestCompilationStops(t *testing.T) {
	f := coupled(40)
	for _, method := range methods {
		stop, calls := stopAt(10)
		f.Stop = stop
		if _, err := method.Compile(f); err == nil || *calls != 10 {
			t.Errorf("%s: %d polls, and the error %v", method.Name(), *calls, err)
		}
	}
}

func TestDerivativesThatDoNotFitAreRefused(t *testing.T) {
	defer memory.Assume(0)()
	f := coupled(120)
	for _, method := range methods {
		_, err := method.Compile(f)
		if _, refused := errors.AsType[*memory.Error](err); !refused {
			t.Errorf("%s: got %v", method.Name(), err)
		}
	}
}

func TestDerivativesStopButValuesDoNot(t *testing.T) {
	const n, points = 4, 300
	columns := func(count int) [][]float64 {
		return slices.Collect(slices.Chunk(slices.Repeat([]float64{1}, count*points), points))
	}
	isNumber := func(x float64) bool { return !math.IsNaN(x) }
	for _, method := range methods {
		program, err := method.Compile(coupled(n))
		if err != nil {
			t.Fatal(err)
		}
		e, sparsity := program.NewEvaluator(), program.Sparsity()
		b := derivs.Batch{Points: points, Inputs: columns(n), Weights: columns(n), Values: columns(n)}
		b.Jacobian, b.Hessian = columns(len(sparsity.Jacobian)), columns(len(sparsity.Hessian))
		outputs := func() []float64 { return slices.Concat(slices.Concat(b.Values, b.Jacobian, b.Hessian)...) }
		for last := 1; last < 8; last++ {
			stop, calls := stopAt(last)
			b.Stop = stop
			e.Eval(&b)
			if *calls != last || slices.ContainsFunc(outputs(), isNumber) {
				t.Errorf("%s: stopped at poll %d, and went on to %d or left numbers", method.Name(), last, *calls)
			}
		}
		values := b
		values.Jacobian, values.Hessian = nil, nil
		e.Eval(&values)
		if !floatx.AllFinite(slices.Concat(b.Values...)) {
			t.Errorf("%s: the values were stopped", method.Name())
		}
		b.Stop = nil
		e.Eval(&b)
		if !floatx.AllFinite(outputs()) {
			t.Errorf("%s: a stop spoils the next batch", method.Name())
		}
	}
}
