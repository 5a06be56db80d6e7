package derivstest

import (
	"math"
	"math/rand/v2"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

// Every example has the same inputs: x, y and z vary by point, p is a scalar, and k is a fixed scalar.
var x, y, z, p, k = expr.Symbol("x"), expr.Symbol("y"), expr.Symbol("z"), expr.Symbol("p"), expr.Symbol("k")

type (
	num   = expr.Num
	point [5]float64
)

// example is a case, with a twin of its outputs that the reference differentiates in their place if it is given.
type example struct {
	derivcheck.Case
	twin []expr.Expr
}

func function(outputs ...expr.Expr) derivs.Function {
	inputs := []derivs.Input{
		{Symbol: x}, {Symbol: y}, {Symbol: z}, {Symbol: p, Scalar: true}, {Symbol: k, Scalar: true, Fixed: true},
	}
	return derivs.Function{Inputs: inputs, Outputs: outputs}
}

// sampled returns an example with inputs between 0.2 and 0.8, and weights between -1 and 1.
func sampled(points int, outputs ...expr.Expr) example {
	random := rand.New(rand.NewPCG(1, 2))
	column := func(size int, low, high float64) []float64 {
		values := make([]float64, size)
		for i := range values {
			values[i] = low + (high-low)*random.Float64()
		}
		return values
	}
	c := derivcheck.Case{Function: function(outputs...), Batch: derivs.Batch{Points: points}}
	for _, size := range []int{points, points, points, 1, 1} {
		c.Batch.Inputs = append(c.Batch.Inputs, column(size, 0.2, 0.8))
	}
	for range outputs {
		c.Batch.Weights = append(c.Batch.Weights, column(points, -1, 1))
	}
	return example{Case: c}
}

func at(where point, outputs ...expr.Expr) example {
	e := sampled(1, outputs...)
	for i, v := range where {
		e.Batch.Inputs[i][0] = v
	}
	return e
}

func (e example) like(twin ...expr.Expr) example {
	e.twin = twin
	return e
}

var (
	unary = []func(expr.Term) expr.Expr{
		expr.Sin, expr.Cos, expr.Tan, expr.Asin, expr.Acos, expr.Atan, expr.Sinh, expr.Cosh, expr.Tanh, expr.Exp,
		expr.Log, expr.Log10, expr.Sqrt, expr.Abs, expr.Sign, expr.Erf,
		func(a expr.Term) expr.Expr { return expr.Of(a).Neg() },
	}
	binary = []func(a expr.Expr, b expr.Term) expr.Expr{
		expr.Expr.Add, expr.Expr.Sub, expr.Expr.Mul, expr.Expr.Div, expr.Expr.Pow,
		expr.Expr.Less, expr.Expr.LessEqual, expr.Expr.Equal,
		func(a expr.Expr, b expr.Term) expr.Expr { return expr.Atan2(a, b) },
		func(a expr.Expr, b expr.Term) expr.Expr { return expr.Atan2(a.Neg(), expr.Of(b).Neg()) },
		func(a expr.Expr, b expr.Term) expr.Expr { return expr.Min(a, b) },
		func(a expr.Expr, b expr.Term) expr.Expr { return expr.Max(a, b) },
	}
)

func operations() (examples []example) {
	for _, f := range unary {
		examples = append(examples, sampled(9, f(x)), sampled(9, f(x.Add(y).Mul(p).Div(num(2))).Mul(z), f(p)))
	}
	operands := []expr.Expr{x, y, p, k, expr.Number(0.7), expr.Cos(x.Mul(y).Mul(z))}
	for _, f := range binary {
		for _, a := range operands {
			for _, b := range operands {
				examples = append(examples, sampled(9, f(a, b), f(a, b).Mul(x)))
			}
		}
	}
	return examples
}

func powers() (examples []example) {
	for _, c := range []float64{-3, -2, -1.5, -1, -0.5, 0.3, 0.5, 1.5, 2, 2.5, 3, 3.07, 4, 7, 20} {
		examples = append(examples, sampled(9, x.Add(num(0.5)).Pow(num(c)).Mul(y)))
		if c == math.Trunc(c) {
			where := point{-0.9, 0.5, 0, 0, c}
			examples = append(examples, at(where, x.Pow(num(c)).Mul(y)), at(where, x.Pow(k).Mul(y)))
		}
	}
	for c, twin := range []expr.Expr{y, x.Mul(y), x.Mul(x).Mul(y), x.Mul(x).Mul(x).Mul(y)} {
		where := point{0, 0.5, 0, 0, float64(c)}
		examples = append(examples, at(where, x.Pow(k).Mul(y)).like(twin), at(where, x.Pow(num(c)).Mul(y)).like(twin))
	}
	return append(examples, at(point{0, 0.5}, x.Pow(num(4.5)).Add(y)).like(y))
}

// branches have an undefined or infinite derivative on the side that is not taken.
func branches() []example {
	where, zero, yz := point{-1, 0.5, 0.25, 0.5, -2}, num(0), y.Mul(z)
	positive := expr.Number(0).Less(x)
	root := expr.Sqrt(x.Mul(y))
	return []example{
		at(where, expr.If(positive, root.Mul(z), yz).Mul(y)).like(yz.Mul(y)),
		at(where, expr.Sin(expr.If(positive, expr.Max(expr.Log(x), yz).Pow(y), yz))).like(expr.Sin(yz)),
		at(where, expr.If(positive, expr.If(root.Less(y), root, expr.Abs(root)), yz).Mul(x)).like(yz.Mul(x)),
		at(where, expr.If(k.Less(zero), yz, expr.Log(k).Mul(yz).Mul(x))).like(yz),
		at(where, expr.If(positive, root, y), expr.If(positive, root.Mul(root), yz)).like(y, yz),
		at(where, expr.If(positive, expr.Call(blend{}, root, y, z)[0], yz)).like(yz),
		at(where, expr.Sqrt(expr.Max(x, zero)).Mul(y).Add(yz)).like(yz),
		at(where, expr.Max(zero, x.Mul(y)).Mul(k.Neg()).Pow(num(1.5)).Add(yz)).like(yz),
		at(where, expr.Acos(expr.Min(num(1), y.Sub(x))).Add(yz)).like(yz),
		at(point{0, 0.5, 0.25}, expr.Max(expr.Sqrt(x), yz).Mul(y)).like(yz.Mul(y)),
		at(point{0, 0.5, 0.25}, expr.If(x.Equal(zero), yz, expr.Sin(x).Div(x))).like(yz),
	}
}

// blend is the function (a·b·sin c, 2b + c²), with derivatives of its own.
type blend struct{}

var blendSignature = expr.Signature{
	Name: "blend", Inputs: 3, Outputs: 2,
	Jacobian: []expr.FirstPartial{{}, {Input: 1}, {Input: 2}, {Output: 1, Input: 1}, {Output: 1, Input: 2}},
	Hessian:  []expr.SecondPartial{{Row: 1}, {Row: 2}, {Row: 2, Col: 1}, {Row: 2, Col: 2}, {Output: 1, Row: 2, Col: 2}},
}

func (blend) Signature() *expr.Signature { return &blendSignature }

func (blend) Eval(in, out, jacobian, hessian []float64) {
	a, b, c := in[0], in[1], in[2]
	sin, cos := math.Sincos(c)
	out[0], out[1] = a*b*sin, 2*b+c*c
	copy(jacobian, []float64{b * sin, a * sin, a * b * cos, 2, 2 * c})
	copy(hessian, []float64{sin, b * cos, a * cos, -a * b * sin, 2})
}

func calls() (examples []example) {
	called := func(a, b, c expr.Expr) []expr.Expr { return expr.Call(blend{}, a, b, c) }
	written := func(a, b, c expr.Expr) []expr.Expr {
		return []expr.Expr{a.Mul(b).Mul(expr.Sin(c)), b.Mul(num(2)).Add(c.Mul(c))}
	}
	for _, args := range [][3]expr.Expr{
		{x, y, z}, {x, x, x}, {k, p, x.Mul(y)}, {p, p, k}, {k, k, expr.Number(1)}, {expr.Exp(x), x.Div(y), z.Neg()},
	} {
		outputs := func(f func(a, b, c expr.Expr) []expr.Expr) []expr.Expr {
			r := f(args[0], args[1], args[2])
			return []expr.Expr{r[0], r[0].Mul(r[1]).Mul(y), f(r[1], z, r[0])[0]}
		}
		examples = append(examples, sampled(9, outputs(called)...).like(outputs(written)...))
	}
	return examples
}

// shapes are the degenerate functions, and one with more points than a block holds.
func shapes() []example {
	xy := x.Mul(y)
	return []example{
		sampled(3), sampled(3, expr.Number(-2), k, x, x, p), sampled(3, xy, xy, xy.Neg(), xy.Sub(xy), x.Add(x)),
		sampled(3, x.Add(y).Add(z), x.Add(y).Add(p), x.Add(y).Mul(x.Add(y).Sub(z))), sampled(300, xy.Div(z), xy.Mul(p)),
	}
}

// randomExamples builds graphs in which a node may feed many others. Every node stays between 0.2 and 0.8.
func randomExamples() (examples []example) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 100 {
		nodes := []expr.Expr{x, y, z, p, k}
		pick := func() expr.Expr { return nodes[len(nodes)-1-random.IntN(min(len(nodes), 8))] }
		for range 3 + random.IntN(12) {
			var e expr.Expr
			switch kind := random.IntN(10); {
			case kind < 3:
				e = unary[random.IntN(len(unary))](pick())
			case kind < 9:
				e = binary[random.IntN(len(binary))](pick(), pick())
			default:
				e = expr.If(pick().Less(pick()), pick(), pick())
			}
			// A random offset keeps two nodes from meeting at a tie, where rounding would choose the branch.
			nodes = append(nodes, expr.Tanh(e).Mul(num(0.25)).Add(num(0.45+0.1*random.Float64())))
		}
		examples = append(examples, sampled(3, pick().Mul(pick()), pick(), pick().Div(pick())))
	}
	return examples
}
