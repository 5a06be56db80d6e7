// Package solve is the one loop of a solve: transcribe, solve, estimate, judge, and then refine or recover.
//
//	loop.go      the loop, over the interface of package method
//	line.go      a line of trials, each of which follows from the one before
//	budget.go    time and iterations, and the record of rounds
//	rules.go     the table of rules, which propose what to try next
//	verdict.go   the status of a round, and of the answer
//
// docs/accuracy.md describes the policy.
package solve

import (
	"cmp"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/lower"
	"github.com/ocnlp/ocnlp/internal/solve/collocation"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/reduced"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Options are the choices that all jobs of a solver share. A zero field leaves the choice to the problem or the default.
type Options struct {
	Method            string
	Intervals, Points int
	NoRefine          bool
	MeshTolerance     float64
	Shooting          method.Shooting // with no tableau, one is chosen to suit each phase

	// Profile names the unknowns of a fit that get an interval from the profile likelihood.
	Profile []string

	// Scheme looks up a collocation scheme by name.
	Scheme func(name string) (transcribe.Scheme, error)
	// Backends solve nonlinear programs. The first that can run is asked first.
	Backends []backends.Backend
	// Reduced, if not nil, solves with the controls as the only unknowns. Backends then only help it to a start.
	Reduced *reduced.Backend
}

// Solver makes jobs of one model. It is safe for concurrent use.
type Solver struct {
	problem   *phases.Problem // the user's
	lowered   *lower.Chain
	model     *model.Model // of the lowered problem
	parts     *parts       // nil unless the lowering has cut the phases
	options   Options
	schemes   []*mesh.Scheme // by phase
	profiles  []model.Unknown
	nonsmooth func() bool
	epigraph  func() *reformed
	hasApex   func() bool // a cost has a norm that its controls can make zero
}

// New checks a problem and the options, and differentiates it.
func New(problem *phases.Problem, derivatives derivs.Method, options Options) (*Solver, error) {
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	values, err := problem.ConstantValues(nil)
	if err != nil {
		return nil, err
	}
	return prepare(problem, values, derivatives, options)
}

func prepare(problem *phases.Problem, values map[expr.Expr]float64, derivatives derivs.Method, options Options) (s *Solver, err error) {
	s = &Solver{problem: problem, options: options}
	if options.Reduced == nil {
		s.lowered, err = lower.NewImplying(problem, values)
	} else {
		s.lowered, err = lower.New(problem, values)
	}
	if err != nil {
		return nil, err
	}
	if lowered := s.lowered.Problem(); lowered == problem {
		s.model, err = model.CompileValid(problem, derivatives)
	} else {
		s.model, err = model.Compile(lowered, derivatives)
	}
	if err != nil {
		return nil, s.lowered.Explain(err)
	}
	if s.parts, err = newParts(s.lowered, derivatives); err != nil {
		return nil, err
	}
	if err := s.chooseSchemes(); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.refuseFit(), s.chooseProfiles(), s.refuseDelays(), s.refuseIntegers()); err != nil {
		return nil, err
	}
	s.prepareEpigraph()
	return s, nil
}

// Model returns that of the problem as it was lowered.
func (s *Solver) Model() *model.Model { return s.model }

// suiting returns the solver for some constants. It is another one if the lowering has built in a value that they change.
func (s *Solver) suiting(constants map[string]float64) (*Solver, error) {
	if len(constants) == 0 || s.model.Problem == s.problem {
		return s, nil
	}
	values, err := s.problem.ConstantValues(constants)
	if err != nil || s.lowered.Holds(values) {
		return s, err
	}
	problem := *s.problem
	problem.Constants = reform.Copies(problem.Constants)
	for _, c := range problem.Constants {
		if value, replaced := constants[c.Name]; replaced {
			c.Value = expr.Number(value)
		}
	}
	return prepare(&problem, values, s.model.Method(), s.options)
}

// Job is one solve, with every choice made.
type Job struct {
	Instance *model.Instance
	Guess    *guess.Guess
	Grids    []method.Grid     // the first, by phase
	Settings backends.Settings // a limit on iterations, if not zero, is for the whole job
	Began    time.Time         // what timings count from
	Progress func(phases.Iteration)
	// Disabled names the rules that are turned off, for tests.
	Disabled []string

	solver *Solver
	goals  []method.Goal // by phase

	constants map[string]float64 // those that were replaced
	// A brief job only serves a search, which needs no more of it than a trajectory. A cold one starts without multipliers.
	brief, cold bool
}

// NewJob returns the job for some constants, which starts from an earlier solution if that is not nil.
func (s *Solver) NewJob(constants map[string]float64, start *phases.Solution) (*Job, error) {
	s, err := s.suiting(constants)
	if err != nil {
		return nil, err
	}
	in, err := s.model.Bind(constants)
	if err != nil {
		return nil, s.lowered.Explain(err)
	}
	job := &Job{Instance: in, Began: time.Now(), constants: constants, solver: s}
	if err := job.chooseGrids(); err != nil {
		return nil, err
	}
	start = s.lowered.Start(start)
	switch {
	case s.parts != nil:
		job.Guess = s.parts.guess(in, start)
	case start != nil:
		job.Guess = guess.FromSolution(in, start)
	default:
		job.Guess = guess.Default(in)
	}
	job.Guess = guess.Sketched(job.Guess, start)
	return job, nil
}

// FirstMeshes returns the first mesh of each phase.
func (job *Job) FirstMeshes() []mesh.Mesh { return method.Meshes(job.Grids) }

// Layout transcribes the problem as it is written, on its first grids.
func (job *Job) Layout() (method.Layout, error) {
	m, err := job.newMethod(job.Instance, job.goals)
	if err != nil {
		return method.Layout{}, job.solver.lowered.Explain(err)
	}
	transcription, err := m.Transcribe(method.Trial{Grids: job.Grids, Guess: job.Guess})
	if err != nil {
		return method.Layout{}, err
	}
	return transcription.Layout(), nil
}

// Hessian returns that of the objective by the controls, at those of the guess. The options must have Reduced.
func (job *Job) Hessian() (*pantoja.Hessian, error) {
	m, err := reduced.New(job.Instance, job.goals, *job.solver.options.Reduced)
	if err != nil {
		return nil, err
	}
	return m.Hessian(method.Trial{Grids: job.Grids, Guess: job.Guess})
}

// newMethod returns the method that the options and the goals ask for.
func (job *Job) newMethod(in *model.Instance, goals []method.Goal) (method.Method, error) {
	options := &job.solver.options
	switch {
	case options.Reduced != nil:
		return reduced.New(in, goals, *options.Reduced)
	case slices.ContainsFunc(goals, integrated):
		return shooting.New(in, goals, options.Backends)
	}
	return collocation.New(in, goals, options.Backends), nil
}

func integrated(goal method.Goal) bool { return goal.Shooting != nil }
