package expr_test

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/custom"
	"github.com/ocnlp/ocnlp/expr/table"
)

func valueAt(t *testing.T, e expr.Expr, point map[expr.Expr]float64) float64 {
	t.Helper()
	value, err := expr.Value(e, point)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func TestDerivativesAgreeWithDifferences(t *testing.T) {
	x, y := expr.Symbol("x"), expr.Symbol("y")
	surface, err := table.New("surface", table.Cubic, [][]float64{{0, 0.2, 1, 2}, {0, 0.5, 1, 3}},
		[]float64{1, 2, 0, 1, 3, 1, 2, 2, 0, 5, 1, 4, 2, 2, 3, 0})
	if err != nil {
		t.Fatal(err)
	}
	code, err := custom.Generic(custom.Spec{Name: "code", Inputs: 2, Outputs: 2}, func(in, out []custom.Dual) {
		out[0], out[1] = in[0].Exp(), in[0].Mul(in[1]).Sin()
	})
	if err != nil {
		t.Fatal(err)
	}
	u := x.Mul(y)
	cases := []expr.Expr{
		x.Div(y).Sub(u).Neg(), x.Pow(y), u.Pow(expr.Num(2.5)), expr.Atan2(u, y.Add(x)), expr.Min(u, x), expr.Max(u, x.Mul(x)),
		expr.If(x.Less(y), u.Mul(u), expr.Sqrt(x.Sub(y))), expr.Mod(u.Mul(expr.Num(9)), y), surface.At(x, y), expr.Call(code, u, y)[1],
	}
	for _, f := range []func(expr.Term) expr.Expr{
		expr.Sin, expr.Cos, expr.Tan, expr.Asin, expr.Acos, expr.Atan, expr.Sinh, expr.Cosh, expr.Tanh, expr.Exp, expr.Log,
		expr.Log10, expr.Sqrt, expr.Abs, expr.Sign, expr.Erf,
	} {
		cases = append(cases, f(u))
	}
	const h = 1e-4
	at := func(dx, dy float64) map[expr.Expr]float64 { return map[expr.Expr]float64{x: 0.4 + dx, y: 0.7 + dy} }
	for _, original := range cases {
		e := original
		for order := 1; order <= 3; order++ {
			gradient := expr.Jacobian(expr.Vector(e), expr.Vector(x, y))
			for k, step := range [][2]float64{{h, 0}, {0, h}} {
				want := (valueAt(t, e, at(step[0], step[1])) - valueAt(t, e, at(-step[0], -step[1]))) / (2 * h)
				alone := expr.Jacobian(expr.Vector(e), expr.Vector([]expr.Term{x, y}[k])).At(0)
				for _, derivative := range []expr.Expr{gradient.At(k), alone} {
					if got := valueAt(t, derivative, at(0, 0)); math.IsNaN(got) || math.Abs(got-want) > 1e-5*(1+math.Abs(want)) {
						t.Errorf("derivative %d of %s, last by symbol %d: got %v, want %v", order, original, k, got, want)
					}
				}
			}
			e = gradient.At(0).Add(gradient.At(1))
		}
	}
}

func TestDerivativeIsAsSharedAsItsExpression(t *testing.T) {
	const depth = 200
	x := expr.Symbol("x")
	e := x
	for range depth {
		e = expr.Sin(e).Mul(e)
	}
	derivative := expr.Differentiate(func(expr.Expr) expr.Expr { return expr.Number(1) }, e)
	graph, err := expr.Flatten([]expr.Expr{x}, derivative)
	if err != nil || len(graph.Nodes) > 8*depth {
		t.Errorf("got %d nodes, %v", len(graph.Nodes), err)
	}
}

func TestJacobianShapes(t *testing.T) {
	x, y := expr.Symbol("x"), expr.Symbol("y")
	pair, triple := expr.Vector(x, y), expr.Vector(x, y, x.Mul(y))
	for want, m := range map[string]expr.Matrix{
		"a vector of 2":   expr.Jacobian(expr.Vector(x), pair),
		"a vector of 3":   expr.Jacobian(triple, expr.Vector(x)),
		"a 3 by 2 matrix": expr.Jacobian(triple, pair),
	} {
		if m.Err() != nil || m.Shape() != want {
			t.Errorf("got %s, %v, want %s", m.Shape(), m.Err(), want)
		}
	}
	if expr.Jacobian(pair, triple).Err() == nil || expr.Jacobian(expr.Eye(2), pair).Err() == nil {
		t.Error("a jacobian by a product, or of a matrix by a vector, was taken")
	}
}
