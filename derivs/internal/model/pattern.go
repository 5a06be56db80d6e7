package model

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
)

// Pattern is a sparsity, with the outputs behind each entry of the Hessian.
type Pattern struct {
	derivs.Sparsity
	Curved [][]int // by entry of the Hessian: the outputs that have that second derivative
}

// inputSet holds inputs as bits.
type inputSet []uint64

func newInputSets(count, inputs int, budget *Budget) []inputSet {
	words := (inputs + 63) / 64
	budget.Spend(8 * count * words)
	all, sets := make(inputSet, count*words), make([]inputSet, count)
	for i := range sets {
		sets[i] = all[i*words : (i+1)*words]
	}
	return sets
}

func (s inputSet) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }

func (s inputSet) include(other inputSet) {
	for i, word := range other {
		s[i] |= word
	}
}

func (s inputSet) members() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// ExactPattern finds the derivatives that are not identically zero as section 6.3 of Agamawi and Rao does: it seeds
// ε₁ on one input and ε₂ on another, and sees which parts of the hyper-dual outputs are reached.
//
// A number that is computed can be zero, or NaN, by the accident of a sample, and takes one branch only. So each part
// is here a flag, "may be nonzero", and both branches count. The flags for every seat of ε₂ form one set.
func ExactPattern(g *expr.Graph, inputs []derivs.Input, budget *Budget) Pattern {
	firsts, seconds := make([][]int, len(g.Nodes)), make([][][2]int, len(g.Nodes))
	for i := range g.Nodes {
		firsts[i], seconds[i] = taylorTerms(g, &g.Nodes[i])
	}
	first := propagate(inputs, firsts, budget)
	second := newInputSets(len(g.Nodes), len(inputs), budget)
	users := make([][]int, len(g.Nodes))
	for i, args := range firsts {
		for _, arg := range args {
			users[arg] = append(users[arg], i)
		}
	}
	var reached []int // by the row
	seenIn := slices.Repeat([]int{-1}, len(g.Nodes))
	return collect(g, first, budget, func(row int) []inputSet {
		for _, i := range reached {
			clear(second[i])
		}
		reached = append(reached[:0], row)
		for k := 0; k < len(reached); k++ {
			for _, user := range users[reached[k]] {
				if seenIn[user] != row {
					seenIn[user], reached = row, append(reached, user)
				}
			}
		}
		slices.Sort(reached)
		for _, i := range reached {
			mixed := second[i]
			for _, arg := range firsts[i] {
				mixed.include(second[arg])
			}
			for _, pair := range seconds[i] {
				for side, arg := range pair {
					if first[arg].has(row) {
						mixed.include(first[pair[1-side]])
					}
				}
			}
		}
		return second
	})
}

// NaNPattern follows a NaN from each input to the outputs, and takes every pair of inputs that reach one output for
// a second derivative. The NaN passes through every operation, and both branches of each, whatever their values.
func NaNPattern(g *expr.Graph, inputs []derivs.Input, budget *Budget) Pattern {
	args := make([][]int, len(g.Nodes))
	for i := range g.Nodes {
		args[i] = g.Nodes[i].Args
	}
	reached := propagate(inputs, args, budget)
	return collect(g, reached, budget, func(int) []inputSet { return reached })
}

// propagate returns, by node, the inputs that are not fixed and reach it along the given arguments.
func propagate(inputs []derivs.Input, args [][]int, budget *Budget) []inputSet {
	sets := newInputSets(len(args), len(inputs), budget)
	for i, set := range sets {
		if i < len(inputs) && !inputs[i].Fixed {
			set[i/64] = 1 << (i % 64)
		}
		for _, arg := range args[i] {
			set.include(sets[arg])
		}
	}
	return sets
}

// entryBytes is what an entry takes in the lists of a pattern, while they grow.
const entryBytes = 100

// collect lists the entries. For a row of the Hessian, second gives each node's columns.
func collect(g *expr.Graph, first []inputSet, budget *Budget, second func(row int) []inputSet) (p Pattern) {
	users := make([][]int, g.Inputs)
	for output, at := range g.Outputs {
		before := len(p.Jacobian)
		for input := range first[at].members() {
			p.Jacobian = append(p.Jacobian, derivs.Entry{Row: output, Col: input})
			users[input] = append(users[input], output)
		}
		budget.Spend(entryBytes * (len(p.Jacobian) - before))
	}
	curved := make([][]int, g.Inputs)
	for row, outputs := range users {
		if len(outputs) == 0 {
			continue
		}
		columns := second(row)
		var filled []int
		terms := 0
		for _, output := range outputs {
			for col := range columns[g.Outputs[output]].members() {
				if col > row {
					break
				}
				if curved[col] == nil {
					filled = append(filled, col)
				}
				curved[col] = append(curved[col], output)
				terms++
			}
		}
		budget.Spend(16*terms + entryBytes*min(terms, row+1))
		slices.Sort(filled)
		for _, col := range filled {
			p.Hessian = append(p.Hessian, derivs.Entry{Row: row, Col: col})
			p.Curved, curved[col] = append(p.Curved, curved[col]), nil
		}
	}
	return p
}

// taylorTerms returns the nodes by which n has a first derivative, and the pairs by which it has a second.
func taylorTerms(g *expr.Graph, n *expr.Node) (firsts []int, seconds [][2]int) {
	if n.Op == expr.OpResult {
		return resultTerms(&g.Nodes[n.Args[0]], n.Index)
	}
	firsts = Smooth(n)
	if len(firsts) == 0 {
		return nil, nil
	}
	a, b := firsts[0], firsts[len(firsts)-1]
	switch n.Op {
	case expr.OpAdd, expr.OpSub, expr.OpNeg, expr.OpAbs, expr.OpMin, expr.OpMax, expr.OpIf, expr.OpCall:
		return firsts, nil
	case expr.OpMul:
		return firsts, [][2]int{{a, b}}
	case expr.OpDiv:
		return firsts, [][2]int{{a, b}, {b, b}}
	default:
		return firsts, [][2]int{{a, a}, {a, b}, {b, b}}
	}
}

func resultTerms(call *expr.Node, output int) (firsts []int, seconds [][2]int) {
	s := call.Function.Signature()
	for _, entry := range s.Jacobian {
		if entry.Output == output {
			firsts = append(firsts, call.Args[entry.Input])
		}
	}
	for _, entry := range s.Hessian {
		if entry.Output == output {
			seconds = append(seconds, [2]int{call.Args[entry.Row], call.Args[entry.Col]})
		}
	}
	return firsts, seconds
}

// Column is the part of the Jacobian that belongs to one input.
type Column struct {
	Input            int
	Outputs, Entries []int
}

func (p Pattern) columns(inputs int) []Column {
	columns := make([]Column, inputs)
	for i := range columns {
		columns[i].Input = i
	}
	for k, entry := range p.Jacobian {
		c := &columns[entry.Col]
		c.Outputs = append(c.Outputs, entry.Row)
		c.Entries = append(c.Entries, k)
	}
	return columns
}
