package kkt

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
)

const (
	// Condensing has one thread and is the less stable, so it must be predicted to be this many times faster.
	condensingGain = 1.5
	// It is given up where a variable moves a state by more than the first of these, whose square the reduced Hessian
	// would hold, or where the dynamics amplify an error by more than the second.
	mostResponse, mostAmplification = 1e4, 1e8
)

// newCondensed returns the recursion over a single stage, which is the condensing of Bock and Plitt, "A multiple shooting
// algorithm for direct solution of optimal control problems" (1984). The defects of all intervals are solved one after
// another for the controls of all intervals:
//
//	⎡G₁       ⎤     ⎡B₁       ⎤
//	⎢C₂ G₂    ⎥·Z + ⎢   B₂    ⎥ = 0
//	⎣   C₃ G₃ ⎦     ⎣      B₃ ⎦
//
// No matrix then has a column for each state, which pays where those far outnumber the controls of the whole mesh.
func newCondensed(m *Matrices, structure Structure) *recursion {
	stages := make([]int32, len(structure.Stages))
	for i, stage := range structure.Stages {
		stages[i] = min(stage, 0) // a global variable stays one
	}
	structure.Stages = stages
	s := newRecursion(m, structure)
	s.condensed = true
	return s
}

// condensedWork predicts the work of [newCondensed] from the stages, without its analysis.
func (s *recursion) condensedWork() float64 {
	var all extent
	for k := range s.stages {
		st := &s.stages[k]
		all.free += st.ownFree
		all.controls += st.controls
		all.multipliers += st.multipliers
		all.states += st.states
		all.curved += len(st.curvedS.pick)
		all.entries += st.inversesAt
		all.blocks.add(st.blockWork)
	}
	all.ownFree, all.size = all.free, all.free+all.multipliers
	return all.work()
}

// amplifies reports whether condensed dynamics grow so much that rounding may decide. Z shows the modes that the
// controls reach. The others show in the response to an error in each defining row, of the size of its entries.
func (s *recursion) amplifies() bool {
	st := &s.stages[0]
	rhs := s.sweep.local[:st.states]
	for i, row := range st.rows[:st.states] {
		s.poll.Every(i)
		_, share := math.Modf(float64(i) * float64(i) * math.Phi) // with no pattern that a mode could miss
		rhs[i] = (2*share - 1) * dense.Largest(s.Jacobian[s.Start[row]:s.Start[row+1]])
	}
	st.solveDefining(rhs)
	st.solved = false
	stable := dense.Largest(st.particular) <= mostAmplification && dense.Largest(st.z[:st.states*st.zWidth]) <= mostResponse
	return !stable
}
