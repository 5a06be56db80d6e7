package kkt

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// blockWork is what it takes to solve defining rows for Z, in multiplications of a product.
type blockWork struct{ once, perColumn float64 }

func (w *blockWork) with(columns int) float64 { return w.once + w.perColumn*float64(columns) }

func (w *blockWork) add(more blockWork) {
	*w = blockWork{w.once + more.once, w.perColumn + more.perColumn}
}

// extent is what the work of a stage depends on.
type extent struct {
	states, curved          int // S, and the part of it that has a Hessian
	controls, ownFree, free int
	multipliers, size       int // of the front
	incoming, inS           int // the later Schur complement's columns, and those in S
	entries                 int // of the matrices
	blocks                  blockWork
}

func (s *recursion) work() (sum float64) {
	for k := range s.stages {
		st := &s.stages[k]
		sum += extent{
			states: st.states, curved: len(st.curvedS.pick), controls: st.controls, ownFree: st.ownFree, free: st.free,
			multipliers: st.multipliers, size: st.fixedSize, incoming: st.fixedIn, inS: st.inS, entries: st.inversesAt, blocks: st.blockWork,
		}.work()
	}
	return sum
}

func (e extent) work() float64 {
	// What these cost in multiplications of a product.
	const (
		entryCost  = 100 // an entry of the matrices
		storedCost = 50  // an entry of Z, the front or the Schur complement
		searchCost = 3   // a multiplication for a pivot that is eliminated alone
	)
	width, size := float64(dense.Pad(e.free)), float64(e.size)
	z, left := float64(e.states+1)*width, size-float64(e.controls)
	if z+width > math.MaxInt32 { // more than a program can address
		return math.Inf(1)
	}
	sum := e.blocks.with(dense.Pad(e.free)) + entryCost*float64(e.entries) + storedCost*(z+size*size)
	sum += width * width * float64(e.curved+e.inS) / 2
	sum += width * float64(e.inS*e.incoming)
	sum += (size*size*size - left*left*left) / 6
	return sum + searchCost*left*left*float64(e.multipliers+e.ownFree-e.controls)
}
