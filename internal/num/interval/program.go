package interval

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// Shape is how a node of a graph depends on the inputs that vary.
type Shape uint8

// The shapes, from the plainest.
const (
	Fixed      Shape = iota
	Linear           // with an offset
	Polynomial       // or a black box
	Sharp            // it may be rough on a piece
)

// Shapes returns that of each node of a graph whose first inputs vary. The others have the given values.
func Shapes(g *expr.Graph, varying int, inputs []float64) (shapes []Shape, values []float64) {
	shapes, values = make([]Shape, len(g.Nodes)), g.Trace(inputs)
	for i, n := range g.Nodes {
		if i < varying {
			shapes[i] = Linear
		}
		for _, arg := range n.Args {
			shapes[i] = max(shapes[i], shapes[arg])
		}
		if shapes[i] != Fixed && i >= varying {
			shapes[i] = max(shapes[i], ownShape(n, shapes, values))
		}
	}
	return shapes, values
}

func ownShape(n expr.Node, shapes []Shape, values []float64) Shape {
	fixed := func(arg int) bool { return shapes[n.Args[arg]] == Fixed }
	table := knots.Of(n.Function) != nil
	switch op := n.Op; {
	case op == expr.OpAdd, op == expr.OpSub, op == expr.OpNeg, op == expr.OpResult, op == expr.OpIf && fixed(0):
		return Linear
	case op == expr.OpMul && (fixed(0) || fixed(1)), op == expr.OpDiv && fixed(1):
		return Linear
	case op == expr.OpMul, op == expr.OpPow && fixed(1) && lowDegree(values[n.Args[1]]), op == expr.OpCall && !table:
		return Polynomial
	}
	return Sharp
}

// Program evaluates and encloses some nodes of a graph. It is not safe for concurrent use.
type Program struct {
	// Inputs are the varying ones that those nodes use. The caller sets their Values or Enclosures, which are by node.
	Inputs     []int
	Values     []float64
	Enclosures []Enclosure

	nodes []expr.Node
	steps []step
}

// step is a node that varies.
type step struct {
	node       int
	op         expr.Op
	args       [3]int
	elementary *elementary
	call       *call // of a call, and of its results
}

// NewProgram returns the program for the wanted nodes of a graph, given what [Shapes] returned.
func NewProgram(g *expr.Graph, shapes []Shape, values []float64, wanted []int) *Program {
	p := &Program{Values: slices.Clone(values), Enclosures: make([]Enclosure, len(values)), nodes: g.Nodes}
	used := make([]bool, len(values))
	for _, node := range wanted {
		used[node] = true
	}
	for i, n := range slices.Backward(g.Nodes) {
		for _, arg := range n.Args {
			used[arg] = used[arg] || used[i]
		}
	}
	calls := map[int]*call{}
	for i, n := range g.Nodes {
		switch {
		case !used[i]:
		case shapes[i] == Fixed:
			p.Enclosures[i] = Constant(values[i])
		case i < g.Inputs:
			p.Inputs = append(p.Inputs, i)
		default:
			s := step{node: i, op: n.Op, elementary: elementaries[n.Op]}
			copy(s.args[:], n.Args)
			switch n.Op {
			case expr.OpCall:
				calls[i] = newCall(n.Function)
				s.call = calls[i]
			case expr.OpResult:
				s.call = calls[n.Args[0]]
			}
			p.steps = append(p.steps, s)
		}
	}
	return p
}

// Evaluate computes Values.
func (p *Program) Evaluate() {
	v := p.Values
	for k := range p.steps {
		switch s := &p.steps[k]; s.op {
		case expr.OpAdd: // the commonest spare a call
			v[s.node] = v[s.args[0]] + v[s.args[1]]
		case expr.OpSub:
			v[s.node] = v[s.args[0]] - v[s.args[1]]
		case expr.OpMul:
			v[s.node] = v[s.args[0]] * v[s.args[1]]
		case expr.OpCall:
			for i, arg := range p.nodes[s.node].Args {
				s.call.in[i] = v[arg]
			}
			s.call.function.Eval(s.call.in, s.call.out, nil, nil)
		case expr.OpResult:
			v[s.node] = s.call.out[p.nodes[s.node].Index]
		default:
			v[s.node] = s.op.Apply(v[s.args[0]], v[s.args[1]], v[s.args[2]])
		}
	}
}

// Enclose computes Enclosures.
func (p *Program) Enclose() {
	e := p.Enclosures
	for k := range p.steps {
		switch s := &p.steps[k]; {
		case s.op == expr.OpCall:
			s.call.enclose(e, p.nodes[s.node].Args)
		case s.op == expr.OpResult:
			e[s.node] = s.call.results[p.nodes[s.node].Index]
		case s.elementary != nil:
			e[s.node] = s.elementary.of(e[s.args[0]])
		case s.op == expr.OpMul && s.args[0] == s.args[1]:
			e[s.node] = square(e[s.args[0]])
		default:
			e[s.node] = apply(s.op, &e[s.args[0]], &e[s.args[1]], &e[s.args[2]])
		}
	}
}

func apply(op expr.Op, a, b, c *Enclosure) Enclosure {
	switch op {
	case expr.OpAdd:
		return sum(*a, *b)
	case expr.OpSub:
		return difference(*a, *b)
	case expr.OpMul:
		return product(*a, *b)
	case expr.OpDiv:
		return product(*a, reciprocal.of(*b))
	case expr.OpNeg:
		return negate(*a)
	case expr.OpPow:
		return power(*a, *b)
	case expr.OpAtan2:
		return angle(*a, *b)
	case expr.OpAbs:
		return absolute(*a)
	case expr.OpSign:
		return unresolved(a.image(func(x float64) float64 { return op.Apply(x, 0, 0) }))
	case expr.OpMin:
		return negate(larger(negate(*a), negate(*b)))
	case expr.OpMax:
		return larger(*a, *b)
	case expr.OpLess, expr.OpLessEqual, expr.OpEqual:
		return compare(op, difference(*a, *b).Interval)
	case expr.OpIf:
		return choose(*a, *b, *c)
	default:
		return unresolved(entire)
	}
}

// compare returns the enclosure of a comparison whose left side exceeds its right by d.
func compare(op expr.Op, d Interval) Enclosure {
	switch op {
	case expr.OpLess:
		return truth(d.Hi < 0, d.Lo >= 0)
	case expr.OpLessEqual:
		return truth(d.Hi <= 0, d.Lo > 0)
	default:
		return truth(d.largest() == 0, d.least() > 0)
	}
}
