package arcs

import (
	"fmt"
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// steps is the switching function of one axis of a held table. It is positive on the even pieces and negative on the
// odd, and passes each knot with a slope of one: half a sine wave between two knots, and a line beyond the outer ones.
type steps struct {
	axis      knots.Axis
	index     int // of the axis
	signature expr.Signature
}

// heldConditions returns one for each axis along which the table that gives a node jumps, with the node of its argument.
func heldConditions(graph *expr.Graph, node int) (conditions []condition) {
	if graph.Nodes[node].Op != expr.OpResult {
		return nil
	}
	call := graph.Nodes[graph.Nodes[node].Args[0]]
	for i, axis := range knots.Of(call.Function) {
		if !axis.Held || len(axis.Knots) == 0 {
			continue
		}
		table, argument := call.Function.Signature(), graph.Nodes[call.Args[i]].Source
		s := &steps{axis, i, expr.Signature{
			Name: table.Name, Identity: fmt.Sprint("steps ", i, " of ", table.Identity), Inputs: 1, Outputs: 1,
			Jacobian: []expr.FirstPartial{{}}, Hessian: []expr.SecondPartial{{}},
		}}
		conditions = append(conditions, condition{node: node, reads: call.Args[i], function: expr.Call(s, argument)[0], stepped: argument, steps: s})
	}
	return conditions
}

func (s *steps) Signature() *expr.Signature { return &s.signature }

func (s *steps) Eval(in, out, jacobian, hessian []float64) {
	x, piece := in[0], s.axis.Piece(in[0])
	start, end := s.axis.Start(piece), s.axis.Start(piece+1)
	var value, slope, curvature float64
	switch {
	case math.IsInf(start, 0):
		value, slope = end-x, -1
	case math.IsInf(end, 0):
		value, slope = x-start, 1
	default:
		frequency := math.Pi / (end - start)
		sin, cos := math.Sincos(frequency * (x - start))
		value, slope, curvature = sin/frequency, cos, -sin*frequency
	}
	side := float64(sideOf(piece))
	out[0] = side * value
	copy(jacobian, []float64{side * slope})
	copy(hessian, []float64{side * curvature})
}

func sideOf(piece int64) int8 { return int8(1 - 2*(piece&1)) }

// nearest returns a place within the piece on one side that is nearest to x.
func (s *steps) nearest(x float64, side int8) float64 {
	piece := s.axis.Piece(x)
	switch {
	case sideOf(piece) == side:
	case x-s.axis.Start(piece) < s.axis.Start(piece+1)-x:
		piece--
	default:
		piece++
	}
	return s.axis.Inside(piece)
}

// frozen returns the outputs of a graph with each of some conditions, whose nodes are given, at a value. That of a held
// table is the value of its argument.
func frozen(graph *expr.Graph, conditions []condition, nodes []int, values []float64) []expr.Expr {
	at := map[int][]int{}
	for i, node := range nodes {
		at[node] = append(at[node], i)
	}
	arguments := map[int][]expr.Expr{} // of the calls
	return graph.Rewrite(func(node int, args []expr.Expr) (kept expr.Expr) {
		n := graph.Nodes[node]
		switch {
		case n.Op == expr.OpCall:
			arguments[node] = args
			return kept
		case at[node] == nil:
			return kept
		case conditions[at[node][0]].steps == nil:
			return expr.Number(values[at[node][0]])
		}
		var terms []expr.Term
		for _, argument := range arguments[n.Args[0]] {
			terms = append(terms, argument)
		}
		for _, i := range at[node] {
			terms[conditions[i].steps.index] = expr.Num(values[i])
		}
		return expr.Call(graph.Nodes[n.Args[0]].Function, terms...)[0]
	})
}
