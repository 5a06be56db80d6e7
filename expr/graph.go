package expr

import (
	"encoding/binary"
	"fmt"
	"math"
)

// Graph is a list of operations in which equal subexpressions stand once and each node follows its arguments.
// Its first Inputs nodes are the symbols, in the order given to [Flatten].
type Graph struct {
	Inputs  int
	Nodes   []Node
	Outputs []int // indices into Nodes
}

// Node is one operation of a [Graph].
type Node struct {
	Op       Op
	Args     []int    // indices of earlier nodes
	Value    float64  // of an OpNumber
	Function Function // of an OpCall
	Index    int      // of an OpResult: which output of the call in Args[0]
	Source   Expr     // an expression that the node stands for
}

// Flatten builds the graph of the outputs as functions of the input symbols. It fails if they use another symbol.
func Flatten(inputs, outputs []Expr) (*Graph, error) {
	f := flattener{
		graph:   &Graph{Inputs: len(inputs), Outputs: make([]int, len(outputs))},
		visited: make(map[*node]int, len(inputs)),
		shared:  map[nodeKey]int{},
	}
	for i, input := range inputs {
		if _, repeated := f.visited[input.n]; repeated || !input.Given() || input.n.op != OpSymbol {
			return nil, fmt.Errorf("input %d is not a symbol of its own", i)
		}
		f.visited[input.n] = i
		f.graph.Nodes = append(f.graph.Nodes, Node{Op: OpSymbol, Source: input})
	}
	for i, output := range outputs {
		if !output.Given() {
			return nil, fmt.Errorf("output %d is not given", i)
		}
		f.graph.Outputs[i] = f.add(output)
	}
	if f.err != nil {
		return nil, f.err
	}
	return f.graph, nil
}

type flattener struct {
	graph   *Graph
	visited map[*node]int
	shared  map[nodeKey]int
	calls   map[callKey]int
	err     error
}

type nodeKey struct {
	op     int32
	args   [3]int32
	detail uint64 // the bits of a number, or the index of a result
}

type callKey struct {
	function functionKey
	args     string
}

func (f *flattener) add(e Expr) int {
	if at, ok := f.visited[e.n]; ok {
		return at
	}
	n := Node{Op: e.n.op, Value: e.n.value, Function: e.n.function, Index: e.n.index, Source: e}
	n.Args = make([]int, len(e.n.args))
	for i, arg := range e.n.args {
		n.Args[i] = f.add(arg)
	}
	var at int
	switch n.Op {
	case OpSymbol:
		f.err = fmt.Errorf("%s has no value here", e.n.name)
	case OpCall:
		at = f.addCall(n)
	default:
		at = intern(f, f.shared, keyOf(n), n)
	}
	f.visited[e.n] = at
	return at
}

func keyOf(n Node) nodeKey {
	key := nodeKey{op: int32(n.Op), detail: math.Float64bits(n.Value) + uint64(n.Index)}
	for i, arg := range n.Args {
		key.args[i] = int32(arg)
	}
	if (n.Op == OpAdd || n.Op == OpMul) && key.args[0] > key.args[1] {
		key.args[0], key.args[1] = key.args[1], key.args[0]
	}
	return key
}

func (f *flattener) addCall(n Node) int {
	if s := n.Function.Signature(); s.Inputs != len(n.Args) {
		f.err = fmt.Errorf("%s takes %d arguments, not %d", s.Name, s.Inputs, len(n.Args))
	}
	var args []byte
	for _, arg := range n.Args {
		args = binary.AppendUvarint(args, uint64(arg))
	}
	if f.calls == nil {
		f.calls = map[callKey]int{}
	}
	return intern(f, f.calls, callKey{identityOf(n.Function), string(args)}, n)
}

func intern[K comparable](f *flattener, known map[K]int, key K, n Node) int {
	at, ok := known[key]
	if !ok {
		at = len(f.graph.Nodes)
		known[key] = at
		f.graph.Nodes = append(f.graph.Nodes, n)
	}
	return at
}

// Trace returns the value of every node at one point. It is the plain reference evaluator, and allocates.
func (g *Graph) Trace(inputs []float64) []float64 {
	values := make([]float64, len(g.Nodes))
	copy(values[:g.Inputs], inputs)
	var results map[int][]float64
	for i := g.Inputs; i < len(g.Nodes); i++ {
		switch n := &g.Nodes[i]; n.Op {
		case OpNumber:
			values[i] = n.Value
		case OpCall:
			if results == nil {
				results = map[int][]float64{}
			}
			results[i] = make([]float64, n.Function.Signature().Outputs)
			n.Function.Eval(pick(values, n.Args), results[i], nil, nil)
		case OpResult:
			values[i] = results[n.Args[0]][n.Index]
		default:
			var args [3]float64
			for k, arg := range n.Args {
				args[k] = values[arg]
			}
			values[i] = n.Op.Apply(args[0], args[1], args[2])
		}
	}
	return values
}

// Eval returns the outputs at one point.
func (g *Graph) Eval(inputs []float64) []float64 { return pick(g.Trace(inputs), g.Outputs) }

func pick(values []float64, indices []int) []float64 {
	picked := make([]float64, len(indices))
	for i, at := range indices {
		picked[i] = values[at]
	}
	return picked
}
