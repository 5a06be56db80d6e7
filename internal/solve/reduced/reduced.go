// Package reduced is the method whose only unknowns are the controls, solved for by package pantoja. It never forms a
// nonlinear program. In continuous time it has the grids, the estimates and the refinement of package shooting.
package reduced

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
)

// maxIntervals is the most that refinement gives a phase.
const maxIntervals = 100_000

// Backend is one of the backends of this method.
type Backend struct {
	Name        string
	Method      pantoja.Method
	Checkpoints pantoja.Checkpoints
}

// Method implements [method.Method].
type Method struct {
	layout     *layout
	integrated *shooting.Phases
	backend    Backend
}

// New returns the method for an instance, or says what puts that outside its class. The goal of each continuous phase
// must ask for shooting.
func New(in *model.Instance, goals []method.Goal, backend Backend) (*Method, error) {
	if err := checkClass(in, backend.Name); err != nil {
		return nil, err
	}
	l, err := newLayout(in)
	if err != nil {
		return nil, err
	}
	integrated, err := shooting.NewPhases(in, goals, maxIntervals)
	if err != nil {
		return nil, err
	}
	for i, p := range l.phases {
		if !p.Discrete() {
			p.flows = l.newFlows(p, goals[i].Shooting.Scheme, integrated.Watch)
		}
	}
	return &Method{layout: l, integrated: integrated, backend: backend}, nil
}

// Backends implements [method.Method].
func (m *Method) Backends() []string { return []string{m.backend.Name} }

// Transcribe implements [method.Method].
func (m *Method) Transcribe(t method.Trial) (method.Transcription, error) {
	return m.transcribe(t), nil
}

func (m *Method) transcribe(t method.Trial) *transcription {
	in := m.layout.in
	if t.Cold {
		cold := *t.Guess
		cold.Prior = nil
		t.Guess = &cold
	}
	if in.Continuous() {
		along := t.Guess
		if along.Prior == nil { // the states will follow from the controls, whatever their guess
			along = guess.Simulated(in, along)
		}
		t.Grids = m.integrated.Suit(t.Grids, along)
	}
	return &transcription{method: m, layout: m.layout.on(t.Grids), trial: t}
}

// Hessian returns the Hessian of the objective, written as a minimum, at the controls of a trial's guess.
func (m *Method) Hessian(t method.Trial) (*pantoja.Hessian, error) {
	l := m.transcribe(t).layout
	return pantoja.NewHessian(l.problem(), l.start(t.Guess).Controls, m.backend.Checkpoints)
}

type transcription struct {
	method *Method
	layout *layout
	trial  method.Trial

	result     *pantoja.Result
	solution   *phases.Solution
	converged  bool
	inspection *shooting.Inspection // nil in discrete time, and until the error is estimated
}

// Layout has a size with no constraints and no nonzeros, since no matrix is formed.
func (t *transcription) Layout() method.Layout {
	return method.Layout{Grids: t.trial.Grids, Size: t.layout.size()}
}

func (t *transcription) Solve(ctx context.Context, settings backends.Settings) (*method.Result, error) {
	progress, backend := settings.Progress, t.method.backend
	settings.Progress = func(it backends.Iteration) {
		it.Objective *= t.layout.in.Sign()
		progress(it)
	}
	problem, start := t.layout.problem(), t.layout.start(t.trial.Guess)
	began := time.Now()
	r, err := pantoja.Solve(ctx, problem, start, pantoja.Settings{Settings: settings, Method: backend.Method, Checkpoints: backend.Checkpoints})
	if err != nil {
		return nil, err
	}
	elapsed := time.Since(began)
	t.result, t.solution = r, t.layout.solution(r)
	return &method.Result{
		Claim: r.Status, Message: r.Message, Iterations: r.Iterations, Solution: t.solution,
		Elapsed: elapsed, Evaluating: min(r.Evaluating, elapsed),
	}, t.method.integrated.Watch.Refusal()
}

func (t *transcription) Estimate(before method.Transcription) (*method.Estimate, error) {
	t.converged = true
	if in := t.layout.in; !in.Continuous() {
		return &method.Estimate{Met: true, Tolerable: true, Guess: guess.FromSolution(in, t.solution)}, nil
	}
	var last *shooting.Inspection
	if before, ok := before.(*transcription); ok {
		last = before.inspection
	}
	var err error
	t.inspection, err = t.method.integrated.Inspect(t.trial.Grids, t.solution, last)
	if err != nil {
		return nil, err
	}
	return t.inspection.Estimate(), nil
}

func (t *transcription) Refine() ([]method.Grid, string) { return t.inspection.Refine(t.trial.Grids) }

// SecondOrder has come with the result.
func (t *transcription) SecondOrder(context.Context) phases.SecondOrder {
	return t.solution.SecondOrder
}

func (t *transcription) Complete(ctx context.Context, s *phases.Solution) {
	r := t.result
	s.Notes, s.Warnings = append(s.Notes, r.Notes...), append(s.Warnings, r.Warnings...)
	if r.CheckpointLevels > 0 && t.method.backend.Checkpoints.Levels == 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("the memory budget set the levels of checkpoints at %d", r.CheckpointLevels))
	}
	if t.converged {
		s.Sensitivities = t.layout.sensitivities(ctx, r)
	}
	if t.inspection != nil {
		t.inspection.Complete(s)
	}
	if s.Status != backends.Failed || !math.IsNaN(r.Objective) {
		return
	}
	if cause := t.layout.nameUndefined(r); cause != "" {
		s.Message = "under the guess of the controls, " + cause + ". If the model is defined along the solution, try another guess, or --backend newton"
	}
}
