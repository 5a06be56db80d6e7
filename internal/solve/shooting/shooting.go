// Package shooting is the method of direct multiple shooting with piecewise constant controls. docs/shooting.md
// describes it.
package shooting

import (
	"cmp"
	"context"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/collocation"
	"github.com/ocnlp/ocnlp/internal/solve/direct"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// maxIntervals is the most that refinement gives a phase.
const maxIntervals = 2500

// Method implements [method.Method]. The phases that it does not integrate, it collocates in the same program.
type Method struct {
	in         *model.Instance
	integrated *Phases
	collocated collocation.Phases
	backends   direct.Backends
}

// New returns the method for an instance, with a goal for each phase.
func New(in *model.Instance, goals []method.Goal, backends direct.Backends) (*Method, error) {
	integrated, err := NewPhases(in, goals, maxIntervals)
	if err != nil {
		return nil, err
	}
	return &Method{in: in, integrated: integrated, collocated: goals, backends: backends}, nil
}

// Backends implements [method.Method].
func (m *Method) Backends() []string { return m.backends.Names() }

// Transcribe implements [method.Method].
//
// The scales come from the model itself. Those of the program would come from probing the integrator well away from
// the guess, where steps that suit the solution may explode, and in scales so inflated any point passes for solved.
func (m *Method) Transcribe(t method.Trial) (method.Transcription, error) {
	t.Grids = m.integrated.Suit(t.Grids, t.Guess)
	meshes := method.Meshes(t.Grids)
	scales, err := nlp.EstimateScales(m.in, meshes, t.Guess)
	if err != nil {
		return nil, err
	}
	in, own := *m.in, *m.in.Model
	in.Model, own.Phases = &own, slices.Clone(own.Phases)
	shot := m.integrated.on(t.Grids)
	for _, ph := range shot {
		if err := ph.checkMemory(); err != nil {
			return nil, err
		}
		own.Phases[ph.Index] = ph.transcribed()
		scales.Paths[ph.Index] = ph.withEndScales(scales)
	}
	program, err := nlp.BuildScaled(&in, meshes, scales)
	if err != nil {
		return nil, err
	}
	m.collocated.Regularise(program, t)
	t.Guess = centred(t.Guess, shot)
	return &transcription{Run: direct.New(program, t, m.backends), method: m, shot: shot}, nil
}

// centred returns a guess with each control held at its value in the middle of an interval.
func centred(g *guess.Guess, shot []*phase) *guess.Guess {
	held := *g
	held.Curves = slices.Clone(g.Curves)
	for _, ph := range shot {
		held.Curves[ph.Index] = ph.centred(g.Curves[ph.Index])
	}
	return &held
}

type transcription struct {
	*direct.Run
	method *Method
	shot   []*phase

	// These are nil until the error is estimated.
	integrated *Inspection
	collocated *collocation.Inspection
	met        struct{ integrated, collocated bool }
}

func (t *transcription) Solve(ctx context.Context, settings backends.Settings) (*method.Result, error) {
	result, err := t.Run.Solve(ctx, settings)
	return result, cmp.Or(err, t.method.integrated.Watch.Refusal())
}

func (t *transcription) Estimate(before method.Transcription) (*method.Estimate, error) {
	last, ok := before.(*transcription)
	if !ok {
		last = &transcription{}
	}
	var err error
	t.integrated, err = t.method.integrated.Inspect(t.Layout().Grids, t.Result.Solution, last.integrated)
	if err != nil {
		return nil, err
	}
	e := t.integrated.Estimate()
	t.collocated = t.method.collocated.Inspect(t.Run, e.Scales, last.collocated)
	other := t.collocated.Estimate()
	t.met.integrated, t.met.collocated = e.Met, other.Met
	if other.Error > e.Error {
		e.Error, e.Where = other.Error, other.Where
	}
	e.Gross, e.Collocation = max(e.Gross, other.Gross), other.Collocation
	e.Met, e.Tolerable = e.Met && other.Met, e.Tolerable && other.Tolerable
	return e, nil
}

func (t *transcription) Refine() (grids []method.Grid, limit string) {
	grids = t.Layout().Grids
	if !t.met.collocated {
		grids, limit = t.collocated.Refine(grids)
	}
	if t.met.integrated || limit != "" {
		return grids, limit
	}
	finer, limit := t.integrated.Refine(grids)
	if limit != "" && !t.met.collocated {
		return grids, ""
	}
	return finer, limit
}

func (t *transcription) Complete(ctx context.Context, s *phases.Solution) {
	if t.integrated == nil {
		t.explainFailure(ctx, s)
		return
	}
	t.AddSensitivities(ctx, s)
	t.collocated.Describe(s)
	t.integrated.Complete(s)
}

func (t *transcription) explainFailure(ctx context.Context, s *phases.Solution) {
	globals := guess.FromSolution(t.method.in, s).Globals
	for _, ph := range t.shot {
		r := ph.read(s, globals)
		if ctx.Err() == nil {
			r.explainFailure(s)
		}
		r.complete()
	}
}
