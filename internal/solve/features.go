package solve

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// feature is what lies between the points of an answer, unseen by the estimate of its error.
type feature struct {
	narrow.Feature
	phase     int
	scan      *narrow.Phase
	where     string
	violation bool // of a constraint
	// cured says that the solver may do something about it. If not, it is only a warning.
	cured bool
}

// small reports whether a feature is far narrower than a first mesh resolves. An obstacle is so without being sharp: it
// makes a violation that is brief and yet deep.
func (f feature) small() bool {
	const brief = 1.0 / 8 / defaultIntervals
	return f.Sharp || f.Corner || f.violation && f.To-f.From < brief && f.Error > artefactError
}

func (f feature) ordinary() bool { return !f.small() || !f.cured }

// How many mesh tolerances a missed integral and a violation may be. The estimates of the methods allow themselves
// about half as many.
const allowedMiss, allowedViolation, allowedExcursion = 3, 20, 200

// earlyScans is the number of a line's first meshes on which a sharp feature may be blamed for a large error.
// Such a scan proves nothing, so it has only earlyPieces for a phase.
const earlyScans, earlyPieces = 5, 10_000

// scanFeatures completes the estimate of an answer that would be accepted with what interval arithmetic finds between
// its points. It also looks for a sharp feature where refinement is slow, or a solve has failed.
func (r *run) scanFeatures(a *attempt) {
	e := a.estimate
	if e == nil || !e.Tolerable {
		early := e != nil && len(a.line.errors) < earlyScans && (slow(a) || e.Gross > stalledError)
		if a.program != nil && a.line.refines() && (e == nil || early) {
			a.features = slices.DeleteFunc(r.features(a), feature.ordinary)
		}
		return
	}
	a.features = r.features(a)
	for _, f := range slices.Backward(a.features) {
		e.Error = max(e.Error, f.Error)
		if f.cured {
			e.Met, e.Tolerable, e.Where = false, false, f.where
			a.missed, a.supersedes = true, true
		}
	}
}

// answer returns the trajectory of an attempt with its own scales. One that failed must have a program.
func (a *attempt) answer() narrow.Answer {
	answer := narrow.Answer{Instance: a.line.form.in, Solution: a.Solution}
	switch {
	case a.converged():
		answer.Guess, answer.Scales = a.estimate.Guess, a.estimate.Scales
	case a.line.last == nil: // the iterate at which a first solve failed may pass one feature back and forth
		answer.Guess, answer.Scales = a.line.origin.Guess, a.program.Scales
	default:
		answer.Guess, answer.Scales = guess.FromSolution(answer.Instance, a.Solution), a.program.Scales
	}
	return answer
}

// features returns those along an attempt, the largest first.
func (r *run) features(a *attempt) []feature { return r.featuresAlong(a, a.answer()) }

// featuresAlong returns those that the points of an attempt would miss along a trajectory.
func (r *run) featuresAlong(a *attempt, answer narrow.Answer) (features []feature) {
	for i, ph := range answer.Instance.Phases {
		goal, grid, tr := a.line.goals[i], a.Grids[i], a.Solution.Phases[i]
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		if ph.Discrete() || !(end > start) || len(tr.StatePieces.Starts) == 0 && !a.converged() {
			continue
		}
		scan := answer.Phase(ph, allowedMiss*goal.Tolerance, func() { halt.If(r.ctx.Err()) })
		if scan == nil {
			continue
		}
		if !a.converged() || !a.estimate.Tolerable {
			scan.MostPieces = max(earlyPieces/len(grid.Points), 1)
		}
		for _, found := range scan.Features(grid.Mesh, max(grid.Steps, 1), sampling(grid)) {
			f := feature{Feature: found, phase: i, scan: scan, cured: goal.Refine, violation: scan.Violates(found)}
			what := "has a narrow feature"
			if f.violation {
				what, f.cured = "is violated", goal.MayCut()
			}
			f.where = fmt.Sprintf("%s %s between the points of the mesh, near t = %.6g", scan.Name(found), what, start+f.Peak*(end-start))
			hinders := f.violation || found.Output < len(ph.States) // no cost keeps a solve from being feasible
			if !a.converged() && hinders || a.converged() && (f.Corner && f.cured || f.Error > allowedError(a.estimate, goal, f.violation)) {
				features = append(features, f)
			}
		}
	}
	slices.SortStableFunc(features, func(a, b feature) int { return cmp.Compare(b.Error, a.Error) })
	return features
}

// allowedError returns the error up to which a feature adds nothing to what an estimate has said.
func allowedError(e *method.Estimate, goal method.Goal, violation bool) float64 {
	switch {
	case !goal.Refine, violation && !goal.MayCut():
		return max(2*e.Error, allowedViolation*goal.Tolerance, shooting.Noticeable)
	case !violation:
		return allowedMiss * goal.Tolerance
	case !integrated(goal):
		return allowedViolation * goal.Tolerance
	case e.Met:
		return allowedExcursion * goal.Tolerance
	}
	return max(allowedExcursion*goal.Tolerance, shooting.Noticeable)
}

// sampling returns the points that the estimate of the error has seen in each interval of a grid, or in each step.
func sampling(grid method.Grid) func(k int) *narrow.Sampling {
	if t := grid.Tableau; t != nil {
		step := narrow.Rule{Nodes: t.C, Weights: t.B}
		seen := &narrow.Sampling{Coarse: step, Fine: step.Repeated(2)}
		return func(int) *narrow.Sampling { return seen }
	}
	byPoints := map[int]*narrow.Sampling{}
	return func(k int) *narrow.Sampling {
		points := grid.Points[k]
		if byPoints[points] != nil {
			return byPoints[points]
		}
		rule, err := grid.Scheme.Get(points)
		if err != nil {
			return nil
		}
		seen := &narrow.Sampling{Coarse: narrow.Rule{Nodes: rule.Points.Nodes, Weights: rule.Weights}}
		seen.Fine.Nodes, seen.Fine.Weights = refine.CheckPoints(points)
		byPoints[points] = seen
		return seen
	}
}

// narrowFeature puts mesh points on the features of an answer. On the user's own intervals it adds steps instead.
func narrowFeature(r *run, _ int) *trial {
	const mostFeatures = 200
	a := r.line.latest()
	if !a.missed && !a.failedByFeature() { // ordinary refinement deals with what it can see
		return nil
	}
	features := slices.DeleteFunc(slices.Clone(a.features), func(f feature) bool { return !f.cured })
	features = features[:min(len(features), mostFeatures)]
	grids, changed := a.line.changed(a.Grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh {
		for _, f := range features {
			if f.phase == i {
				m = f.Cut(m)
			}
		}
		return m
	})
	for _, f := range features {
		if grid := &grids[f.phase]; !a.line.goals[f.phase].MayCut() {
			k := grid.Locate(f.Peak)
			steps := int(min(4*(grid.Breaks[k+1]-grid.Breaks[k])/(f.To-f.From), shooting.MaxSteps))
			changed = changed || steps > grid.Steps
			grid.Steps = max(grid.Steps, steps)
		}
	}
	if !changed || a.line.points(grids) > a.line.mostPoints() {
		return nil
	}
	t := a.from(a.Guess)
	if a.converged() {
		t = a.next()
		if features[0].Error > artefactError && a.program != nil { // the answer says little of the sizes that the next will have
			t.Guess, t.Start, t.Cold = a.line.origin.Guess, t.Guess, true
		}
	}
	t.Grids, t.supersedes, t.iterations = grids, true, retryIterations
	return t.because("the model had a narrow feature or a violation between the points, so the mesh was refined there")
}

// missedRate returns a feature of the dynamics that the points have missed, or nil. That can make them seem infeasible.
func (a *attempt) missedRate() *feature {
	if i := slices.IndexFunc(a.features, func(f feature) bool { return !f.violation }); i >= 0 {
		return &a.features[i]
	}
	return nil
}

// failedByFeature reports whether a missed feature of the dynamics is a likely cause of a failure. One of a state may be
// there only because the iterate has strayed.
func (a *attempt) failedByFeature() bool {
	f := a.missedRate()
	if f == nil || a.converged() {
		return false
	}
	time := a.line.form.in.Phases[f.phase].Source.Time.Expr
	inTime := false
	_ = halt.Catch(func() { _, inTime = f.scan.Coordinate(f.Feature, func(e expr.Expr) bool { return e == time }) })
	return inTime || a.outcome == backends.Infeasible
}

// latest returns the attempt that a line has just made.
func (l *line) latest() *attempt {
	if l.failure != nil {
		return l.failure.last
	}
	return l.last
}

// featureWarnings tells of the largest feature that the solver was not allowed to resolve.
func featureWarnings(a *attempt) []string {
	i := slices.IndexFunc(a.features, func(f feature) bool { return !f.cured })
	if i < 0 {
		return nil
	}
	f := a.features[i]
	return []string{fmt.Sprintf("%s, which makes a relative error of about %.1g: let the mesh be refined, or end a phase there", f.where, f.Error)}
}
