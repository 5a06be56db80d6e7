// Package kkt solves the KKT system of an interior-point method stage by stage,
//
//	⎡ H + D + δI   Jᵀ ⎤ ⎡dx⎤   ⎡rx⎤
//	⎣ J           -E  ⎦ ⎣dy⎦ = ⎣rc⎦        D and E diagonal, E >= 0,
//
// in time linear in the number of stages, and tells whether the Hessian is positive definite on the constraints.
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
//
// Any function here may end by [halt.If], when the poll of the matrices says so or memory runs short. The system can
// then only be closed.
package kkt

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// RowKind is how a constraint enters the system.
type RowKind uint8

// The kinds of row.
const (
	Equality   RowKind = iota // E may be zero; it must be for a row that defines a variable
	Inequality                // E is positive
	Ignored                   // dy is zero
)

// Structure is what does not change between factorisations.
type Structure struct {
	Fixed  []bool    // by variable: dx is zero, and its row of the system is dropped
	Curved []bool    // by variable: D may be nonzero
	Kinds  []RowKind // by row
	// Stages and Defines are as in backends.Stages. Either may be nil.
	Stages, Defines []int32
}

// Outcome is the result of a factorisation.
type Outcome uint8

// The outcomes. Only after Definite can the system be solved.
const (
	Definite    Outcome = iota // the inertia is that of a minimum
	NotDefinite                // the reduced Hessian has an eigenvalue that is negative, or lost in rounding
	Undefined                  // the defining rows of a stage are singular; a system without Defines will do
)

// augmentation is the weight ρ with which an equality row a adds ρ·aᵀa to the Hessian. That changes neither the step
// nor the inertia, but gives a control that only a constraint determines a pivot of its own.
const augmentation = 100

// System is a factorisation and its storage. After its first few uses it allocates nothing.
type System struct {
	*Matrices
	// Likely, if not nil, is what rc will probably be in the first solve after a factorisation. It only saves time.
	Likely []float64

	stages   []stage
	pins     []int32 // fixed variables that a row defines; each is held by an extra row, numbered after the others
	excluded []int32 // the other fixed variables
	weighted []int32 // the rows that add to the Hessian
	kinds    []RowKind

	diagonal    []float64 // D
	delta       float64   // δ
	rowDiagonal []float64 // E
	weights     []float64 // by row: what it adds to the Hessian
	dropped     []int32   // rows found to depend on others, which have their weight and no multiplier
	version     int       // of the values of the matrices

	large   bool // the factorisation does not stay in the cache
	pool    workerPool
	sweep   sweep
	vectors vectors
}

// require halts unless so many more bytes are at hand.
func require(bytes int) { halt.If(memory.Check(int64(bytes))) }

// New analyses a structure. A system with more than one thread must be closed.
func New(m *Matrices, structure Structure, threads int) *System {
	s := &System{Matrices: m, version: 1}
	s.analyse(structure)
	rows := len(s.kinds)
	s.rowDiagonal, s.weights = make([]float64, rows), make([]float64, rows)
	s.allocate(threads)
	return s
}

// Close ends the system's threads.
func (s *System) Close() { s.pool.close() }

// Update tells the system that the values of its matrices have changed.
func (s *System) Update() { s.version++ }

// Dependent returns the number of rows that the last factorisation found to depend on the others.
func (s *System) Dependent() int { return len(s.dropped) }

// Factor factorises the system with the diagonals D and E and the regularisation δ. It keeps D until the last Solve.
func (s *System) Factor(diagonal, rowDiagonal []float64, delta float64) Outcome {
	s.diagonal, s.delta, s.dropped = diagonal, delta, s.dropped[:0]
	copy(s.rowDiagonal, rowDiagonal)
	for _, row := range s.weighted {
		// An equality keeps a multiplier for the part of 1/E that is not its weight.
		s.weights[row] = 1 / s.rowDiagonal[row]
		if s.kinds[row] == Equality {
			s.weights[row] = math.Min(augmentation, s.weights[row]/2)
		}
	}
	s.sweep.excess, s.sweep.regularised = 0, delta != 0
	s.poll.Now()
	s.pool.begin()
	defer s.pool.end()
	outcome := Definite
	for k := len(s.stages) - 1; k >= 0 && outcome == Definite; k-- {
		outcome = s.pool.await(k)
		if outcome == Definite {
			outcome = s.factorStage(k)
		}
	}
	return outcome
}
