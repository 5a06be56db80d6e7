package rk

import (
	"iter"
	"math/big"
	"math/bits"
	"slices"
	"unsafe"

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
	rows := slices.Concat(p.reach[:in.States], outputs[in.equations():])
	p.Jacobian = in.entries(rows, func(i int) (row, directions int) { return i, len(in.Directions) })
	p.Hessian = in.entries(in.findHessian(p), func(d int) (row, directions int) { return in.Directions[d], d + 1 })
	return p
}

// manyDirections is the number from which the search for the pattern polls.
const manyDirections = 256

func (in *Integrator) pollPattern() {
	if len(in.Directions) >= manyDirections {
		in.poll()
	}
}

// propagate grows the directions that reach each input and each output, until none grows. The passes run through the
// Jacobian in both orders by turns, so that a chain of states is closed in two and not in one for each state.
func (in *Integrator) propagate(reach, outputs []big.Int) {
	orders := [...]func([]derivs.Entry) iter.Seq2[int, derivs.Entry]{slices.All[[]derivs.Entry], slices.Backward[[]derivs.Entry]}
	for pass, grew := 0, true; grew; pass++ {
		in.pollPattern()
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

// findHessian returns for each direction those with which it has a second derivative.
func (in *Integrator) findHessian(p *pattern) []big.Int {
	partners := make([]big.Int, len(in.Inputs))
	for _, e := range in.model.Hessian {
		if p.moves(e.Row) && p.moves(e.Col) {
			p.curved[e.Row], p.curved[e.Col] = true, true
			join(&partners[e.Row], &p.reach[e.Col])
			join(&partners[e.Col], &p.reach[e.Row])
		}
	}
	columns := make([]big.Int, len(in.Directions))
	for d := range columns {
		in.pollPattern()
		for input := range partners {
			if p.reach[input].Bit(d) == 1 {
				join(&columns[d], &partners[input])
			}
		}
	}
	return columns
}

// entries lists some sets of directions. place gives the row of each, and how many of the first directions count.
func (in *Integrator) entries(sets []big.Int, place func(i int) (row, directions int)) []derivs.Entry {
	most := 0
	for i := range sets {
		members := 0
		for _, word := range sets[i].Bits() {
			members += bits.OnesCount(uint(word))
		}
		_, directions := place(i)
		most += min(members, directions)
	}
	in.require(int64(most) * int64(unsafe.Sizeof(derivs.Entry{})))
	entries := slices.Grow([]derivs.Entry(nil), most)
	for i := range sets {
		in.pollPattern()
		row, directions := place(i)
		for d, input := range in.Directions[:directions] {
			if sets[i].Bit(d) == 1 {
				entries = append(entries, derivs.Entry{Row: row, Col: input})
			}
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
