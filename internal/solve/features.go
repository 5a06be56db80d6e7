package solve

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// feature is what lies between the points of an answer, unseen by the estimate of its error.
type feature struct {
	narrow.Feature
	phase int
	scan  *narrow.Phase
	where string
	// cured says that the solver may do something about it. If not, it is only a warning.
	cured bool
}

// How many mesh tolerances a missed integral and a violation may be. The estimates of the methods allow themselves
// about half as many.
const allowedMiss, allowedViolation, allowedExcursion = 3, 20, 200

// scanFeatures completes the estimate of an answer that would be accepted with what interval arithmetic finds between
// its points.
func (r *run) scanFeatures(a *attempt) {
	e := a.estimate
	if !e.Tolerable || a.line.parent != nil {
		return
	}
	a.features = r.features(a, a.Grids)
	for _, f := range slices.Backward(a.features) {
		e.Error = max(e.Error, f.Error)
		if f.cured {
			e.Met, e.Tolerable, e.Where = false, false, f.where
			a.supersedes = true
		}
	}
}

// features returns those that some grids would miss along an answer, the largest first.
func (r *run) features(a *attempt, grids []method.Grid) (features []feature) {
	e, in := a.estimate, a.line.form.in
	answer := narrow.Answer{Instance: in, Solution: a.Solution, Guess: e.Guess, Scales: e.Scales}
	for i, ph := range in.Phases {
		goal, tr := a.line.goals[i], a.Solution.Phases[i]
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		if ph.Discrete() || !(end > start) {
			continue
		}
		scan := answer.Phase(ph, allowedMiss*goal.Tolerance, func() { halt.If(r.ctx.Err()) })
		if scan == nil {
			continue
		}
		for _, found := range scan.Features(grids[i].Mesh, max(grids[i].Steps, 1), sampling(grids[i])) {
			f := feature{Feature: found, phase: i, scan: scan, cured: goal.Refine}
			what := "has a narrow feature"
			if scan.Violates(found) {
				what, f.cured = "is violated", goal.MayCut()
			}
			f.where = fmt.Sprintf("%s %s between the points of the mesh, near t = %.6g", scan.Name(found), what, start+f.Peak*(end-start))
			if f.Error > allowedError(e, goal, scan.Violates(found)) {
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
	a := r.line.last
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
	if !changed {
		return nil
	}
	t := a.next()
	t.Grids, t.supersedes, t.iterations = grids, true, retryIterations
	return t.because("the model had a narrow feature or a violation between the points, so the mesh was refined there")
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
