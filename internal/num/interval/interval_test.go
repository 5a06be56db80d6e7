package interval

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/table"
)

// along returns the program of an expression of some symbols, and its graph.
func along(t *testing.T, e expr.Expr, symbols ...expr.Expr) (*Program, *expr.Graph) {
	t.Helper()
	g, err := expr.Flatten(symbols, []expr.Expr{e})
	if err != nil {
		t.Fatal(err)
	}
	shapes, values := Shapes(g, len(symbols), make([]float64, len(symbols)))
	return NewProgram(g, shapes, values, g.Outputs), g
}

func mustTable(t *testing.T, method table.Method, values []float64, axes ...[]float64) *table.Table {
	t.Helper()
	tab, err := table.New("table", method, axes, values)
	if err != nil {
		t.Fatal(err)
	}
	return tab
}

func randomExpr(r *rand.Rand, depth int, leaves []expr.Expr, tables []*table.Table) expr.Expr {
	if depth == 0 {
		return leaves[r.IntN(len(leaves))]
	}
	next := func() expr.Expr { return randomExpr(r, r.IntN(depth), leaves, tables) }
	unary := []func(expr.Term) expr.Expr{
		expr.Sin, expr.Cos, expr.Tan, expr.Asin, expr.Acos, expr.Atan, expr.Sinh, expr.Cosh, expr.Tanh, expr.Exp, expr.Log, expr.Log10,
		expr.Sqrt, expr.Abs, expr.Sign, expr.Erf,
	}
	a, b := next(), next()
	exponent := expr.Num([]float64{2, 3, 4, 7, 8, -1, -2, -3, 0.5, 1.5, -0.5}[r.IntN(11)])
	choices := []expr.Expr{
		a.Add(b), a.Sub(b), a.Mul(b), a.Mul(a), a.Div(b), a.Neg(), a.Pow(b), a.Pow(exponent), expr.Atan2(a, b), expr.Min(a, b), expr.Max(a, b),
		expr.If(a.Less(b), a, next()), a.LessEqual(b), a.Equal(b),
	}
	for _, f := range tables {
		choices = append(choices, f.At([]expr.Term{a, b, leaves[0]}[:f.Signature().Inputs]...))
	}
	for _, f := range unary {
		choices = append(choices, f(a))
	}
	return choices[r.IntN(len(choices))]
}

func TestEnclosuresHoldTheValuesOfRandomExpressions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	x, y := expr.Symbol("x"), expr.Symbol("y")
	line := mustTable(t, table.Cubic, []float64{1, -2, 0, 3, 1}, []float64{-2, -0.5, 0, 0.1, 2})
	surface := mustTable(t, table.PCHIP, []float64{1, 0, 2, -1, 3, 0, 2, 2, -2}, []float64{-1, 0, 2}, []float64{-2, 0.5, 1})
	tables := []*table.Table{line, surface}
	for _, method := range []table.Method{table.Cubic, table.Previous} {
		axis := []float64{-1, -0.2, 0.1, 1}
		wave, err := table.NewPeriodic("wave", method, [][]float64{axis}, []float64{1, -2, 3, 1}, []bool{true})
		if err != nil {
			t.Fatal(err)
		}
		values := make([]float64, 4*4*4)
		for i := range values {
			values[i] = r.NormFloat64()
		}
		tables = append(tables, wave, mustTable(t, method, values, axis, axis, axis))
	}
	for range 5000 {
		e := randomExpr(r, 4, []expr.Expr{x, y, x, y, expr.Number(0.7)}, tables)
		p, g := along(t, e, x, y)
		curves, width := make([]Series, 2), math.Pow(10, 1-3*r.Float64())
		for i := range curves {
			curves[i] = Series{r.NormFloat64(), width * r.NormFloat64(), width * r.NormFloat64() / 5, width * r.NormFloat64() / 20}
			p.Enclosures[i] = curves[i].Enclosure()
		}
		p.Enclose()
		got := p.Enclosures[g.Outputs[0]]
		for s := -1.0; s <= 1; s += 0.0625 {
			trace := g.Trace([]float64{curves[0].At(s), curves[1].At(s)})
			value, largest := trace[g.Outputs[0]], 1.0
			for _, v := range trace {
				largest = max(largest, math.Abs(v))
			}
			rounding := 1e-9 * largest
			if value < got.Lo-rounding || value > got.Hi+rounding || math.Abs(value-got.mid-got.slope*s) > got.bend+rounding {
				t.Fatalf("%v along %v is %v at %v, outside %+v", e, curves, value, s, got)
			}
		}
	}
}

func TestRoughnessBoundsAPulseAndSparesWhatIsSmooth(t *testing.T) {
	x := expr.Symbol("x")
	z, one := x.Sub(expr.Num(0.3)).Div(expr.Num(1e-4)), expr.Number(1)
	spike := mustTable(t, table.Linear, []float64{0, 0, 1, 0, 0}, []float64{-9, 0.3, 0.3001, 0.3002, 9})
	pulses := []expr.Expr{
		expr.Exp(z.Mul(z).Neg()), one.Div(one.Add(z.Pow(expr.Num(2))).Pow(expr.Num(4))), expr.Max(expr.Num(0), one.Sub(expr.Abs(z))),
		one.Div(expr.Cosh(z)), expr.Tanh(z.Add(one)).Sub(expr.Tanh(z.Sub(one))), expr.Abs(z).Less(one), spike.At(x),
		expr.Cos(x.Sub(expr.Num(0.3))).Pow(expr.Num(1e8)),
	}
	for _, pulse := range pulses {
		p, g := along(t, expr.Sin(x).Mul(expr.Num(100)).Add(pulse.Mul(expr.Num(1e-3))), x)
		rough := func(centre float64) float64 {
			p.Enclosures[0] = Series{centre, 0.1}.Enclosure()
			p.Enclose()
			return p.Enclosures[g.Outputs[0]].Rough
		}
		if on, off := rough(0.33), rough(0.7); on < 0.9e-3 || off > 1e-12 {
			t.Errorf("%v is rough by %g on the pulse and by %g off it", pulse, on, off)
		}
	}
}
