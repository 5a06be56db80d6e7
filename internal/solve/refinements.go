package solve

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// refine returns the trial that follows a converged attempt, or else the limit that forbids it, if one does.
func (r *run) refine(a *attempt) (t *trial, limit string) {
	l, e := a.line, a.estimate
	for _, d := range a.doubts {
		if d.kind == remark || d.kind == stalled {
			r.note(d.rule, d.why)
		}
	}
	switch d := a.gravest(); {
	case d.kind == stalled, d.kind == unbounded:
		return nil, d.why
	case !e.Met && len(l.errors) >= maxMeshes:
		return nil, fmt.Sprintf("refinement reached its limit of %d meshes", maxMeshes)
	}
	if t := r.consult(refinements, l.uses); t != nil || e.Met {
		return t, ""
	}
	next := a.next()
	next.Guess = a.steered()
	next.Grids, limit = a.transcription.Refine()
	if limit != "" {
		return nil, limit
	}
	if l.points(next.Grids) > l.mostPoints() {
		return nil, fmt.Sprintf("the next mesh would pass the limit of %d points", l.mostPoints())
	}
	// Under Radau IIA a large error is that of a boundary layer, and the rest of the answer is sound.
	damped := slices.ContainsFunc(a.Grids, func(g method.Grid) bool { return g.Scheme == refine.Radau })
	if e.Collocation != nil && e.Collocation.Gross > worthlessError && !damped {
		next = next.fromOrigin()
	}
	return &next, ""
}

// fromOrigin returns the trial with the first guess of its line, unless that is known to lead to an answer that the
// last one beats by more than its error.
func (t trial) fromOrigin() trial {
	l, last, sign := t.line, t.line.last, t.line.form.in.Sign()
	gain := max(sign*l.best.Solution.Objective, sign*l.firstCost) - sign*last.Solution.Objective
	if gain > 2*last.estimate.Error*last.objectiveSize() {
		return t
	}
	t.Guess, t.iterations = t.line.origin.Guess, retryIterations
	return t
}

const (
	// An answer with a larger error than this may be an artefact of a coarse mesh.
	artefactError = 0.02
	// An answer with a larger error than this is a worse start than the first guess.
	worthlessError = 1
)

// maxPolishes is the most solves in a row that only confirm an answer.
const maxPolishes = 3

// polish solves again on a mesh that is fine enough, in the answer's own scales and to the tolerance that the checks
// ask for. If it is the backend that fell short, the second try is cold and the third by the last backend.
func polish(r *run, _ int) *trial {
	a := r.line.last
	if !a.estimate.Met || a.polishes == maxPolishes {
		return nil
	}
	t := a.next()
	t.polishes = a.polishes + 1
	if i := slices.IndexFunc(a.doubts, func(d doubt) bool { return d.kind == unconfirmed }); i >= 0 {
		t.rule, t.supersedes = a.doubts[i].rule, true
		return t.because("%s, so the program was solved again", a.doubts[i].why)
	}
	if a.outcome == backends.Solved {
		return nil
	}
	if t.polishes > 1 {
		t.Cold, t.iterations = true, retryIterations
	}
	if t.polishes == maxPolishes {
		t.Backend = len(a.line.method.Backends()) - 1
	}
	return t.because("the backend fell short of the tolerance, so the program was solved again")
}

// oscillation replaces a scheme that rewards a control for oscillating. See [refine.Estimate.Steadier].
func oscillation(r *run, _ int) *trial {
	a := r.line.last
	e := a.estimate
	if e.Met || e.Collocation == nil {
		return nil
	}
	var scheme *mesh.Scheme
	grids, changed := a.line.changed(a.Grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh {
		steadier := e.Collocation.Steadier(i)
		if steadier == nil || m.Scheme == refine.Radau && a.line.uses["stiff-solution"] > 0 { // which would only take it back
			return m
		}
		scheme = steadier
		return m.With(steadier)
	})
	if !changed {
		return nil
	}
	t := a.next()
	t.Grids, t.Cold, t.cautious, t.iterations = grids, true, true, retryIterations
	if scheme == refine.Gauss && e.Gross > artefactError {
		t = t.fromOrigin()
	}
	return t.because("the scheme let a control oscillate, so %s collocation took its place", scheme.Name())
}

// artefact starts again with Gauss collocation after an answer that is worthless.
func artefact(r *run, _ int) *trial {
	a := r.line.last
	if a.estimate.Met || a.estimate.Gross <= worthlessError {
		return nil
	}
	t := a.next().fromOrigin()
	grids := a.Grids
	if a.line.uses["oscillation"] > 0 { // so Radau IIA may be there for the controls, and not for stiffness
		grids = a.line.withSchemes(grids, a.line.origin.Grids)
	}
	grids, _ = a.line.withGauss(grids)
	if slices.EqualFunc(grids, a.Grids, method.Grid.Equal) || !slices.ContainsFunc(grids, func(g method.Grid) bool { return g.Scheme == refine.Gauss }) {
		return nil
	}
	t.Grids = grids
	return t.because("an answer had an error of %.2g, so the solve started again with gauss collocation", a.estimate.Error)
}

const (
	// trustedGap is the relative loss by constant controls up to which its prediction holds.
	trustedGap = 0.1
	// From grossGap on, the optimum on the user's intervals is not even of the true one's order of magnitude.
	grossGap = 10
)

// freeControls measures a large gap on the user's own intervals against a rough solution by collocation.
func freeControls(r *run, _ int) *trial {
	a := r.line.last
	if !a.estimate.Met || !(a.estimate.Gap > trustedGap) {
		return nil
	}
	return r.collocated(a.next(), func(free *attempt) *trial {
		if free.converged() && gains(free, a) { // or it is another optimum, or a passes a constraint between the nodes
			a.free = free.Solution.Objective
		}
		return nil
	}).because("constant controls on the given intervals cost much, so collocation measured what free ones reach")
}

// freeGap returns the relative distance to what free controls reach, or zero if that was not measured.
func (a *attempt) freeGap() float64 {
	// An optimum of zero has no size of its own, and a steep penalty inflates the one that scaling gives.
	const mostFloor = 1e-3
	if math.IsNaN(a.free) {
		return 0
	}
	return math.Abs(a.Solution.Objective-a.free) / max(math.Abs(a.free), min(a.estimate.Scales.ObjectiveSize(0), mostFloor))
}
