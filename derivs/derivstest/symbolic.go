package derivstest

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
)

// symbolic is the reference method: the textbook rules for a first derivative, applied once and then again. It shares
// no code with the methods under test. If it has a twin of the outputs it differentiates that.
type symbolic struct{ twin []expr.Expr }

func (symbolic) Name() string { return "symbolic" }

func (s symbolic) Compile(f derivs.Function) (derivs.Program, error) {
	if s.twin != nil {
		f.Outputs = s.twin
	}
	var symbols, weights []expr.Expr
	var free []int
	for i, input := range f.Inputs {
		symbols = append(symbols, input.Symbol)
		if !input.Fixed {
			free = append(free, i)
		}
	}
	total := expr.Number(0)
	for i, output := range f.Outputs {
		weights = append(weights, expr.Symbol("weight"))
		total = total.Add(weights[i].Mul(output))
	}
	r := &reference{}
	results := slices.Clone(f.Outputs)
	for row, output := range f.Outputs {
		for _, col := range free {
			r.sparsity.Jacobian = append(r.sparsity.Jacobian, derivs.Entry{Row: row, Col: col})
			results = append(results, derivative(output, symbols[col]))
		}
	}
	for i, row := range free {
		slope := derivative(total, symbols[row])
		for _, col := range free[:i+1] {
			r.sparsity.Hessian = append(r.sparsity.Hessian, derivs.Entry{Row: row, Col: col})
			results = append(results, derivative(slope, symbols[col]))
		}
	}
	var err error
	r.graph, err = expr.Flatten(slices.Concat(symbols, weights), results)
	return r, err
}

type reference struct {
	sparsity derivs.Sparsity
	graph    *expr.Graph
}

func (r *reference) Sparsity() derivs.Sparsity      { return r.sparsity }
func (r *reference) NewEvaluator() derivs.Evaluator { return r }

func (r *reference) Eval(b *derivs.Batch) {
	results := slices.Concat(b.Values, b.Jacobian, b.Hessian)
	for point := range b.Points {
		var in []float64
		for _, column := range slices.Concat(b.Inputs, b.Weights) {
			in = append(in, column[min(point, len(column)-1)])
		}
		for i, v := range r.graph.Eval(in) {
			results[i][point] = v
		}
	}
}

func derivative(e, by expr.Expr) expr.Expr {
	g, err := expr.Flatten(expr.Symbols(by, e), []expr.Expr{e})
	if err != nil {
		return expr.Expr{} // Compile reports the same fault when it flattens e
	}
	slopes := []expr.Expr{expr.Number(1)}
	for _, n := range g.Nodes[1:] {
		var args, d [3]expr.Expr
		for i, arg := range n.Args {
			args[i], d[i] = g.Nodes[arg].Source, slopes[arg]
		}
		slopes = append(slopes, chainRule(n, args, d))
	}
	return slopes[g.Outputs[0]]
}

// chainRule returns the derivative of a node from its arguments and their derivatives.
func chainRule(n expr.Node, args, d [3]expr.Expr) expr.Expr {
	a, b := args[0], args[1]
	switch n.Op {
	case expr.OpNumber, expr.OpSymbol, expr.OpSign, expr.OpLess, expr.OpLessEqual, expr.OpEqual:
		return expr.Number(0)
	case expr.OpAdd:
		return d[0].Add(d[1])
	case expr.OpSub:
		return d[0].Sub(d[1])
	case expr.OpMul:
		return d[0].Mul(b).Add(a.Mul(d[1]))
	case expr.OpDiv:
		return d[0].Div(b).Sub(d[1].Mul(a).Div(b.Mul(b)))
	case expr.OpPow:
		return d[0].Mul(b).Mul(a.Pow(b.Sub(num(1)))).Add(d[1].Mul(n.Source).Mul(expr.Log(a)))
	case expr.OpAtan2:
		return d[0].Mul(b).Sub(d[1].Mul(a)).Div(a.Mul(a).Add(b.Mul(b)))
	case expr.OpMin:
		return expr.If(a.LessEqual(b), d[0], d[1])
	case expr.OpMax:
		return expr.If(b.LessEqual(a), d[0], d[1])
	case expr.OpIf:
		return expr.If(a, d[1], d[2])
	default:
		return d[0].Mul(slopeOf[n.Op](a))
	}
}

var slopeOf = map[expr.Op]func(a expr.Expr) expr.Expr{
	expr.OpNeg:   func(expr.Expr) expr.Expr { return expr.Number(-1) },
	expr.OpSin:   func(a expr.Expr) expr.Expr { return expr.Cos(a) },
	expr.OpCos:   func(a expr.Expr) expr.Expr { return expr.Sin(a).Neg() },
	expr.OpTan:   func(a expr.Expr) expr.Expr { return expr.Cos(a).Pow(num(-2)) },
	expr.OpAsin:  func(a expr.Expr) expr.Expr { return expr.Number(1).Sub(a.Mul(a)).Pow(num(-0.5)) },
	expr.OpAcos:  func(a expr.Expr) expr.Expr { return expr.Number(-1).Div(expr.Sin(expr.Acos(a))) },
	expr.OpAtan:  func(a expr.Expr) expr.Expr { return a.Mul(a).Add(num(1)).Pow(num(-1)) },
	expr.OpSinh:  func(a expr.Expr) expr.Expr { return expr.Cosh(a) },
	expr.OpCosh:  func(a expr.Expr) expr.Expr { return expr.Sinh(a) },
	expr.OpTanh:  func(a expr.Expr) expr.Expr { return expr.Cosh(a).Pow(num(-2)) },
	expr.OpExp:   func(a expr.Expr) expr.Expr { return expr.Exp(a) },
	expr.OpLog:   func(a expr.Expr) expr.Expr { return a.Pow(num(-1)) },
	expr.OpLog10: func(a expr.Expr) expr.Expr { return a.Mul(num(math.Ln10)).Pow(num(-1)) },
	expr.OpSqrt:  func(a expr.Expr) expr.Expr { return a.Pow(num(-0.5)).Div(num(2)) },
	expr.OpAbs:   func(a expr.Expr) expr.Expr { return expr.Sign(a) },
	expr.OpErf:   func(a expr.Expr) expr.Expr { return expr.Exp(a.Mul(a).Neg()).Mul(num(2 / math.SqrtPi)) },
}
