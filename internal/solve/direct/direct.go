// Package direct is what collocation and shooting share: a nonlinear program, and a general backend that solves it.
package direct

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/internal/analysis/sensitivity"
	"github.com/ocnlp/ocnlp/internal/analysis/verify"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// holdSlack is how far below its guess a held time may fall, and pinSlack how far a pinned one may move, in its scale.
const holdSlack, pinSlack = 0.1, 1e-3

// Backends are those that a method can give its programs to.
type Backends []backends.Backend

// Names returns the name of each.
func (list Backends) Names() []string {
	names := make([]string, len(list))
	for i, backend := range list {
		names[i] = backend.Name()
	}
	return names
}

// Run is one solve of a program.
type Run struct {
	Program *nlp.Program
	Result  *method.Result // nil until it is solved

	backend backends.Backend
	grids   []method.Grid
	start   backends.Point
}

// New applies a trial to the program that was built for it.
func New(program *nlp.Program, t method.Trial, list Backends) *Run {
	for _, e := range t.Released {
		program.Release(e)
	}
	for _, ph := range program.Instance.Phases {
		i := ph.FreeEnd
		if i < 0 || !t.HoldTimes && !t.PinTimes {
			continue
		}
		guessed := min(program.Scaled(i, t.Guess.Globals[i]), program.Upper[i])
		if t.PinTimes {
			guessed = max(guessed, program.Lower[i])
			program.Lower[i], program.Upper[i] = max(program.Lower[i], guessed-pinSlack), min(program.Upper[i], guessed+pinSlack)
		} else {
			program.Lower[i] = max(program.Lower[i], guessed-holdSlack)
		}
	}
	start := program.Start(cmp.Or(t.Start, t.Guess))
	if t.Proximal > 0 && t.Guess.Prior != nil {
		program.Anchor(start.X, t.Proximal*program.Scales.ObjectiveSize(t.Guess.Prior.Objective))
	}
	if t.Cold {
		start = backends.Point{X: start.X}
	}
	return &Run{Program: program, backend: list[t.Backend], grids: t.Grids, start: start}
}

// Layout implements [method.Transcription].
func (r *Run) Layout() method.Layout {
	return method.Layout{Grids: r.grids, Size: r.Program.Size(), Program: r.Program, Start: r.start}
}

// Solve implements [method.Transcription].
func (r *Run) Solve(ctx context.Context, settings backends.Settings) (*method.Result, error) {
	p, progress := r.Program, settings.Progress
	settings.Progress = func(it backends.Iteration) {
		it.Objective *= p.ObjectiveScale
		progress(it)
	}
	began, evaluated := time.Now(), p.Evaluating
	result, err := r.backend.Solve(ctx, &p.NLP, r.start, settings)
	if err != nil {
		return nil, err
	}
	if result == nil || len(result.X) != len(p.Lower) || len(result.Z) != len(p.Lower) || len(result.Y) != len(p.Rows) {
		return nil, fmt.Errorf("backend %s returned a point of the wrong size", r.backend.Name())
	}
	r.Result = &method.Result{
		Claim: result.Status, Message: result.Message, Iterations: result.Iterations, Point: result.Point,
		Elapsed: time.Since(began), Evaluating: p.Evaluating - evaluated,
	}
	r.Result.Solution = p.Solution(result.Point)
	r.Result.Solution.Residuals = verify.Residuals(&p.NLP, result.Point)
	r.Result.ProximalCost = p.Unanchor(result.X)
	return r.Result, nil
}

// SecondOrder implements [method.Transcription], whichever backend the result came from.
func (r *Run) SecondOrder(ctx context.Context) phases.SecondOrder {
	if r.Result.Claim != backends.Solved {
		return ""
	}
	curvature, err := newton.Certify(ctx, &r.Program.NLP, r.Result.Point)
	switch {
	case err != nil || ctx.Err() != nil: // the program is too large for the test, or the time too short
		return ""
	case curvature == newton.Positive:
		return phases.Minimum
	case curvature == newton.Negative:
		return phases.NotMinimum
	}
	return phases.Inconclusive
}

// AddSensitivities gives the solution of a result that has converged its sensitivities, and the totals of its multipliers.
func (r *Run) AddSensitivities(ctx context.Context, s *phases.Solution) {
	r.Program.AddTotals(s, r.Result.Point)
	r.Program.CloseGaps(s, r.Result.Point)
	if ctx.Err() != nil {
		return
	}
	var err error
	s.Sensitivities, err = sensitivity.Find(r.Program, r.Result.Point)
	if err != nil {
		s.Notes = append(s.Notes, fmt.Sprintf("the sensitivities could not be found: %v", err))
	}
}
