package interval

import (
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
)

func TestRoots(t *testing.T) {
	u, one, all := expr.Symbol("u"), expr.Num(1), Interval{math.Inf(-1), math.Inf(1)}
	square := u.Mul(u)
	for name, c := range map[string]struct {
		f      expr.Expr
		within Interval
		want   []float64
	}{
		"a square":         {square.Sub(expr.Num(2)), all, []float64{-math.Sqrt2, math.Sqrt2}},
		"on the ends":      {square.Sub(expr.Num(4)), Interval{-2, 2}, []float64{-2, 2}},
		"one in the range": {square.Sub(one), Interval{0, 5}, []float64{1}},
		"zero among them":  {square.Mul(u).Sub(u), all, []float64{-1, 0, 1}},
		"far apart":        {u.Sub(expr.Num(1e-9)).Mul(u.Sub(expr.Num(3e6))), all, []float64{1e-9, 3e6}},
		"a kink between":   {expr.Abs(u).Sub(expr.Num(0.3)), all, []float64{-0.3, 0.3}},
		"a sine":           {expr.Sin(u), Interval{-1, 7}, []float64{0, math.Pi, 2 * math.Pi}},
		"too many":         {expr.Sin(u), all, nil},
		"a double one":     {square.Mul(u.Sub(one)), all, nil},
		"a whole range":    {expr.Abs(u).Sub(u), all, nil},
		"a jump":           {expr.Sign(u.Sub(one)).Add(expr.Num(0.5)), all, nil},
		"none":             {square.Add(one), all, nil},
	} {
		graph, err := expr.Flatten([]expr.Expr{u}, []expr.Expr{c.f})
		if err != nil {
			t.Fatal(err)
		}
		near := func(root Root, want float64) bool { return math.Abs(root.At-want) <= 1e-15*math.Abs(want) }
		if got := Roots(graph, []float64{0}, c.within); !slices.EqualFunc(got, c.want, near) {
			t.Errorf("%s: the roots are %v, want %v", name, got, c.want)
		}
	}
}
