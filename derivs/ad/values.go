package ad

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/simd"
)

var tapeOps = [...]simd.Op{
	expr.OpAdd: simd.Add, expr.OpSub: simd.Sub, expr.OpMul: simd.Mul, expr.OpDiv: simd.Div, expr.OpNeg: simd.Neg,
	expr.OpSin: simd.Sin, expr.OpCos: simd.Cos, expr.OpTan: simd.Tan, expr.OpAsin: simd.Asin, expr.OpAcos: simd.Acos,
	expr.OpAtan: simd.Atan, expr.OpAtan2: simd.Atan2, expr.OpSinh: simd.Sinh, expr.OpCosh: simd.Cosh,
	expr.OpTanh: simd.Tanh, expr.OpExp: simd.Exp, expr.OpLog: simd.Log, expr.OpSqrt: simd.Sqrt, expr.OpAbs: simd.Abs,
	expr.OpSign: simd.Sign, expr.OpMin: simd.Min, expr.OpMax: simd.Max, expr.OpErf: simd.Erf, expr.OpLess: simd.Less,
	expr.OpLessEqual: simd.LessEqual, expr.OpEqual: simd.Equal, expr.OpIf: simd.If,
}

// recordValues writes the function itself on the tape.
func (d *differentiator) recordValues() {
	for i := d.graph.Inputs; i < len(d.nodes); i++ {
		d.nodes[i].value = d.value(&d.graph.Nodes[i])
	}
}

func (d *differentiator) value(n *expr.Node) ref {
	if n.Op == expr.OpCall {
		return d.call(n)
	}
	args := d.arguments(n)
	switch n.Op {
	case expr.OpNumber:
		return d.number(n.Value)
	case expr.OpResult:
		return d.result(args[0], n.Index)
	case expr.OpPow:
		return d.pow(args[0], args[1])
	case expr.OpLog10:
		return d.scale(math.Log10E, d.emit(simd.Log, args[0]))
	default:
		return d.emit(tapeOps[n.Op], args[:len(n.Args)]...)
	}
}

// arguments returns the values of the arguments of any node but a call.
func (d *differentiator) arguments(n *expr.Node) (args [3]ref) {
	for i, arg := range n.Args {
		args[i] = d.nodes[arg].value
	}
	return args
}

func (d *differentiator) call(n *expr.Node) ref {
	args := make([]int32, len(n.Args))
	uniform := true
	for i, arg := range n.Args {
		args[i] = d.instruction(d.nodes[arg].value)
		uniform = uniform && d.uniform[args[i]]
	}
	d.tape.Calls = append(d.tape.Calls, external(n.Function, args, 0))
	return d.intern(simd.Instruction{Op: simd.Call, A: int32(len(d.tape.Calls) - 1)}, uniform)
}

func (d *differentiator) result(call ref, index int) ref {
	return d.intern(simd.Instruction{Op: simd.Result, A: call.index(), B: int32(index)}, d.isUniform(call))
}

// callDerivative returns an entry of the Jacobian (order 1) or Hessian (order 2) of the call at a node. The tapes
// taken from now on ask the function for that order.
func (d *differentiator) callDerivative(at, order, entry int) ref {
	function, call := d.graph.Nodes[at].Function, d.nodes[at].value
	s := function.Signature()
	index := s.Outputs + entry
	if order == 2 {
		index += len(s.Jacobian)
	}
	if e := &d.tape.Calls[d.tape.Code[call.index()].A]; index >= e.Outputs {
		*e = external(function, e.Args, order)
	}
	return d.result(call, index)
}

// external lays out the results of a function as values, Jacobian and Hessian, up to the given order.
func external(f expr.Function, args []int32, order int) simd.External {
	s := f.Signature()
	values := s.Outputs
	first := values + len(s.Jacobian)
	second := first + len(s.Hessian)
	return [...]simd.External{
		{Args: args, Outputs: values, Eval: func(in, out []float64) { f.Eval(in, out, nil, nil) }},
		{Args: args, Outputs: first, Eval: func(in, out []float64) { f.Eval(in, out[:values], out[values:], nil) }},
		{Args: args, Outputs: second, Eval: func(in, out []float64) {
			f.Eval(in, out[:values], out[values:first], out[first:])
		}},
	}[order]
}
