// Package shooting integrates an ODE or an index-1 DAE, with the first and second derivatives of its final state by
// its parameters.
//
// It follows Quirynen, Houska and Diehl, "Efficient Symmetric Hessian Propagation for Direct Optimal Control", and
// offers every scheme of their Table 3. The method "shooting" of package ocnlp runs the same integrators on all the
// intervals of a problem. One call here is single shooting.
package shooting

import (
	"errors"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// System is the initial value problem
//
//	dx/dt = f(t, x, z, p)      0 = g(t, x, z, p)      x(0) = x0(p)
//
// in symbols from [expr.Symbol]. With no algebraics it is an ODE. Otherwise ∂g/∂z must be invertible.
type System struct {
	Time       expr.Expr // may be left out if nothing uses it
	States     []State
	Algebraics []Algebraic
	Parameters []expr.Expr // what the derivatives are by
}

// State is a differential variable.
type State struct {
	Symbol, Rate expr.Expr
	Initial      expr.Expr // a number or an expression of the parameters
}

// Algebraic is a variable that the equations determine. Its initial value is made consistent with the states.
type Algebraic struct {
	Symbol   expr.Expr
	Residual expr.Expr // of one equation, zero where it holds
	Guess    float64   // where the search for the initial value starts
}

// Method is a Runge-Kutta method.
type Method uint8

// The methods. The zero Method is RK4 for an ODE and Gauss for a DAE.
const (
	RK4   Method = iota + 1 // explicit, of order 4, for ODEs only
	Gauss                   // implicit, of order 4
	Radau                   // Radau IIA: implicit, of order 5, for stiff systems
)

// Scheme is a way to propagate second derivatives.
type Scheme uint8

// The schemes. The first is the default, and the fastest but for very few parameters.
const (
	// ThreeSweep runs the states forward, the adjoint back, and then the forward sensitivities with the symmetric
	// Hessian. It keeps no trajectory of sensitivities.
	ThreeSweep Scheme = iota
	// Symmetric keeps the forward sensitivities, and sums the symmetric Hessian on the way back.
	Symmetric
	// ForwardOverAdjoint keeps the forward sensitivities, and differentiates the adjoint sweep with them.
	ForwardOverAdjoint
)

// Settings say how to integrate. Only Steps must be set.
type Settings struct {
	Steps  int // of equal size
	Method Method
	Scheme Scheme
	// Continuous integrates the differential equations of the sensitivities, in place of differentiating the steps.
	// The derivatives then are not exactly those of the result, but approach them at the order of the method.
	Continuous bool
}

// Result is the end of a trajectory, with the derivatives that were asked for.
type Result struct {
	States, Algebraics []float64
	Jacobian           *mat.Dense    // of the states by the parameters
	Gradient           []float64     // of seed·states
	Hessian            *mat.SymDense // of seed·states
}

// Integrator is a compiled system. It is safe for concurrent use.
type Integrator struct {
	*compiled
	settings   Settings
	discrete   *rk.Integrator
	workspaces sync.Pool
}

// New checks and differentiates a system.
func New(system System, settings Settings) (*Integrator, error) {
	algebraic := len(system.Algebraics) > 0
	if settings.Method == 0 {
		settings.Method = RK4
		if algebraic {
			settings.Method = Gauss
		}
	}
	switch {
	case settings.Steps < 1:
		return nil, fmt.Errorf("shooting: the number of steps must be at least 1, not %d", settings.Steps)
	case settings.Method > Radau || settings.Scheme > ForwardOverAdjoint:
		return nil, errors.New("shooting: the settings have an unknown method or scheme")
	case settings.Method == RK4 && algebraic:
		return nil, errors.New("shooting: RK4 is explicit, and cannot solve for algebraics; choose Gauss or Radau")
	}
	c, err := compile(system)
	if err != nil {
		return nil, fmt.Errorf("shooting: %w", err)
	}
	tableau := [...]*rk.Tableau{RK4: rk.RK4, Gauss: rk.Gauss, Radau: rk.Radau}[settings.Method]
	scheme := [...]rk.Scheme{ThreeSweep: rk.ThreeSweep, Symmetric: rk.Symmetric, ForwardOverAdjoint: rk.ForwardOverAdjoint}[settings.Scheme]
	in := &Integrator{compiled: c, settings: settings, discrete: rk.New(c.system, tableau, scheme, rk.Few)}
	in.workspaces.New = func() any { return in.discrete.NewWorkspace() }
	return in, nil
}

// Integrate returns the states and algebraics at a time, with no derivatives. The error of a trajectory that fails
// names the variable and the time.
func (in *Integrator) Integrate(end float64, parameters []float64) (*Result, error) {
	return in.run(request{end: end, parameters: parameters})
}

// Jacobian is [Integrator.Integrate] with the Jacobian, from the forward sensitivities.
func (in *Integrator) Jacobian(end float64, parameters []float64) (*Result, error) {
	return in.run(request{end: end, parameters: parameters, jacobian: true})
}

// Gradient is [Integrator.Integrate] with the gradient, from the adjoint alone. The seed has a weight for each state.
func (in *Integrator) Gradient(end float64, parameters, seed []float64) (*Result, error) {
	return in.run(request{end: end, parameters: parameters, seed: seed, gradient: true})
}

// Hessian is [Integrator.Integrate] with the Jacobian, the gradient and the Hessian.
func (in *Integrator) Hessian(end float64, parameters, seed []float64) (*Result, error) {
	return in.run(request{end: end, parameters: parameters, seed: seed, jacobian: true, gradient: true, hessian: true})
}

type request struct {
	end                         float64
	parameters, seed            []float64
	jacobian, gradient, hessian bool
}

func (in *Integrator) check(r request) error {
	switch {
	case len(r.parameters) != in.parameters:
		return fmt.Errorf("the system has %d parameters, not %d", in.parameters, len(r.parameters))
	case r.gradient && len(r.seed) != in.system.States:
		return fmt.Errorf("the seed needs a weight for each of %d states, not %d", in.system.States, len(r.seed))
	case (r.jacobian || r.gradient) && in.parameters == 0:
		return errors.New("the system has no parameters to differentiate by")
	case !floatx.AllFinite(r.parameters) || !floatx.AllFinite(r.seed) || !floatx.Finite(r.end):
		return errors.New("the end, the parameters and the seed must be finite")
	}
	return nil
}

func (in *Integrator) run(r request) (*Result, error) {
	if err := in.check(r); err != nil {
		return nil, fmt.Errorf("shooting: %w", err)
	}
	w := in.workspaces.Get().(*rk.Workspace)
	defer in.workspaces.Put(w)
	propagate, start := in.byDiscrete, in.start(r.parameters)
	if in.settings.Continuous && (r.jacobian || r.gradient) {
		propagate = in.byContinuous
	}
	var result *Result
	var failure *rk.Failure
	if err := halt.Catch(func() { result, failure = propagate(w, start, r) }); err != nil {
		return nil, fmt.Errorf("shooting: %w", err)
	}
	if failure != nil {
		if failure.Err != nil {
			return nil, fmt.Errorf("shooting: %w", failure.Err)
		}
		return nil, fmt.Errorf("shooting: %s", failure.Explain(in.system.Inputs[failure.Input].Symbol.String(), failure.Time))
	}
	if r.jacobian || r.gradient {
		in.toParameters(result, r)
	}
	return result, nil
}
