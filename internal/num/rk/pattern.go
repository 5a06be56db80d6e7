package rk

import (
	"iter"
	"math/big"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
)

// pattern says which derivatives of a trajectory may be nonzero.
type pattern struct {
	derivs.Sparsity
	reach     []big.Int // by input: the directions that can move it
	direction []int     // by input, or -1
	curved    []bool    // by input: it moves, and the model has a second derivative in it
}

func (p *pattern) moves(input int) bool { return p.reach[input].Sign() != 0 }

// findPattern closes the model's dependencies over time. An equation may move every algebraic in it.
func (in *Integrator) findPattern() *pattern {
	p := &pattern{reach: make([]big.Int, len(in.Inputs)), direction: make([]int, len(in.Inputs)), curved: make([]bool, len(in.Inputs))}
	for i := range p.direction {
		p.direction[i] = -1
	}
	for d, input := range in.Directions {
		p.direction[input] = d
		p.reach[input].SetBit(&p.reach[input], d, 1)
	}
	outputs := make([]big.Int, in.outputs())
	in.propagate(p.reach, outputs)
	for i := range in.States {
		p.Jacobian = in.appendRow(p.Jacobian, i, &p.reach[i], len(in.Directions))
	}
	for i := range in.Integrals {
		p.Jacobian = in.appendRow(p.Jacobian, in.States+i, &outputs[in.equations()+i], len(in.Directions))
	}
	in.findHessian(p)
	return p
}

// propagate grows the directions that reach each input and each output, until none grows. The passes run through the
// Jacobian in both orders by turns, so that a chain of states is closed in two and not in one for each state.
func (in *Integrator) propagate(reach, outputs []big.Int) {
	orders := [...]func([]derivs.Entry) iter.Seq2[int, derivs.Entry]{slices.All[[]derivs.Entry], slices.Backward[[]derivs.Entry]}
	for pass, grew := 0, true; grew; pass++ {
		grew = false
		for _, e := range orders[pass%2](in.model.Jacobian) {
			grew = join(&outputs[e.Row], &reach[e.Col]) || grew
			if e.Row < in.States {
				grew = join(&reach[e.Row], &outputs[e.Row]) || grew
			} else if e.Row < in.equations() && in.unknown(e.Col) >= in.States {
				grew = join(&reach[e.Col], &outputs[e.Row]) || grew
			}
		}
	}
}

func (in *Integrator) findHessian(p *pattern) {
	partners := make([]big.Int, len(in.Inputs))
	for _, e := range in.model.Hessian {
		if p.moves(e.Row) && p.moves(e.Col) {
			p.curved[e.Row], p.curved[e.Col] = true, true
			join(&partners[e.Row], &p.reach[e.Col])
			join(&partners[e.Col], &p.reach[e.Row])
		}
	}
	for d, row := range in.Directions {
		var columns big.Int
		for input := range partners {
			if p.reach[input].Bit(d) == 1 {
				join(&columns, &partners[input])
			}
		}
		p.Hessian = in.appendRow(p.Hessian, row, &columns, d+1)
	}
}

// appendRow adds an entry for each of the first directions that is in a set.
func (in *Integrator) appendRow(entries []derivs.Entry, row int, set *big.Int, directions int) []derivs.Entry {
	for d, input := range in.Directions[:directions] {
		if set.Bit(d) == 1 {
			entries = append(entries, derivs.Entry{Row: row, Col: input})
		}
	}
	return entries
}

// join adds one set to another, and reports whether that grew.
func join(set, more *big.Int) bool {
	own := set.Bits()
	for i, word := range more.Bits() {
		if i >= len(own) || word&^own[i] != 0 {
			set.Or(set, more)
			return true
		}
	}
	return false
}
