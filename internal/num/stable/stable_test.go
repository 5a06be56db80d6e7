package stable_test

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

func TestSwitchesKeepTheirValuesAndDoNotOverflow(t *testing.T) {
	x, one := expr.Symbol("x"), expr.Number(1)
	up, down := expr.Exp(x), expr.Exp(x.Neg())
	for _, c := range []struct {
		e           expr.Expr
		left, right float64 // at -2000 and 2000
	}{
		{one.Div(one.Add(down)), 0, 1},
		{up.Div(up.Add(one)), 0, 1},
		{up.Mul(one.Add(up).Pow(expr.Num(-2))), 0, 0},
		{one.Sub(up.Div(one.Add(up))), 1, 0},
		{up.Sub(down).Div(up.Add(down)), -1, 1},
		{expr.Log(one.Add(up)), 0, 2000},
		{expr.Log10(one.Add(expr.Number(10).Pow(x))), 0, 2000},
		{expr.Log(expr.Cosh(x)), 2000 - math.Ln2, 2000 - math.Ln2},
		{expr.Sinh(x).Div(expr.Cosh(x)), -1, 1},
		{up.Div(expr.Sqrt(one.Add(up.Mul(up)))), 0, 1},
		{expr.Exp(down.Neg()), 0, 1},
	} {
		g, err := stable.Flatten([]expr.Expr{x}, []expr.Expr{c.e})
		if err != nil {
			t.Fatal(err)
		}
		wanted := map[float64]float64{-2000: c.left, 2000: c.right}
		for _, at := range []float64{-3, 0, 0.5, 4} {
			wanted[at], _ = expr.Value(c.e, map[expr.Expr]float64{x: at})
		}
		for at, want := range wanted {
			if got := g.Eval([]float64{at})[0]; !(math.Abs(got-want) <= 1e-14*max(1, math.Abs(want))) {
				t.Errorf("%s is %g at %g, want %g", c.e, got, at, want)
			}
		}
	}
}

func TestALimitedNormAllowsTheSamePoints(t *testing.T) {
	x, y, z := expr.Symbol("x"), expr.Symbol("y"), expr.Symbol("z")
	cone := z.Sub(expr.Norm(expr.Vector(x, y)).Mul(expr.Num(3)))
	g, err := expr.Flatten([]expr.Expr{x, y, z}, []expr.Expr{cone, stable.Limited(cone, expr.Number(0), expr.Expr{})})
	if err != nil {
		t.Fatal(err)
	}
	for _, at := range [][]float64{{0, 0, 0}, {0, 0, 1}, {0, 0, -1}, {3, 4, 15}, {3, 4, 14}, {3, 4, 100}, {3, 4, -100}} {
		if v := g.Eval(at); (v[0] >= 0) != (v[1] >= 0) || v[0] <= 0 && v[0] != v[1] {
			t.Errorf("at %v the cone is %g and its equivalent %g", at, v[0], v[1])
		}
	}
}
