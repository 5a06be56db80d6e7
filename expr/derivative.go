package expr

import (
	"math"
	"slices"
)

// Differentiate returns the derivatives of expressions along a direction. Rate gives that of each symbol, or the zero
// Expr for one that stays as it is. The result shares what the expressions share, and is at most a few times their size.
//
// Where an expression jumps or has a kink, the derivative is that of the piece that gives its value.
func Differentiate(rate func(symbol Expr) Expr, exprs ...Expr) []Expr {
	symbols := Symbols(exprs...)
	g, err := Flatten(symbols, exprs)
	if err != nil {
		return slices.Repeat([]Expr{Symbol("<" + err.Error() + ">")}, len(exprs))
	}
	d := newDifferentiator(g)
	for i, symbol := range symbols {
		if r := rate(symbol); r.Given() {
			d.derivatives[i] = r
		}
	}
	return d.forward()
}

// Jacobian returns the partial derivatives of f by the symbols x, with a row for each element of f. That of a scalar
// has the shape of x, and that by a scalar the shape of f.
func Jacobian(f, x Matrix) Matrix {
	switch {
	case f.Err() != nil:
		return f
	case x.Err() != nil:
		return x
	case f.Len() > 1 && x.Len() > 1 && (min(f.rows, f.cols) > 1 || min(x.rows, x.cols) > 1):
		return misfit("the jacobian of %s by %s would have more than two axes", f.Shape(), x.Shape())
	}
	if k := slices.IndexFunc(x.elements, func(e Expr) bool { return !e.Given() || e.n.op != OpSymbol }); k >= 0 {
		return misfit("a jacobian is taken by variables, and %s is none", x.elements[k])
	}
	symbols := Symbols(slices.Concat(x.elements, f.elements)...)
	g, err := Flatten(symbols, f.elements)
	if err != nil {
		return misfit("%v", err)
	}
	node := make(map[Expr]int, len(symbols))
	for i, symbol := range symbols {
		node[symbol] = i
	}
	by := make([]int, x.Len())
	for j, symbol := range x.elements {
		by[j] = node[symbol]
	}
	result := Matrix{rows: f.Len(), cols: x.Len(), elements: newDifferentiator(g).jacobian(by)}
	if f.Len() == 1 {
		result.rows, result.cols = x.Dims()
	} else if x.Len() == 1 {
		result.rows, result.cols = f.Dims()
	}
	return result
}

// differentiator applies the chain rule over a graph.
type differentiator struct {
	*Graph
	derivatives []Expr // by node: its tangent going forward, and its adjoint going back
	zero        Expr
	partials    map[[2]int]Expr // by node and argument
}

func newDifferentiator(g *Graph) *differentiator {
	d := &differentiator{Graph: g, derivatives: make([]Expr, len(g.Nodes)), zero: Number(0), partials: map[[2]int]Expr{}}
	d.reset()
	return d
}

func (d *differentiator) reset() {
	for i := range d.derivatives {
		d.derivatives[i] = d.zero
	}
}

// jacobian returns the derivatives by some inputs row by row, in one sweep for each row or for each column. A sweep
// back would multiply the partials of a branch that is not taken, which may be undefined, by zero.
func (d *differentiator) jacobian(by []int) []Expr {
	entries := make([]Expr, len(d.Outputs)*len(by))
	if len(d.Outputs) < len(by) && !slices.ContainsFunc(d.Nodes, func(n Node) bool { return selects(n.Op) }) {
		for i, output := range d.Outputs {
			d.reset()
			d.reverse(output)
			for j, input := range by {
				entries[i*len(by)+j] = d.derivatives[input]
			}
		}
		return entries
	}
	for j, input := range by {
		d.reset()
		d.derivatives[input] = Number(1)
		for i, entry := range d.forward() {
			entries[i*len(by)+j] = entry
		}
	}
	return entries
}

func selects(op Op) bool { return op == OpIf || op == OpMin || op == OpMax }

// forward carries the tangents of the inputs to the outputs.
func (d *differentiator) forward() []Expr {
	for i := d.Inputs; i < len(d.Nodes); i++ {
		d.derivatives[i] = d.tangent(i)
	}
	tangents := make([]Expr, len(d.Outputs))
	for k, output := range d.Outputs {
		tangents[k] = d.derivatives[output]
	}
	return tangents
}

func (d *differentiator) tangent(i int) Expr {
	n, args := &d.Nodes[i], d.operands(i)
	if n.Op == OpCall || !slices.ContainsFunc(args, func(arg int) bool { return !d.derivatives[arg].is(0) }) {
		return d.zero
	}
	if selects(n.Op) {
		first, second := d.derivatives[args[len(args)-2]], d.derivatives[args[len(args)-1]]
		a, b := d.Nodes[args[0]].Source, d.Nodes[args[1]].Source
		switch {
		case sameNumber(first, second):
			return first
		case n.Op == OpMin:
			return If(a.LessEqual(b), first, second)
		case n.Op == OpMax:
			return If(b.LessEqual(a), first, second)
		}
		return If(a, first, second)
	}
	sum := d.zero
	for k, arg := range args {
		sum = d.accumulate(sum, i, k, d.derivatives[arg])
	}
	return sum
}

func sameNumber(a, b Expr) bool {
	value, plain := a.Float()
	return plain && b.is(value)
}

// reverse carries the adjoint of one node back to the inputs.
func (d *differentiator) reverse(output int) {
	d.derivatives[output] = Number(1)
	for i := output; i >= d.Inputs; i-- {
		for k, arg := range d.operands(i) {
			if d.Nodes[arg].Op != OpNumber {
				d.derivatives[arg] = d.accumulate(d.derivatives[arg], i, k, d.derivatives[i])
			}
		}
	}
}

// operands returns the arguments of a node, and for the result of a call those of the call.
func (d *differentiator) operands(i int) []int {
	if n := &d.Nodes[i]; n.Op == OpResult {
		return d.Nodes[n.Args[0]].Args
	}
	return d.Nodes[i].Args
}

// accumulate returns sum + seed·∂(node i)/∂(its operand k).
func (d *differentiator) accumulate(sum Expr, i, k int, seed Expr) Expr {
	if seed.is(0) {
		return sum
	}
	n := &d.Nodes[i]
	if n.Op == OpDiv && k == 0 {
		return sum.Add(seed.Div(d.Nodes[n.Args[1]].Source))
	}
	partial, known := d.partials[[2]int{i, k}]
	if !known {
		partial = d.partial(i, k)
		d.partials[[2]int{i, k}] = partial
	}
	if partial.is(-1) {
		return sum.Sub(seed)
	}
	return sum.Add(partial.Mul(seed))
}

// partial returns the derivative of node i by its operand k.
func (d *differentiator) partial(i, k int) Expr {
	n, one := &d.Nodes[i], Number(1)
	var args []Expr
	for _, arg := range d.operands(i) {
		args = append(args, d.Nodes[arg].Source)
	}
	value, a, b := n.Source, args[0], args[len(args)-1]
	switch n.Op {
	case OpAdd:
		return one
	case OpSub:
		return Number(float64(1 - 2*k))
	case OpNeg:
		return one.Neg()
	case OpMul:
		return args[1-k]
	case OpDiv:
		return value.Div(b).Neg()
	case OpPow:
		if k == 0 {
			return powerRule(a, b)
		}
		return If(a.Equal(d.zero), d.zero, value.Mul(Log(a)))
	case OpAtan2:
		return [...]Expr{b, a.Neg()}[k].Div(a.Mul(a).Add(b.Mul(b)))
	case OpResult:
		return callPartial(d.Nodes[n.Args[0]].Function, args, FirstPartial{n.Index, k})
	default:
		return slope(n.Op, a, value)
	}
}

// powerRule returns the derivative of a^b by a. An exponent that only turns out to be 0 must not give 0·∞ at a = 0.
func powerRule(a, b Expr) Expr {
	slope := b.Mul(a.Pow(b.Sub(Num(1))))
	if _, plain := b.Float(); plain {
		return slope
	}
	return If(b.Equal(Num(0)), Num(0), slope)
}

// slope returns the derivative of a function of one argument, given its value at x. That of a step is 0.
func slope(op Op, x, value Expr) Expr {
	one := Number(1)
	switch op {
	case OpSin:
		return Cos(x)
	case OpCos:
		return Sin(x).Neg()
	case OpTan:
		return one.Add(value.Mul(value))
	case OpAsin:
		return one.Div(Sqrt(one.Sub(x.Mul(x))))
	case OpAcos:
		return one.Neg().Div(Sqrt(one.Sub(x.Mul(x))))
	case OpAtan:
		return one.Div(one.Add(x.Mul(x)))
	case OpSinh:
		return Cosh(x)
	case OpCosh:
		return Sinh(x)
	case OpTanh:
		return one.Sub(value.Mul(value))
	case OpExp:
		return value
	case OpLog:
		return one.Div(x)
	case OpLog10:
		return Number(1 / math.Ln10).Div(x)
	case OpSqrt:
		return Number(0.5).Div(value)
	case OpAbs:
		return Sign(x)
	case OpErf:
		return Number(2 / math.SqrtPi).Mul(Exp(x.Mul(x).Neg()))
	default:
		return Number(0)
	}
}
