// Package kkt solves the KKT system of an interior-point method,
//
//	⎡ H + D + δI   Jᵀ ⎤ ⎡dx⎤   ⎡rx⎤
//	⎣ J           -E  ⎦ ⎣dy⎦ = ⎣rc⎦        D and E diagonal, E >= 0,
//
// and tells whether the Hessian is positive definite on the constraints. It has three methods: a recursion over the stages
// (recursion.go), the same with all stages condensed into one (condensed.go), and a general sparse factorisation (general.go).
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
	// Singular says that the defining rows may not be solvable for their variables.
	Singular bool
	// Growing says that the dynamics may amplify errors too much to be condensed.
	Growing bool
}

// Outcome is the result of a factorisation.
type Outcome uint8

// The outcomes. Only after Definite can the system be solved.
const (
	Definite    Outcome = iota // the inertia is that of a minimum
	NotDefinite                // the reduced Hessian has an eigenvalue that is negative, or lost in rounding
	Undefined                  // the defining rows of a stage are singular; a Singular structure will do
	Unstable                   // rounding may decide; after Condensed a Growing structure will do, and else the general method
)

// Method is a way to factorise.
type Method uint8

// The methods.
const (
	Cheapest  Method = iota // whichever of the others is predicted to take less work
	Recursion               // cubic in the states of a stage, and linear in the stages
	General                 // stable whatever the dynamics
	Condensed               // cubic in the controls of all stages, and sparse in the states
)

// factorisation is a method, with its analysis and its storage.
type factorisation interface {
	// work predicts the time of a factorisation and a few solves, in multiplications of the dense kernels.
	work() float64
	// start prepares for the first factorisation.
	start(threads int)
	factor() Outcome
	// substitute solves once, and may leave out the multipliers of the defining rows. It may overwrite rx.
	substitute(rx, rc, dx, dy []float64, defining bool)
	close()
}

// System is a factorisation and its storage. After its first few uses it allocates next to nothing.
type System struct {
	*Matrices
	// Likely, if not nil, is what rc will probably be in the first solve after a factorisation. It only saves time.
	Likely []float64

	method   factorisation
	pins     []int32 // fixed variables that a row defines; each is held by an extra row, numbered after the others
	excluded []int32 // the other fixed variables
	kinds    []RowKind

	diagonal    []float64 // D
	delta       float64   // δ
	rowDiagonal []float64 // E
	dropped     []int32   // rows found to depend on others, which have no multiplier
	version     int       // of the values of the matrices

	vectors vectors
}

// require halts unless so many more bytes are at hand.
func require(bytes int) { halt.If(memory.Check(int64(bytes))) }

// New analyses a structure, with the present values of the matrices as a guide. A system with more than one thread must
// be closed.
func New(m *Matrices, structure Structure, method Method, threads int) *System {
	s := choose(m, structure, method)
	rows := len(s.kinds)
	require(8 * (2*s.Variables + 4*rows))
	s.rowDiagonal = make([]float64, rows)
	s.vectors.allocate(s.Variables, rows)
	s.method.start(threads) // last, so that a halt leaves no thread behind
	return s
}

// choose analyses for the general method only where that has a chance, since its analysis is the slower.
func choose(m *Matrices, structure Structure, method Method) *System {
	switch method {
	case General:
		return newGeneral(m, structure).System
	case Condensed:
		return newCondensed(m, structure).System
	}
	r := newRecursion(m, structure)
	if method == Recursion || r.isSmall() {
		return r.System
	}
	staged, condensed := r.work(), math.Inf(1)
	if !structure.Growing {
		condensed = condensingGain * r.condensedWork()
	}
	if least := min(staged, condensed); least >= leastGeneralWork(m) {
		if g := newGeneral(m, structure); g.work() < least {
			return g.System
		}
	}
	if condensed < staged {
		return newCondensed(m, structure).System
	}
	return r.System
}

// Method returns the method in use.
func (s *System) Method() Method {
	switch r, is := s.method.(*recursion); {
	case !is:
		return General
	case r.condensed:
		return Condensed
	}
	return Recursion
}

// Close ends the system's threads.
func (s *System) Close() { s.method.close() }

// Update tells the system that the values of its matrices have changed.
func (s *System) Update() { s.version++ }

// Tighten makes later factorisations more accurate and slower, and reports false if it cannot.
func (s *System) Tighten() bool {
	g, is := s.method.(*general)
	return is && g.tighten()
}

// Dependent returns the number of rows that the last factorisation found to depend on the others.
func (s *System) Dependent() int { return len(s.dropped) }

// Factor factorises the system with the diagonals D and E and the regularisation δ. It keeps D until the last Solve.
func (s *System) Factor(diagonal, rowDiagonal []float64, delta float64) Outcome {
	s.diagonal, s.delta, s.dropped = diagonal, delta, s.dropped[:0]
	copy(s.rowDiagonal, rowDiagonal)
	s.poll.Now()
	return s.method.factor()
}
