package solve

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/reform"
)

// runawayGrowth is how many times its first size a control must be, if it still grows, to be said to run away.
const runawayGrowth = 1e20

// runawayControl finds an objective that improves too slowly, as a logarithm does, for any one solve to call it unbounded.
func runawayControl(_ *run, a *attempt) doubt {
	if a.program == nil || a.outcome == backends.Solved || !ranAway(a, a.estimate.Scales) {
		return doubt{}
	}
	return doubt{kind: unbounded, why: "the objective improves without limit"}
}

// ranAway reports whether a control without bounds has grown hugely, and did so in this attempt too.
func ranAway(a *attempt, reached *nlp.Scales) bool {
	if a.line.firstScales == nil {
		return false
	}
	in := a.line.form.in
	for p, ph := range in.Phases {
		for k, v := range ph.Controls {
			i := len(ph.States) + k
			size := reached.Variables[p][i]
			grows := size > 100*a.program.Scales.Variables[p][i]
			if grows && size > runawayGrowth*a.line.firstScales.Variables[p][i] && !in.Bounds(v).Finite() {
				return true
			}
		}
	}
	return false
}

// Refinement has stalled if a mesh of stalledPoints, stalledGrowth times as many as one with an error below
// stalledError, does no better.
const stalledPoints, stalledGrowth, stalledError = 1000, 8, 1e-3

// slow reports whether the error of an attempt that falls short is not even half that of the mesh before.
func slow(a *attempt) bool {
	errors := a.line.errors
	return !a.estimate.Met && len(errors) >= 2 && a.estimate.Gross > errors[len(errors)-1]/2
}

// stall ends a refinement whose error is that of rounding.
func stall(_ *run, a *attempt) doubt {
	l := a.line
	if !slow(a) || l.best.estimate.Error >= min(stalledError, a.estimate.Error) {
		return doubt{}
	}
	if l.points(a.Grids) <= max(stalledPoints, stalledGrowth*l.points(l.best.Grids)) {
		return doubt{}
	}
	return doubt{kind: stalled, why: "finer meshes do not lower the error, which may be that of rounding"}
}

// overshoot lowers the barrier, which holds a variable further from its limit where the points are dense. The polynomials
// overshoot that step on every mesh, and a fast state follows it.
func overshoot(_ *run, a *attempt) doubt {
	const manyMeshes = 6
	e := a.estimate
	if followsBarrier(a) {
		return doubt{why: "fast states follow a control that the barrier holds off its limit, so it was lowered", tolerance: 10 * leastTolerance}
	}
	if !slow(a) || e.Collocation == nil || e.Gross >= stalledError || !e.Collocation.Overshoots && len(a.line.errors) < manyMeshes {
		return doubt{}
	}
	return doubt{why: "finer meshes kept following the barrier, so it was lowered", tolerance: max(a.tolerance/10, 10*leastTolerance)}
}

// nearlyExact is the discrepancy, in tolerances, up to which the barrier is to blame. It holds each unknown of a
// reformulation a little off its term.
const nearlyExact = 30

// grossDiscrepancy is one that no mesh excuses in a relaxation, which is measured at the points.
const grossDiscrepancy = 0.03

// sizes returns those in which an attempt was solved. [ownScales] sees to it that they suit the answer.
func (a *attempt) sizes() reform.Sizes {
	if a.program == nil {
		return reform.Sizes{}
	}
	sizes, in := map[string]float64{}, a.program.Instance
	for i, v := range in.Globals {
		sizes[v.Name] = a.program.Scales.Globals[i]
	}
	for p, ph := range in.Phases {
		for i, v := range ph.Undelayed() {
			sizes[v.Name] = max(sizes[v.Name], a.program.Scales.Variables[p][i])
		}
	}
	return reform.Sizes{Objective: a.objectiveSize(), Unknowns: sizes}
}

// discrepancy holds the answer to a reformulation against the user's own problem, as closely as its own error allows.
func discrepancy(r *run, a *attempt) doubt {
	// Arcs that hold are judged as what they split.
	f, s, sizes := a.line.form, a.Solution, a.sizes()
	for f.splitting() != nil && f.parent.parent != nil && f.Discrepancy(s, sizes) <= max(r.accuracy(a.line), a.estimate.Error) {
		f, s = f.parent, f.Restore(s)
	}
	excused, relaxation := a.estimate.Error, f.relaxation()
	if relaxation != nil {
		excused = min(excused, grossDiscrepancy/nearlyExact)
	}
	tolerance := max(r.accuracy(a.line), excused)
	const why = "the answer to the reformulation was not one to the problem as it is written"
	found := f.discrepancy(s, sizes)
	if found <= tolerance {
		return r.hiddenFeature(a)
	}
	near := found <= nearlyExact*tolerance
	if relaxation != nil && !near {
		// The gaps may be the barrier's, if the objective is next to nothing beside its gradient or the solve was rough.
		allBarrier := a.program != nil && math.Abs(a.Solution.Objective) <= solvedGap*a.tolerance*a.program.Scales.Gradient
		rough := a.outcome != backends.Solved || a.doubted(unconfirmed)
		near = (allBarrier || rough && relaxation.Radius == 0) && a.polishes < maxPolishes && a.estimate.Gross < artefactError || relaxation.Tight(s, sizes)
	}
	switch {
	case near && !a.estimate.Tolerable:
		return doubt{}
	case near && !a.estimate.Met: // a finer mesh comes first, but this may yet be the answer
		return doubt{kind: unconfirmed, why: why}
	case near:
		return doubt{kind: unconfirmed, why: why, tolerance: a.tolerance / nearlyExact}
	}
	return doubt{kind: otherProblem, why: why}
}
