package replay

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/model"
	"github.com/ocnlp/ocnlp/expr"
)

// Arithmetic computes with columns of T. It never sees a branch.
type Arithmetic[T any] interface {
	// Lift converts real numbers.
	Lift(y []T, x []float64)
	// Apply sets y to op(a, b). An operation with one argument ignores b.
	Apply(op expr.Op, y, a, b []T)
	// Call sets the columns of results from those of the arguments.
	Call(c *Call, results, args [][]T)
}

// Machine replays a graph. Every branch stays as the centre took it, so a replay never straddles a kink.
type Machine[T any] struct {
	*Centre
	arithmetic Arithmetic[T]
	lifted     []T     // the centre
	disturbed  []T     // the nodes of the present replay
	results    [][][]T // by call node and output
	args       [][]T   // scratch
	moved      []bool  // by node: it is read from disturbed
	needed     []bool
	steps      []int // the nodes to compute
}

// New returns a machine for the graph of a function with the given inputs.
func New[T any](g *expr.Graph, inputs []derivs.Input, arithmetic Arithmetic[T]) *Machine[T] {
	c, nodes := newCentre(g, inputs), len(g.Nodes)
	m := &Machine[T]{
		Centre: c, arithmetic: arithmetic, lifted: make([]T, len(c.values)), disturbed: make([]T, len(c.values)),
		results: make([][][]T, nodes), moved: make([]bool, nodes), needed: make([]bool, nodes),
	}
	for i, call := range c.calls {
		if call == nil {
			continue
		}
		for range call.Out {
			m.results[i] = append(m.results[i], make([]T, c.Block))
		}
	}
	return m
}

// Load moves the centre to the block of the batch that begins at start, and writes the batch's values there. It asks
// functions for derivatives up to callOrder.
func (m *Machine[T]) Load(b *derivs.Batch, start, callOrder int) {
	m.load(b, start, callOrder)
	if model.Order(b) > 0 {
		m.arithmetic.Lift(m.lifted, m.values)
	}
}

// Aim prepares replays that disturb inputs i and j, which may be the same, for the sake of some outputs. It returns
// the columns of those inputs, at the centre, for the caller to change.
func (m *Machine[T]) Aim(i, j int, outputs []int) (x, y []T) {
	nodes := m.Graph.Nodes
	for at := range nodes {
		m.moved[at], m.needed[at] = at == i || at == j, false
		for _, arg := range model.Smooth(&nodes[at]) {
			m.moved[at] = m.moved[at] || m.moved[arg]
		}
	}
	for _, output := range outputs {
		m.needed[m.Graph.Outputs[output]] = true
	}
	m.steps = m.steps[:0]
	for at := len(nodes) - 1; at >= m.Graph.Inputs; at-- {
		if !m.needed[at] || !m.moved[at] {
			continue
		}
		m.steps = append(m.steps, at)
		for _, arg := range model.Smooth(&nodes[at]) {
			m.needed[arg] = true
		}
	}
	x, y = m.column(i), m.column(j)
	copy(x, m.lifted[i*m.Block:])
	copy(y, m.lifted[j*m.Block:])
	return x, y
}

func (m *Machine[T]) column(node int) []T {
	if m.moved[node] {
		return m.disturbed[node*m.Block:][:m.Size]
	}
	return m.lifted[node*m.Block:][:m.Size]
}

// Output returns one of the outputs aimed at, as the last Run left it.
func (m *Machine[T]) Output(output int) []T { return m.column(m.Graph.Outputs[output]) }

// Run computes the outputs aimed at.
func (m *Machine[T]) Run() {
	for k := len(m.steps) - 1; k >= 0; k-- {
		at := m.steps[k]
		switch n, y := &m.Graph.Nodes[at], m.column(at); n.Op {
		case expr.OpCall:
			m.args = m.args[:0]
			for _, arg := range n.Args {
				m.args = append(m.args, m.column(arg))
			}
			m.arithmetic.Call(m.calls[at], m.results[at], m.args)
		case expr.OpResult:
			copy(y, m.results[n.Args[0]][n.Index])
		case expr.OpIf, expr.OpMin, expr.OpMax:
			m.branch(n, y)
		case expr.OpAbs:
			m.abs(n.Args[0], y)
		default:
			m.arithmetic.Apply(n.Op, y, m.column(n.Args[0]), m.column(n.Args[len(n.Args)-1]))
		}
	}
}

func (m *Machine[T]) branch(n *expr.Node, y []T) {
	branches := model.Smooth(n)
	first, second := m.column(branches[0]), m.column(branches[1])
	a, b := m.Value(n.Args[0]), m.Value(n.Args[1])
	for p := range y {
		if takesFirst(n.Op, a[p], b[p]) {
			y[p] = first[p]
		} else {
			y[p] = second[p]
		}
	}
}

// takesFirst reports whether a branch with the first arguments a and b takes its first alternative.
func takesFirst(op expr.Op, a, b float64) bool {
	switch op {
	case expr.OpIf:
		return a != 0
	case expr.OpMin:
		return a <= b
	default:
		return a >= b
	}
}

// abs gives the derivative 0 at the kink.
func (m *Machine[T]) abs(arg int, y []T) {
	x := m.column(arg)
	m.arithmetic.Apply(expr.OpNeg, y, x, x)
	for p, v := range m.Value(arg) {
		if v > 0 {
			y[p] = x[p]
		} else if v == 0 {
			y[p] = m.lifted[arg*m.Block+p]
		}
	}
}
