// Package replay evaluates a graph at a block of points, and then again with one or two inputs disturbed, in any
// number type. A replay computes only the nodes between those inputs and the outputs of interest.
package replay

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// Centre is the value of every node at a block of points, with no input disturbed.
type Centre struct {
	Graph       *expr.Graph
	Block       int // the most points that it holds
	Start, Size int // the points of the batch that it holds now

	inputs []derivs.Input
	values []float64
	calls  []*Call // by node
}

// Call is the state of one call of an [expr.Function].
type Call struct {
	expr.Function
	In, Out []float64 // scratch for one point
	results []float64 // by point: outputs, Jacobian, Hessian
	sizes   [3]int    // where each of those three ends
}

// At returns what the function gave at one point of the centre.
func (c *Call) At(point int) (out, jacobian, hessian []float64) {
	all := c.results[point*c.sizes[2]:]
	return all[:c.sizes[0]], all[c.sizes[0]:c.sizes[1]], all[c.sizes[1]:c.sizes[2]]
}

func newCentre(g *expr.Graph, inputs []derivs.Input) *Centre {
	// Longer blocks spread the cost of walking the graph; shorter ones keep a large graph in the cache.
	block := min(max(8, 1<<15/(len(g.Nodes)+1)), 64)
	c := &Centre{Graph: g, Block: block, inputs: inputs, values: make([]float64, block*len(g.Nodes))}
	c.calls = make([]*Call, len(g.Nodes))
	for i, n := range g.Nodes {
		if n.Op != expr.OpCall {
			continue
		}
		s := n.Function.Signature()
		call := &Call{Function: n.Function, In: make([]float64, s.Inputs), Out: make([]float64, s.Outputs)}
		call.sizes = [3]int{s.Outputs, s.Outputs + len(s.Jacobian), s.Outputs + len(s.Jacobian) + len(s.Hessian)}
		call.results = make([]float64, block*call.sizes[2])
		c.calls[i] = call
	}
	return c
}

// Value returns the values of a node.
func (c *Centre) Value(node int) []float64 { return c.values[node*c.Block:][:c.Size] }

// Part returns the share of the present block in a column of the batch.
func (c *Centre) Part(column []float64) []float64 { return column[c.Start:][:c.Size] }

// load computes the block that begins at start, and writes its share of the batch's values.
func (c *Centre) load(b *derivs.Batch, start, callOrder int) {
	c.Start, c.Size = start, min(c.Block, b.Points-start)
	for i := range c.Graph.Nodes {
		n, y := &c.Graph.Nodes[i], c.Value(i)
		switch {
		case n.Op == expr.OpSymbol && c.inputs[i].Scalar:
			floatx.Fill(y, b.Inputs[i][0])
		case n.Op == expr.OpSymbol:
			copy(y, c.Part(b.Inputs[i]))
		case n.Op == expr.OpNumber:
			floatx.Fill(y, n.Value)
		case n.Op == expr.OpCall:
			c.call(c.calls[i], n.Args, callOrder)
		case n.Op == expr.OpResult:
			for p := range y {
				out, _, _ := c.calls[n.Args[0]].At(p)
				y[p] = out[n.Index]
			}
		default:
			last := len(n.Args) - 1
			ApplyReal(n.Op, y, c.Value(n.Args[0]), c.Value(n.Args[min(1, last)]), c.Value(n.Args[last]))
		}
	}
	for k, column := range b.Values {
		copy(c.Part(column), c.Value(c.Graph.Outputs[k]))
	}
}

func (c *Centre) call(call *Call, args []int, order int) {
	for p := range c.Size {
		for k, arg := range args {
			call.In[k] = c.Value(arg)[p]
		}
		out, jacobian, hessian := call.At(p)
		if order < 1 {
			jacobian = nil
		}
		if order < 2 {
			hessian = nil
		}
		call.Eval(call.In, out, jacobian, hessian)
	}
}

// ApplyReal sets y to op(a, b, c) at each point.
func ApplyReal(op expr.Op, y, a, b, c []float64) {
	a, b, c = a[:len(y)], b[:len(y)], c[:len(y)]
	switch op {
	case expr.OpAdd:
		for p := range y {
			y[p] = a[p] + b[p]
		}
	case expr.OpSub:
		for p := range y {
			y[p] = a[p] - b[p]
		}
	case expr.OpMul:
		for p := range y {
			y[p] = a[p] * b[p]
		}
	default:
		for p := range y {
			y[p] = op.Apply(a[p], b[p], c[p])
		}
	}
}
