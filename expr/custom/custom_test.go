package custom_test

import (
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/custom"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

// must takes the results of a constructor that is expected to succeed.
func must(f expr.Function, err error) expr.Function {
	if err != nil {
		panic(err)
	}
	return f
}

func evaluate(f expr.Function, in ...float64) []float64 {
	s := f.Signature()
	out, jacobian, hessian := make([]float64, s.Outputs), make([]float64, len(s.Jacobian)), make([]float64, len(s.Hessian))
	f.Eval(in, out, jacobian, hessian)
	return slices.Concat(out, jacobian, hessian)
}

func near(want, got []float64, tolerance float64) bool {
	return slices.EqualFunc(want, got, func(a, b float64) bool { return derivcheck.RelativeError(a, b) <= tolerance })
}

func onFloats(code func(in, out []custom.Real)) func(in, out []float64) {
	return func(in, out []float64) {
		x, y := make([]custom.Real, len(in)), make([]custom.Real, len(out))
		for i, v := range in {
			x[i] = custom.Real(v)
		}
		code(x, y)
		for i, v := range y {
			out[i] = v.Float()
		}
	}
}

// switched is (a²b, sin c) for a > 0, and (ab, sin c) otherwise.
func switched[T custom.Number[T]](in, out []T) {
	out[0], out[1] = in[0].Mul(in[1]), out[1].Add(in[2].Sin())
	if in[0].Float() > 0 {
		out[0] = out[0].Mul(in[0])
	}
	clear(in) // the code is free to
}

var switchedCode = custom.Derivatives{
	Values: onFloats(switched),
	Jacobian: func(in []float64, jacobian [][]float64) {
		jacobian[0][0], jacobian[0][1], jacobian[1][2] = in[1], in[0], math.Cos(in[2])
		if in[0] > 0 {
			jacobian[0] = []float64{2 * in[0] * in[1], in[0] * in[0], 0}
		}
	},
	Hessian: func(in []float64, hessian [][][]float64) {
		hessian[1][2][2] = -math.Sin(in[2])
		if in[0] > 0 {
			hessian[0][0] = []float64{2 * in[1], 2 * in[0], 0}
		} else {
			hessian[0][1][0] = 1
		}
	},
}

type form struct {
	function  expr.Function
	tolerance float64
}

func forms(uses [][]int) map[string]form {
	spec := custom.Spec{Name: "switched", Inputs: 3, Outputs: 2, Uses: uses}
	noHessian := switchedCode
	noHessian.Hessian = nil
	return map[string]form{
		"generic":    {must(custom.Generic(spec, switched)), 1e-15},
		"black box":  {must(custom.BlackBox(spec, switchedCode.Values)), 1e-7},
		"supplied":   {must(custom.WithDerivatives(spec, switchedCode)), 1e-15},
		"no Hessian": {must(custom.WithDerivatives(spec, noHessian)), 1e-9},
	}
}

func TestFormsMatchTheClosedForm(t *testing.T) {
	sin, cos := math.Sincos(0.5)
	for name, f := range forms([][]int{{0, 1}, {2}}) {
		var group sync.WaitGroup
		for range 4 {
			group.Add(1)
			go func() {
				defer group.Done()
				for a, want := range map[float64][]float64{
					2:  {12, sin, 12, 4, cos, 6, 4, 0, -sin},
					-2: {-6, sin, 3, -2, cos, 0, 1, 0, -sin},
				} {
					if got := evaluate(f.function, a, 3, 0.5); !near(want, got, f.tolerance) {
						t.Errorf("%s at %g: got %v, want %v", name, a, got, want)
					}
				}
			}()
		}
		group.Wait()
	}
}

func TestCallsInsideExpressions(t *testing.T) {
	x, y := expr.Symbol("x"), expr.Symbol("y")
	for name, f := range forms(nil) {
		results := expr.Call(f.function, x.Mul(y), y, x)
		r, err := derivcheck.Compare(derivcheck.Case{
			Function: derivs.Function{Inputs: []derivs.Input{{Symbol: x}, {Symbol: y}}, Outputs: []expr.Expr{results[0].Mul(results[1])}},
			Batch:    derivs.Batch{Points: 2, Inputs: [][]float64{{0.7, -0.4}, {1.1, 0.3}}},
		}, fd.Method{}, ad.Method{})
		if err != nil || r.Worst().Error > 1e-6 {
			t.Errorf("%s: %v, %v", name, r.Worst(), err)
		}
	}
}

func everyOperation[T custom.Number[T]](in, out []T) {
	x, y := in[0].Mul(in[1]), in[1]
	copy(out, []T{
		x.Add(y), x.Sub(y), x.Div(y), x.Neg(), x.Shift(2), x.Scale(3), x.Pow(y), x.Pow(x.Const(3)), x.Atan2(y), x.Sin(),
		x.Cos(), x.Tan(), x.Asin(), x.Acos(), x.Atan(), x.Sinh(), x.Cosh(), x.Tanh(), x.Exp(), x.Log(), x.Log10(),
		x.Sqrt(), x.Neg().Abs(), x.Erf(),
	})
}

func TestDualMatchesDifferencesOfReal(t *testing.T) {
	spec := custom.Spec{Inputs: 2, Outputs: 24}
	want := evaluate(must(custom.BlackBox(spec, onFloats(everyOperation))), 0.6, 0.8)
	if got := evaluate(must(custom.Generic(spec, everyOperation)), 0.6, 0.8); !near(want, got, 1e-6) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func panicOf(f expr.Function, in ...float64) (err error) {
	defer func() { err, _ = recover().(error) }()
	evaluate(f, in...)
	return nil
}

func TestWrongSparsityIsCaught(t *testing.T) {
	for name, f := range forms([][]int{{0}, {2}}) {
		if err := panicOf(f.function, 2, 3, 0.5); err == nil || !strings.Contains(err.Error(), "output 0 depends on input 1") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestPanicNamesThePointAndLeavesTheFunctionUsable(t *testing.T) {
	f := must(custom.BlackBox(custom.Spec{Name: "fragile", Inputs: 1, Outputs: 1}, func(in, out []float64) {
		if out[0] += in[0]; in[0] > 5 {
			panic(io.EOF)
		}
	}))
	var failure *custom.PanicError
	if err := panicOf(f, 5); !errors.As(err, &failure) || !errors.Is(err, io.EOF) || failure.Inputs[0] != 5 {
		t.Errorf("got %v", err)
	}
	if got := evaluate(f, 1); !near([]float64{1, 1, 0}, got, 1e-7) {
		t.Errorf("after the panic: %v", got)
	}
}

func TestBadSpecs(t *testing.T) {
	for want, spec := range map[string]custom.Spec{
		"needs an input": {Outputs: 1},
		"has 1 lists":    {Inputs: 1, Outputs: 2, Uses: [][]int{{0}}},
		"uses input 3":   {Inputs: 3, Outputs: 1, Uses: [][]int{{3}}},
	} {
		if _, err := custom.Generic(spec, switched); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := custom.WithDerivatives(custom.Spec{Inputs: 1, Outputs: 1}, custom.Derivatives{}); err == nil {
		t.Error("a function without code is accepted")
	}
}
