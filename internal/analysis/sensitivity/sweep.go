package sensitivity

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// sweep differentiates a weighted sum of a graph's outputs in reverse mode, at a block of points. Its cost is that of
// a few evaluations, however many inputs there are.
type sweep struct {
	*expr.Graph
	wanted           []bool // by node: it depends on an input that a derivative is wanted by
	width, points    int    // the most points in a block, and those in this one
	values, adjoints []float64
}

// newSweep prepares for derivatives by the inputs from firstWanted on.
func newSweep(graph *expr.Graph, firstWanted, points int) *sweep {
	const cached = 1 << 14 // numbers in each of the two arrays
	width := min(points, max(cached/len(graph.Nodes), 1), 16)
	s := &sweep{Graph: graph, wanted: make([]bool, len(graph.Nodes)), width: width, points: width}
	s.values, s.adjoints = make([]float64, width*len(graph.Nodes)), make([]float64, width*len(graph.Nodes))
	for i, n := range graph.Nodes {
		s.wanted[i] = i >= firstWanted && i < graph.Inputs
		for _, arg := range n.Args {
			s.wanted[i] = s.wanted[i] || s.wanted[arg]
		}
	}
	return s
}

func (s *sweep) value(node int) []float64   { return s.values[node*s.width:][:s.points] }
func (s *sweep) adjoint(node int) []float64 { return s.adjoints[node*s.width:][:s.points] }

// forward evaluates the block that starts at a point, and clears the adjoints. A column of one value is a scalar.
func (s *sweep) forward(inputs [][]float64, first, total int) {
	s.points = min(s.width, total-first)
	clear(s.adjoints)
	for i := range s.Nodes {
		switch n, out := &s.Nodes[i], s.value(i); {
		case n.Op == expr.OpSymbol && len(inputs[i]) > 1:
			copy(out, inputs[i][first:])
		case n.Op == expr.OpSymbol:
			floatx.Fill(out, inputs[i][0])
		case n.Op == expr.OpNumber:
			floatx.Fill(out, n.Value)
		case n.Op == expr.OpResult:
			s.call(n, func(k int, results, _ []float64) { out[k] = results[n.Index] })
		case n.Op != expr.OpCall:
			s.apply(n, out)
		}
	}
}

// operands returns the values of a node's arguments, with the last repeated to make three.
func (s *sweep) operands(n *expr.Node) (a, b, c []float64) {
	last := len(n.Args) - 1
	return s.value(n.Args[0]), s.value(n.Args[min(1, last)]), s.value(n.Args[last])
}

func (s *sweep) apply(n *expr.Node, out []float64) {
	a, b, c := s.operands(n)
	switch {
	case n.Op == expr.OpAdd:
		floats.AddTo(out, a, b)
	case n.Op == expr.OpMul:
		floats.MulTo(out, a, b)
	case n.Op == expr.OpPow && s.Nodes[n.Args[1]].Value == 2:
		floats.MulTo(out, a, a)
	default:
		for k := range out {
			out[k] = n.Op.Apply(a[k], b[k], c[k])
		}
	}
}

// call evaluates the function behind a result at each point.
func (s *sweep) call(result *expr.Node, use func(point int, results, jacobian []float64)) {
	call := &s.Nodes[result.Args[0]]
	signature := call.Function.Signature()
	in, out := make([]float64, signature.Inputs), make([]float64, signature.Outputs)
	var jacobian []float64
	if s.wanted[result.Args[0]] {
		jacobian = make([]float64, len(signature.Jacobian))
	}
	for k := range s.points {
		for i, arg := range call.Args {
			in[i] = s.value(arg)[k]
		}
		call.Function.Eval(in, out, jacobian, nil)
		use(k, out, jacobian)
	}
}

// back carries the adjoints of the nodes from high down to low, both included, to their arguments.
func (s *sweep) back(high, low int) {
	for i := high; i >= max(low, s.Inputs); i-- {
		switch n := &s.Nodes[i]; {
		case !s.wanted[i] || n.Op == expr.OpCall:
		case n.Op == expr.OpResult:
			s.backThroughCall(n, s.adjoint(i))
		default:
			for position, arg := range n.Args {
				if s.wanted[arg] {
					s.backTo(n, position, s.adjoint(i))
				}
			}
		}
	}
}

func (s *sweep) backTo(n *expr.Node, position int, adjoint []float64) {
	to := s.adjoint(n.Args[position])
	if n.Op == expr.OpAdd {
		floats.Add(to, adjoint)
		return
	}
	a, b, _ := s.operands(n)
	for k, carried := range adjoint {
		to[k] += times(carried, partial(n.Op, position, a[k], b[k]))
	}
}

func (s *sweep) backThroughCall(result *expr.Node, adjoint []float64) {
	call := &s.Nodes[result.Args[0]]
	s.call(result, func(k int, _, jacobian []float64) {
		for e, entry := range call.Function.Signature().Jacobian {
			if entry.Output == result.Index {
				s.adjoint(call.Args[entry.Input])[k] += times(adjoint[k], jacobian[e])
			}
		}
	})
}

// times lets a zero win, so that neither a branch not taken nor the infinite slope of sqrt(g·h) at h = 0 gives NaN.
func times(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}

// partial returns the derivative of an operation by one of its arguments, of which the first two are a and b.
func partial(op expr.Op, position int, a, b float64) float64 {
	var first bool // the first branch is taken
	switch op {
	case expr.OpMul:
		return [2]float64{b, a}[position]
	case expr.OpLess, expr.OpLessEqual, expr.OpEqual:
		return 0
	case expr.OpIf:
		first, position = a != 0 && !math.IsNaN(a), position-1
	case expr.OpMin:
		first = a <= b
	case expr.OpMax:
		first = a >= b
	default:
		seeds := [2]dual.Number{{Real: a}, {Real: b}}
		seeds[position].E1 = 1
		return dual.Apply(op, seeds[0], seeds[1]).E1
	}
	if position >= 0 && first == (position == 0) {
		return 1
	}
	return 0
}
