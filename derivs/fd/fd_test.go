package fd_test

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/derivstest"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

var x, y = expr.Symbol("x"), expr.Symbol("y")

func function(output expr.Expr) derivs.Function {
	return derivs.Function{Inputs: []derivs.Input{{Symbol: x}, {Symbol: y}}, Outputs: []expr.Expr{output}}
}

func TestConformance(t *testing.T) {
	for _, m := range []fd.Method{{}, {Overestimate: true}} {
		t.Run(m.Name(), func(t *testing.T) {
			derivstest.Run(t, m, derivstest.Claims{
				Jacobian: 1e-7, Hessian: 1e-5, ExactSparsity: !m.Overestimate, NoAllocation: true,
			})
		})
	}
}

func TestOverestimateTakesEveryPairOfAnOutput(t *testing.T) {
	p, err := fd.Method{Overestimate: true}.Compile(function(x.Add(y)))
	if err != nil || len(p.Sparsity().Hessian) != 3 {
		t.Fatalf("got %v, %v; want a full Hessian for x + y", p, err)
	}
}

func TestEdgeOfTheDomain(t *testing.T) {
	smooth := x.Pow(expr.Num(4.5)).Add(expr.Exp(x.Add(y)))
	for _, c := range []struct {
		output expr.Expr
		x      float64
	}{
		{expr.Sqrt(x).Mul(y), 1e-9},
		{expr.Log(x).Mul(y), 1e-12},
		{expr.Asin(x).Mul(y), 1 - 1e-7},
		{smooth, 0},
		{smooth, 1e-13},
		{y.Sub(x).Pow(expr.Num(4.5)).Add(expr.Exp(x.Mul(y))), 0.5},
	} {
		batch := derivs.Batch{Points: 2, Inputs: [][]float64{{0.3, c.x}, {0.5, 0.5}}}
		r, err := derivcheck.Compare(derivcheck.Case{Function: function(c.output), Batch: batch}, hyperdual.Method{}, fd.Method{})
		if err != nil || r.Worst().Error > 1e-3 {
			t.Errorf("%v at x = %g: %v, %v", c.output, c.x, r.Worst(), err)
		}
	}
}

// Air density by the distance from the Earth's centre, in Earth radii, changes by a factor e within one step.
func TestSharpFunctionGetsAShorterStep(t *testing.T) {
	c := derivcheck.Case{
		Function: function(expr.Exp(expr.Number(1).Sub(x).Mul(expr.Num(900))).Mul(y)),
		Batch:    derivs.Batch{Points: 1, Inputs: [][]float64{{1.001}, {2}}},
	}
	if r, err := derivcheck.Compare(c, hyperdual.Method{}, fd.Method{}); err != nil || r.Jacobian.Error > 1e-7 {
		t.Errorf("%v, %v", r.Jacobian, err)
	}
}

func TestBadStep(t *testing.T) {
	for _, step := range []float64{-1, math.NaN(), math.Inf(1)} {
		if _, err := (fd.Method{Step: step}).Compile(function(x)); err == nil {
			t.Errorf("the step %g is accepted", step)
		}
	}
}

func TestStepsFollowTheScales(t *testing.T) {
	c := derivcheck.Case{
		Function: function(expr.Sin(x.Mul(expr.Num(1e9))).Mul(y)),
		Batch:    derivs.Batch{Points: 1, Inputs: [][]float64{{0.7e-9}, {2}}, Scales: []float64{1e-9, 1}},
	}
	if r, err := derivcheck.Compare(c, hyperdual.Method{}, fd.Method{}); err != nil || r.Worst().Error > 1e-6 {
		t.Errorf("%v, %v", r.Worst(), err)
	}
}
