// Package newton is ocnlp's own solver of nonlinear programs: a primal-dual interior-point method with exact Hessians,
// whose Newton step is Pantoja's, a Riccati recursion on the KKT system. Its time and memory are linear in the number
// of stages. Where stages are large and sparse, or the recursion is unstable, it takes a general sparse factorisation
// instead. It is written in Go alone.
package newton

import (
	"context"
	"fmt"
	"runtime"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/interior"
)

// Backend is the interior-point method. The zero value is ready for use, and solves may run concurrently.
type Backend struct{}

// Name returns "newton".
func (Backend) Name() string { return "newton" }

// Solve implements [backends.Backend]. A program need not have stages. If the solve does not fit
// the memory at hand, the error gives the need.
func (Backend) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, settings backends.Settings) (*backends.Result, error) {
	run, err := newRun(ctx, nlp, start, settings)
	if err != nil {
		return nil, err
	}
	return interior.Solve(run, start)
}

// Curvature is the sign of the least eigenvalue of a reduced Hessian.
type Curvature int

// The signs. Unclear is too near zero to tell, as on a singular arc or where the optimum is not isolated.
const (
	Negative = Curvature(interior.Negative)
	Unclear  = Curvature(interior.Unclear)
	Positive = Curvature(interior.Positive)
)

// Certify tests the Hessian of the Lagrangian on the active constraints at a stationary point, which any backend may
// have found. A positive result proves a strict local minimum, and a negative one that the point is no minimum. It
// costs one or two factorisations, and the result is Unclear if ctx ends first.
func Certify(ctx context.Context, nlp *backends.NLP, point backends.Point) (Curvature, error) {
	run, err := newRun(ctx, nlp, point, backends.Settings{Threads: 1})
	if err != nil {
		return Unclear, err
	}
	if point.Y == nil && len(nlp.RowLower) > 0 || point.Z == nil {
		return Unclear, fmt.Errorf("newton: the point has no multipliers")
	}
	curvature, err := interior.Certify(run, point)
	return Curvature(curvature), err
}

func newRun(ctx context.Context, nlp *backends.NLP, point backends.Point, settings backends.Settings) (interior.Run, error) {
	run := interior.Run{Context: ctx, NLP: nlp, Settings: settings.WithDefaults()}
	if cores := runtime.GOMAXPROCS(0); settings.Threads <= 0 || settings.Threads > cores {
		run.Settings.Threads = cores
	}
	n, m := len(nlp.Lower), len(nlp.RowLower)
	if len(point.X) != n || point.Y != nil && len(point.Y) != m || point.Z != nil && len(point.Z) != n {
		return run, fmt.Errorf("newton: the point does not have the program's %d variables and %d constraints", n, m)
	}
	return run, nil
}
