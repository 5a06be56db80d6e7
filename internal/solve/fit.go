package solve

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/fit"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// rulesOfFits are those that hold for a fit. The others serve controls or free times, or restate the problem without its samples.
var rulesOfFits = []string{
	"data-start", "robust-scale", "delay-points", "switch-points", "undefined-guess",
	"stall", "state-jump", "overshoot", "own-scales", "objective-error", "released-constraint", "narrow-feature", "huge-multiplier", "polish",
	"stiff-solution", "perseverance", "stiff-failure", "cold-start", "own-guess", "redundant-constraint", "far-optimum",
	"unresolved-dynamics", "other-backend", "nudge", "rescale", "finer-mesh", "witness", "saddle", "feasible-point",
}

// off reports whether a rule is turned off, or stands aside for this kind of problem.
func (job *Job) off(rule string) bool {
	return slices.Contains(job.Disabled, rule) || job.Instance.Fit != nil && !slices.Contains(rulesOfFits, rule)
}

// refuseFit returns an error if a method that has no polynomials would meet samples.
func (s *Solver) refuseFit() error {
	switch fit := s.model.Fit; {
	case fit == nil:
		return nil
	case s.options.Reduced != nil:
		return phases.Errorf(fit.Measurements[0].Source.Pos, "a backend on the controls alone cannot take a fit; use --backend newton or ipopt")
	case slices.Contains(s.schemes, mesh.Shooting):
		return phases.Errorf(fit.Measurements[0].Source.Pos, "shooting has no polynomials to read the samples of a fit from; use --method lgr or lgl")
	}
	return nil
}

// dataStart begins a fit on meshes that can follow the data, and unless it has a solution to start from, on the data themselves.
func dataStart(r *run, _ int) *trial {
	in := r.Instance
	if in.Fit == nil {
		return nil
	}
	f := *r.written
	t := r.begin(&f)
	t.Grids, _ = t.line.changed(t.Grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh { return fit.Mesh(in, in.Phases[i], m) })
	t.Grids, _ = t.line.cutAtSwitches(t.Grids, t.Guess, true)
	t = *cmp.Or(delayPoints(r, t, method.Layout{}), &t)
	f.grids = t.Grids
	if f.guess.Prior != nil {
		return new(r.begin(&f))
	}
	g, tries := fit.Start(in, method.Meshes(t.Grids), f.guess)
	if g == nil {
		return nil
	}
	f.guess = g
	f.ownGuess = func() *guess.Guess { return &guess.Guess{Globals: g.Globals, Curves: g.Curves} }
	if tries > 1 {
		return r.begin(&f).because("the first start stayed far from the data, so the best of %d was taken", tries)
	}
	return r.begin(&f).because("the states started on the data, and the parameters from their slopes")
}

// settledScale is the relative change up to which the thresholds of Huber's loss count as settled.
const settledScale = 1e-4

const scaleNote = "Huber's loss takes its scale from the residuals"

func (a *attempt) scaleDrifted() bool {
	return a.program != nil && a.program.ThresholdDrift(a.Point.X) > settledScale
}

// unsettledScale doubts an answer whose loss has the scale of other residuals.
func unsettledScale(_ *run, a *attempt) doubt {
	if a.scaleDrifted() {
		return doubt{kind: unconfirmed, why: scaleNote}
	}
	return doubt{}
}

// settleScale solves again with the scale of the last residuals, once the mesh is fine enough.
func settleScale(r *run, _ int) *trial {
	a := r.line.last
	if !a.estimate.Met || !a.scaleDrifted() {
		return nil
	}
	t := a.next()
	t.supersedes, t.settles = true, true
	return t.because("%s, so the program was solved again until that had settled", scaleNote)
}

// describeFit gives a solution its fit, if time allows.
func (r *run) describeFit(a *attempt, s *phases.Solution) {
	if r.Instance.Fit == nil {
		return
	}
	if r.brief {
		s.Fit = &phases.Fit{Misfit: a.program.Misfit(a.Point.X)}
		return
	}
	minimum := s.Status == backends.Solved || s.Status == backends.Acceptable && !a.doubted(imprecise)
	_ = halt.Catch(func() { fit.Describe(a.program, a.Point, s, minimum) })
}

// nearData reports whether a fit has converged from its data. A solve from the plain guess could only replace that by a worse minimum.
func (r *run) nearData() bool { return r.Instance.Fit != nil && r.best != nil && r.best.converged() }
