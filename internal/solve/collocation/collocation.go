// Package collocation is the method of hp collocation. It also takes phases in discrete time, which need no mesh.
package collocation

import (
	"context"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/direct"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// Method implements [method.Method].
type Method struct {
	in       *model.Instance
	phases   Phases
	backends direct.Backends
}

// New returns the method for an instance, with a goal for each phase.
func New(in *model.Instance, goals []method.Goal, backends direct.Backends) *Method {
	return &Method{in: in, phases: goals, backends: backends}
}

// Backends implements [method.Method].
func (m *Method) Backends() []string { return m.backends.Names() }

// Transcribe implements [method.Method].
func (m *Method) Transcribe(t method.Trial) (method.Transcription, error) {
	program, err := nlp.Build(m.in, method.Meshes(t.Grids), t.Guess)
	if err != nil {
		return nil, err
	}
	m.phases.Regularise(program, t)
	return &transcription{Run: direct.New(program, t, m.backends), method: m}, nil
}

type transcription struct {
	*direct.Run
	method     *Method
	inspection *Inspection // nil until the error is estimated
}

func (t *transcription) Estimate(before method.Transcription) (*method.Estimate, error) {
	var last *Inspection
	if before, ok := before.(*transcription); ok {
		last = before.inspection
	}
	g := guess.FromSolution(t.method.in, t.Result.Solution)
	scales := t.Program.ScalesAt(g)
	t.inspection = t.method.phases.Inspect(t.Run, scales, last)
	e := t.inspection.Estimate()
	e.Guess, e.Scales = g, scales
	return e, nil
}

func (t *transcription) Refine() ([]method.Grid, string) {
	return t.inspection.Refine(t.Layout().Grids)
}

func (t *transcription) Complete(ctx context.Context, s *phases.Solution) {
	if t.inspection != nil {
		t.AddSensitivities(ctx, s)
		t.inspection.Describe(s)
	}
}
