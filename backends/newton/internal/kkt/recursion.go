package kkt

import "math"

const (
	// augmentation is the weight ρ with which an equality row a adds ρ·aᵀa to the Hessian. That changes neither the step
	// nor the inertia, but gives a control that only a constraint determines a pivot of its own.
	augmentation = 100
	// mostGrowth is how far the cost-to-go Hessian may outgrow those of the stages. It does so along a mode that is
	// unstable and that no control reaches. If an earlier stage then cancels it, two digits are left, which
	// iterative refinement can just build on.
	mostGrowth = 1e14
	// Up to this size of a front or a block, the general method is not worth a thought.
	smallFront = 96
)

// recursion factorises stage by stage, in time linear in the number of stages.
//
// It is a Riccati recursion on the KKT system: Pantoja's (Christianson, "Cheap Newton Steps for Optimal Control
// Problems", Algorithm 3.1), read as a block factorisation from the last stage to the first. Each stage does three
// things:
//
//  1. It solves its defining rows for the variables S that they define, as dS = Z·dF + z, where F is the rest of what
//     the stage touches. This is the paper's linearised step. (eliminate.go)
//  2. It forms its front: its Hessian and its other rows in terms of F, plus the Schur complement of the later stages,
//     which is the cost-to-go Hessian and the paper's D. (condense.go)
//  3. It eliminates its own controls, the paper's C, and whichever of its multipliers make safe pivots. What is left
//     is its own Schur complement. (front.go, pivot.go)
//
// Nothing is special about a parameter, a free time or the far end of a periodic condition. Each is a variable of an
// earlier stage that a later one touches, and so stays in the Schur complement until its own stage is reached. A row
// that spans many stages, as an integral does, leaves its multiplier there instead. So does an end condition, until the
// controls of some stage can meet it.
type recursion struct {
	*System
	stages   []stage
	weighted []int32   // the rows that add to the Hessian
	weights  []float64 // by row: what it adds; a dropped row keeps that

	condensed bool // its one stage stands for many
	large     bool // the factorisation does not stay in the cache, though a stage does
	pool      workerPool
	sweep     sweep
}

func newRecursion(m *Matrices, structure Structure) *recursion {
	s := &recursion{System: &System{Matrices: m, version: 1}}
	s.method = s
	s.analyse(structure)
	return s
}

func (s *recursion) close() { s.pool.close() }

func (s *recursion) isSmall() bool {
	for k := range s.stages {
		if st := &s.stages[k]; max(st.fixedSize, st.largestDense) > smallFront || st.sparseBlocks > 0 {
			return false
		}
	}
	return true
}

func (s *recursion) factor() Outcome {
	for _, row := range s.weighted {
		// An equality keeps a multiplier for the part of 1/E that is not its weight.
		s.weights[row] = 1 / s.rowDiagonal[row]
		if s.kinds[row] == Equality {
			s.weights[row] = math.Min(augmentation, s.weights[row]/2)
		}
	}
	s.sweep.excess, s.sweep.regularised = 0, s.delta != 0
	s.sweep.given, s.sweep.carried = 1, 0
	fresh := s.stages[0].version != s.version
	s.pool.begin()
	defer s.pool.end()
	outcome := Definite
	for k := len(s.stages) - 1; k >= 0 && outcome == Definite; k-- {
		outcome = s.pool.await(k)
		if outcome == Definite && s.condensed && fresh && s.amplifies() {
			return Unstable
		}
		if outcome == Definite {
			outcome = s.factorStage(k)
		}
	}
	if outcome != Undefined && s.sweep.carried > mostGrowth*s.sweep.given {
		return Unstable
	}
	return outcome
}
