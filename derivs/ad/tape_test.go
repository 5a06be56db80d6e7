package ad

import (
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

func compile(tb testing.TB, f derivs.Function) *program {
	tb.Helper()
	p, err := Method{}.Compile(f)
	if err != nil {
		tb.Fatal(err)
	}
	return p.(*program)
}

// meanField couples n states through their sum, so that its Jacobian and Hessian are full.
func meanField(n int) (f derivs.Function) {
	sum := expr.Number(0)
	for range n {
		x := expr.Symbol("x")
		f.Inputs, sum = append(f.Inputs, derivs.Input{Symbol: x}), sum.Add(x.Mul(x))
	}
	for _, input := range f.Inputs {
		f.Outputs = append(f.Outputs, expr.Sin(sum.Add(input.Symbol)))
	}
	return f
}

// An outer product for each of the n sines would take n³ operations.
func TestTapeIsLinearInTheResult(t *testing.T) {
	for _, n := range []int{20, 200} {
		tape := compile(t, meanField(n)).stages[2].tape
		if results := n + n*n + n*(n+1)/2; len(tape.Outputs) != results || len(tape.Code) > 4*results {
			t.Errorf("%d states: %d instructions for %d results, want %d results", n, len(tape.Code), len(tape.Outputs), results)
		}
	}
}

// spy is x², and records the highest order that it is asked for.
type spy struct{ order int }

func (*spy) Signature() *expr.Signature {
	return &expr.Signature{Inputs: 1, Outputs: 1, Jacobian: []expr.FirstPartial{{}}, Hessian: []expr.SecondPartial{{}}}
}

func (s *spy) Eval(in, out, jacobian, hessian []float64) {
	out[0] = in[0] * in[0]
	s.order = max(s.order, copy(jacobian, []float64{2 * in[0]})+copy(hessian, []float64{2}))
}

func TestFunctionsAreAskedOnlyForTheOrderNeeded(t *testing.T) {
	x, k := expr.Symbol("x"), expr.Symbol("k")
	var free, fixed, condition spy
	c := derivcheck.Case{Function: derivs.Function{
		Inputs:  []derivs.Input{{Symbol: x}, {Symbol: k, Fixed: true}},
		Outputs: []expr.Expr{expr.If(expr.Call(&condition, x)[0].Less(k), expr.Call(&free, x)[0], expr.Call(&fixed, k)[0])},
	}, Batch: derivs.Batch{Points: 1, Inputs: [][]float64{{1}, {2}}}}
	p := compile(t, c.Function)
	b := c.FullBatch(p.Sparsity())
	for order := 2; order >= 0; order-- {
		free.order = 0
		p.NewEvaluator().Eval(b)
		if free.order != order || fixed.order+condition.order != 0 {
			t.Errorf("order %d asks for %v, %v and %v", order, free, fixed, condition)
		}
		b.Jacobian = [][][]float64{nil, nil, b.Jacobian}[order]
		b.Hessian = nil
	}
}

// A vehicle often starts at rest, where the speed has no derivative but the drag has.
func TestDragAtRest(t *testing.T) {
	u, v := expr.Symbol("u"), expr.Symbol("v")
	c := derivcheck.Case{Function: derivs.Function{
		Inputs:  []derivs.Input{{Symbol: u}, {Symbol: v}},
		Outputs: []expr.Expr{u.Mul(expr.Sqrt(u.Mul(u).Add(v.Mul(v))))},
	}, Batch: derivs.Batch{Points: 1, Inputs: [][]float64{{0}, {0}}}}
	p := compile(t, c.Function)
	b := c.FullBatch(p.Sparsity())
	p.NewEvaluator().Eval(b)
	for _, column := range append(b.Jacobian, b.Hessian...) {
		if column[0] != 0 {
			t.Fatalf("the Jacobian is %v and the Hessian %v, want zeros", b.Jacobian, b.Hessian)
		}
	}
}

// The conformance suite has few inputs, so there the Hessian's sweep nearly always substitutes whole gradients.
func TestWideFunctionsMatchHyperDual(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 40 {
		c := derivcheck.Case{Batch: derivs.Batch{Points: 1}}
		var nodes []expr.Expr
		sum := expr.Number(0)
		for range shortGradient + 3 {
			x := expr.Symbol("x")
			c.Function.Inputs = append(c.Function.Inputs, derivs.Input{Symbol: x})
			c.Batch.Inputs = append(c.Batch.Inputs, []float64{0.2 + random.Float64()})
			sum = sum.Add(x.Div(expr.Num(shortGradient)))
			nodes = append(nodes, x, sum)
		}
		pick := func() expr.Expr { return nodes[len(nodes)-1-random.IntN(10)] }
		for range 20 {
			a, b := pick(), pick()
			choices := []expr.Expr{a.Add(b), a.Mul(b), a.Div(b), a.Pow(b), expr.Atan2(a, b), expr.Exp(a.Sub(b)), expr.Sqrt(a)}
			nodes = append(nodes, expr.Atan(choices[random.IntN(len(choices))]))
		}
		c.Function.Outputs = []expr.Expr{pick(), pick(), pick()}
		if r, err := derivcheck.Compare(c, hyperdual.Method{}, Method{}); err != nil || r.Worst().Error > 1e-12 {
			t.Errorf("%v, %v", r.Worst(), err)
		}
	}
}
