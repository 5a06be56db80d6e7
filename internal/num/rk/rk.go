// Package rk integrates many initial value problems side by side, with exact first and second derivatives of the
// steps taken. It follows Quirynen, Houska and Diehl, "Efficient Symmetric Hessian Propagation for Direct Optimal
// Control", whose equation numbers the comments give.
//
// A step of a semi-explicit system with integrands q, equation 11, is
//
//	X_i = x + h Σ a_ij K_j      K_i = f(X_i, Z_i)      0 = g(X_i, Z_i)
//	x  += h Σ b_i K_i           I  += h Σ b_i q(X_i, Z_i)
//
// The model and its sparse derivatives come from a [derivs.Program], and package lanes does the products.
package rk

import (
	"fmt"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/lanes"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// System is an ODE or a semi-explicit DAE of index 1.
//
// The outputs of its program are the rates, the algebraic equations and the integrands. Its first inputs are the
// states. Those that are neither states, algebraics nor the time are constant along a trajectory.
type System struct {
	Program                       derivs.Program
	Inputs                        []derivs.Input
	States, Algebraics, Integrals int
	FirstAlgebraic, Time          int   // inputs
	Directions                    []int // the states and constant inputs to differentiate by, in rising order

	// Stop, if not nil, is asked many times a second, on any goroutine that runs a batch. Once it says so the batch
	// fails as [Stopped]. A later batch runs as usual if it no longer does.
	Stop func() bool
	// Refuse, if not nil, is given the error of a batch that fails as [OutOfMemory]. It suits a
	// [context.CancelCauseFunc], where the failure itself is lost behind a [derivs.Evaluator].
	Refuse func(error)
}

func (s *System) equations() int { return s.States + s.Algebraics }
func (s *System) outputs() int   { return s.equations() + s.Integrals }

// unknown returns the place of an input among the states and then the algebraics, or -1.
func (s *System) unknown(input int) int {
	switch a := input - s.FirstAlgebraic; {
	case input < s.States:
		return input
	case a >= 0 && a < s.Algebraics:
		return s.States + a
	}
	return -1
}

// input is the inverse of unknown.
func (s *System) input(unknown int) int {
	if unknown < s.States {
		return unknown
	}
	return s.FirstAlgebraic + unknown - s.States
}

// Scheme is a way to propagate second derivatives.
type Scheme uint8

// The schemes.
const (
	ThreeSweep         Scheme = iota // algorithm 2 with equation 17
	Symmetric                        // algorithm 1 with equation 17
	ForwardOverAdjoint               // algorithm 1 with equation 16
)

// String returns the name that options give the scheme.
func (s Scheme) String() string { return [...]string{"tsp-sym", "fb-sym", "fb-foa"}[s] }

// How many trajectories go through the steps together.
const (
	Few  = lanes.Width
	Many = 4 * lanes.Width // a block of the vector tape
)

// Integrator is a system with a method. It is safe for concurrent use.
type Integrator struct {
	System
	Tableau *Tableau
	Scheme  Scheme

	width    int
	implicit bool
	model    derivs.Sparsity
	pattern  *pattern

	unusable error // what halted the search for the pattern

	// Each is compiled by the first batch that needs it.
	compiled struct {
		nominal halt.Lazy[nominal]
		matrix  halt.Lazy[matrix]
		second  halt.Lazy[curvature]
	}

	meter memory.Meter
}

// nominal is what it takes to integrate without forward sensitivities.
type nominal struct {
	vector                      *shape
	stageEquations, consistency *equations // nil for an explicit step
}

// New prepares to integrate a system, for [Few] or [Many] trajectories at a time.
//
// The sparsity of hundreds of directions takes a while to find. If that is stopped, or would not fit the memory, the
// sparsity is empty and every batch fails.
func New(system System, tableau *Tableau, scheme Scheme, width int) *Integrator {
	in := &Integrator{System: system, Tableau: tableau, Scheme: scheme, width: width, model: system.Program.Sparsity()}
	in.implicit = !tableau.Explicit || system.Algebraics > 0
	in.pattern = &pattern{}
	in.unusable = halt.Catch(func() { in.pattern = in.findPattern() })
	return in
}

func (in *Integrator) nominal() *nominal  { return in.compiled.nominal.Get(in.newNominal) }
func (in *Integrator) matrix() *matrix    { return in.compiled.matrix.Get(in.newMatrix) }
func (in *Integrator) second() *curvature { return in.compiled.second.Get(in.newCurvature) }

func (in *Integrator) newNominal() *nominal {
	n := &nominal{}
	if in.implicit {
		n.stageEquations = in.newEquations(in.stages(), 0)
		n.consistency = in.newEquations(1, in.States)
	}
	n.vector = in.newVectorShape(n.stageEquations)
	return n
}

func (in *Integrator) stages() int { return len(in.Tableau.B) }

// Sparsity is that of the final states and the integrals by the inputs. It holds for any number of steps.
func (in *Integrator) Sparsity() derivs.Sparsity { return in.pattern.Sparsity }

// Batch is a request for a number of trajectories.
//
// Its inputs give the initial time and states, and where to start the search for consistent algebraics. Its outputs,
// which the weights go with, are the final states and then the integrals. Those of a trajectory that fails are NaN.
type Batch struct {
	derivs.Batch
	Widths []float64 // the time to cover
	Steps  int
	// Transient lets the workspace overwrite the failure that it returns, which spares allocating one.
	Transient bool

	Gradient   [][]float64 // if not nil, of the weighted outputs by each direction, from the adjoint sweep
	Algebraics [][]float64 // if not nil, their consistent final values
}

// Fault is why a trajectory could not be integrated.
type Fault uint8

// The faults.
const (
	NotFinite    Fault = iota + 1 // a rate or an equation is undefined, or a state overflows
	Singular                      // Newton's matrix has no pivot for an unknown
	Inconsistent                  // no algebraics satisfy the equations
	Diverged                      // Newton's method does not solve the stages
	Stopped                       // [System.Stop] has ended the whole batch
	OutOfMemory                   // the batch does not fit the memory at hand
)

// Failure places a fault.
type Failure struct {
	Fault Fault
	Input int // the state or algebraic that shows it
	Time  float64
	Err   error // of Stopped, and the [memory.Error] of OutOfMemory
}

// Explain describes the failure, given the name of its input and its time in the user's terms.
func (f *Failure) Explain(name string, time float64) string {
	if f.Err != nil {
		return f.Err.Error()
	}
	return fmt.Sprintf([...]string{
		NotFinite:    "the step from t = %.6[2]g diverges: %[1]s becomes infinite or undefined",
		Singular:     "the Jacobian of the equations is singular in %[1]s at t = %.6[2]g, so they do not determine it (the index must be 1)",
		Inconsistent: "no value of %[1]s satisfies the algebraic equations at t = %.6[2]g: they have no solution near its guess, or their Jacobian is singular",
		Diverged:     "the implicit step from t = %.6[2]g diverges: Newton's method finds no value of %[1]s",
	}[f.Fault], name, time)
}
