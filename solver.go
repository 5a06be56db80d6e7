package ocnlp

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/expr/custom"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/solve"
	"github.com/ocnlp/ocnlp/phases"
)

// Solver is a problem that has been checked and differentiated. It is safe for concurrent use. The problem must not
// be changed while its Solver is in use.
type Solver struct {
	problem  *phases.Problem
	model    *model.Model // of the problem as the pipeline has lowered it
	options  Options
	digests  *digests
	pipeline *solve.Solver
}

// Case is what may differ between the solves of one [Solver].
type Case struct {
	// Constants replaces the values of constants, by name. Those derived from them follow. To vary an initial state,
	// fix it at a constant.
	Constants map[string]float64
	// Start, if not nil, is an earlier solution to start from. It may be on any mesh and is matched by name. It
	// changes only the guess, never the problem.
	Start *phases.Solution
	// Began, if not zero, is when the timings of the result count from, so that they can include reading a file.
	Began time.Time

	origin origin
}

// Prepare checks a problem and its options, and does the work that all solves of them share: above all, it
// differentiates. Its error matches [phases.ErrInvalid] if the problem or the options are at fault.
func Prepare(problem *phases.Problem, options Options) (solver *Solver, err error) {
	defer catchCustomPanic(&err)
	if problem == nil {
		return nil, invalid("there is no problem to solve")
	}
	resolved, err := options.resolve(problem)
	if err != nil {
		return nil, err
	}
	s := &Solver{problem: problem, options: resolved, digests: &digests{}}
	s.pipeline, err = newPipeline(problem, resolved)
	if err != nil {
		return nil, err
	}
	s.model = s.pipeline.Model()
	if err := s.checkOptions(); err != nil {
		return nil, err
	}
	return s, nil
}

func newPipeline(problem *phases.Problem, o Options) (*solve.Solver, error) {
	own := solve.Options{
		Method: o.Method, Intervals: o.Intervals, Points: o.Points, NoRefine: o.NoRefine, MeshTolerance: o.MeshTolerance,
		Shooting: o.Shooting.plan(), Scheme: o.Plugins.scheme, Reduced: o.reducedBackend(), Profile: o.Profile,
	}
	name := o.Backend
	if own.Reduced != nil {
		name = "newton"
	}
	method, err := o.Plugins.derivs(o.Derivs)
	if err != nil {
		return nil, err
	}
	own.Backends, err = o.Plugins.backends(name, problem.Solver)
	if err != nil {
		return nil, err
	}
	return solve.New(problem, method, own)
}

// Solve solves one case, and returns what the function [Solve] does.
func (s *Solver) Solve(ctx context.Context, c Case) (solution *phases.Solution, err error) {
	defer catchCustomPanic(&err)
	job, err := s.job(c)
	if err != nil {
		return nil, err
	}
	if s.options.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.options.TimeLimit)
		defer cancel()
	}
	solution, err = s.solveStored(ctx, job, c)
	if failure, ok := errors.AsType[*custom.PanicError](err); ok { // IPOPT's callbacks catch it first, and wrap it
		return nil, failure
	}
	if option, ok := errors.AsType[*ipopt.OptionError](err); ok {
		own := s.problem.Solver
		return nil, phases.Errorf(cmp.Or(own.IpoptPos[option.Name], own.Pos), "%v", err)
	}
	if err == nil && solution.Status != backends.Solved {
		err = &NotSolvedError{Status: solution.Status, Message: solution.Message}
	}
	return solution, err
}

// catchCustomPanic, when deferred, turns the panic of a custom function into an error. Any other goes on.
func catchCustomPanic(err *error) {
	switch value := recover().(type) {
	case nil:
	case *custom.PanicError:
		*err = value
	default:
		panic(value)
	}
}

func (s *Solver) job(c Case) (*solve.Job, error) {
	if c.Start != nil && slices.Contains(c.Start.Phases, nil) {
		return nil, invalid("a phase of the solution to start from is nil")
	}
	if c.Began.IsZero() {
		c.Began = time.Now()
	}
	job, err := s.pipeline.NewJob(c.Constants, c.Start)
	if err != nil {
		return nil, err
	}
	job.Began, job.Progress = c.Began, s.options.Progress
	job.Settings = backends.Settings{Tolerance: s.options.Tolerance, MaxIterations: s.options.MaxIterations, Threads: s.options.Threads}
	return job, nil
}
