package ad

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/model"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/simd"
)

// differentiator writes a graph and its derivatives on a tape.
type differentiator struct {
	*builder
	graph *expr.Graph
	nodes []node
}

// node is what is known of one node of the graph.
type node struct {
	value    ref
	varies   bool      // it depends smoothly on an input that is not fixed
	active   ref       // 1 at the points where an output uses its derivatives, 0 where only branches not taken do
	kind     chainKind // how its partial derivatives are applied
	partials []partial // by its arguments
	seconds  []second  // by pairs of its arguments
	gradient []partial // by the inputs, in their order
	unmerged int       // entries at the end of the gradient that are not yet in that order
	extended bool      // another gradient has grown into the spare capacity of this one
	branched bool      // a branch lies between it and the inputs
}

// partial is a derivative by a node.
type partial struct {
	by    int32
	value ref
}

// second is a second derivative by two nodes. If it is mixed it stands for both orders, even if the nodes are the same.
type second struct {
	p, q  int32
	value ref
}

type chainKind uint8

const (
	plain    chainKind = iota
	steep              // a partial may be infinite, and a zero carried to it stays zero
	selector           // a partial is 1 or 0, and 0 drops whatever is carried to it
)

// chain multiplies a derivative that a sweep carries by a partial derivative of a node.
func (b *builder) chain(kind chainKind, carried, partial ref) ref {
	b.tick()
	switch kind {
	case steep:
		return b.mulZero(carried, partial)
	case selector:
		return b.mulZero(partial, carried)
	default:
		return b.mul(carried, partial)
	}
}

func newDifferentiator(graph *expr.Graph, inputs []derivs.Input, budget *model.Budget) *differentiator {
	d := &differentiator{builder: newBuilder(16*len(graph.Nodes), budget), graph: graph, nodes: make([]node, len(graph.Nodes))}
	for i, input := range inputs {
		d.nodes[i] = node{value: d.input(input.Scalar), varies: !input.Fixed}
	}
	for i := len(inputs); i < len(d.nodes); i++ {
		for _, arg := range model.Smooth(&graph.Nodes[i]) {
			d.nodes[i].varies = d.nodes[i].varies || d.nodes[arg].varies
		}
	}
	return d
}

// recordPartials gives each node its derivatives by its arguments. It runs from the outputs back, so that it knows
// where a node is active, and makes the derivatives zero elsewhere: a branch not taken may be undefined.
func (d *differentiator) recordPartials() {
	for _, output := range d.graph.Outputs {
		d.nodes[output].active = one
	}
	for i := len(d.nodes) - 1; i >= d.graph.Inputs; i-- {
		n, op := &d.nodes[i], &d.graph.Nodes[i]
		if !n.varies || n.active == zero {
			continue
		}
		switch op.Op {
		case expr.OpIf, expr.OpMin, expr.OpMax:
			d.branchPartials(n, op)
		case expr.OpResult:
			d.resultPartials(n, op)
		default:
			d.rulePartials(n, op)
		}
	}
}

func (d *differentiator) addPartial(n *node, by int, value ref) {
	arg := &d.nodes[by]
	if !arg.varies || value == zero {
		return
	}
	value = d.whereActive(n, value)
	n.partials = append(n.partials, partial{int32(by), value})
	active := n.active
	if n.kind == selector {
		active = value
	}
	switch {
	case arg.active == zero || active == one:
		arg.active = active
	case arg.active != one && arg.active != active:
		arg.active = d.emit(simd.Max, arg.active, active)
	}
}

func (d *differentiator) addSecond(n *node, p, q int, mixed bool, value ref) {
	if !d.nodes[p].varies || !d.nodes[q].varies || value == zero {
		return
	}
	if mixed && p == q {
		value = d.mul(two, value)
	}
	n.seconds = append(n.seconds, second{int32(p), int32(q), d.whereActive(n, value)})
}

func (d *differentiator) whereActive(n *node, value ref) ref {
	if v, ok := d.literal(value); ok && v-v == 0 {
		return value
	}
	return d.mulZero(n.active, value)
}

func (d *differentiator) rulePartials(n *node, op *expr.Node) {
	args := d.arguments(op)
	a, b := op.Args[0], op.Args[len(op.Args)-1]
	var r rule
	switch {
	case len(op.Args) == 1:
		r = d.unaryRule(op.Op, args[0], n.value)
	case op.Op == expr.OpMul && a == b:
		r = d.powerRule(args[0], two, n.value)
	default:
		r = d.binaryRule(op.Op, args[0], args[1], n.value)
	}
	if r.steep {
		n.kind = steep
	}
	d.addPartial(n, a, r.a)
	d.addPartial(n, b, r.b)
	d.addSecond(n, a, a, false, r.aa)
	d.addSecond(n, a, b, true, r.ab)
	d.addSecond(n, b, b, false, r.bb)
}

// branchPartials handles if, min and max. At a tie, min and max follow their first argument.
func (d *differentiator) branchPartials(n *node, op *expr.Node) {
	args := d.arguments(op)
	var first ref
	switch op.Op {
	case expr.OpMin:
		first = d.emit(simd.LessEqual, args[0], args[1])
	case expr.OpMax:
		first = d.emit(simd.LessEqual, args[1], args[0])
	default:
		first = d.choose(args[0], one, zero)
	}
	n.kind = selector
	branches := model.Smooth(op)
	d.addPartial(n, branches[0], first)
	d.addPartial(n, branches[1], d.sub(one, first))
}

func (d *differentiator) resultPartials(n *node, op *expr.Node) {
	call := &d.graph.Nodes[op.Args[0]]
	n.kind = steep
	for k, entry := range call.Function.Signature().Jacobian {
		if by := call.Args[entry.Input]; entry.Output == op.Index && d.nodes[by].varies {
			d.addPartial(n, by, d.callDerivative(op.Args[0], 1, k))
		}
	}
}

// resultSeconds waits for the Hessian's sweep, so that the smaller tapes do not ask a function for second derivatives.
func (d *differentiator) resultSeconds(n *node, op *expr.Node) {
	call := &d.graph.Nodes[op.Args[0]]
	for k, entry := range call.Function.Signature().Hessian {
		p, q := call.Args[entry.Row], call.Args[entry.Col]
		if entry.Output == op.Index && d.nodes[p].varies && d.nodes[q].varies {
			d.addSecond(n, p, q, entry.Row != entry.Col, d.callDerivative(op.Args[0], 2, k))
		}
	}
}
