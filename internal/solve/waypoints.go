package solve

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// waypointIterations is the most for a rival with waypoints, which is the best hope of its parent.
const waypointIterations = 1500

// movingFeature ends arcs on the sharp features whose times the solver's choices move. On a mesh that stays where it
// is, the cheapest way past such a feature is to move it between two points.
func movingFeature(r *run, _ int) *trial {
	l := r.line
	a := l.latest()
	if len(a.features) == 0 && !a.mayBeHeldUp() || !r.maySplit(l, method.Goal.MayCut) {
		return nil
	}
	answer, features := r.holdUps(a)
	curable := a.converged() && !a.missed && !l.stuck() && !slices.ContainsFunc(a.features, a.escapes)
	if features == nil && (len(a.features) == 0 || curable) {
		return nil
	}
	if features == nil {
		answer, features = a.answer(), a.features
	}
	return r.throughWaypoints("moving-feature", a, answer, features)
}

// throughWaypoints returns the first trial of a rival whose arcs end on some features along a trajectory, or nil.
func (r *run) throughWaypoints(rule string, a *attempt, answer narrow.Answer, features []feature) *trial {
	l, in := a.line, a.line.form.in
	start := *answer.Guess
	start.Prior, start.Curves = nil, slices.Clone(start.Curves) // the multipliers are those of a model without the feature
	var waypoints []arcs.Waypoint
	for _, ph := range in.Phases {
		if split := l.form.splitting(); split != nil && split.Arc(ph.Index).InFeature() {
			continue
		}
		var found []arcs.Waypoint
		var delays []narrow.Delay
		if halt.Catch(func() { found, delays = findWaypoints(in, ph, features[:min(len(features), mostSwitches/3)]) }) != nil {
			return nil
		}
		later, earlier := narrow.Warp(delays)
		for _, waypoint := range found {
			waypoint.Fraction = later(waypoint.Fraction)
			waypoints = append(waypoints, waypoint)
		}
		start.Curves[ph.Index] = nil
		for _, curve := range answer.Guess.Curves[ph.Index] {
			start.Curves[ph.Index] = append(start.Curves[ph.Index], func(f float64) float64 { return curve(earlier(f)) })
		}
	}
	structure := arcs.Through(in, waypoints)
	if !structure.HasWaypoints() || !a.missed && len(waypoints) > mostAlongWild {
		return nil
	}
	if features[0].violation { // the way round an obstacle that lies dead ahead has no gradient
		start = *guess.Nudged(in, &start, &answer.Scales.Sizes, 1e-6, 1)
	}
	s := &splitter{run: r, rule: rule, parent: l, form: l.form, grids: a.Grids, scales: answer.Scales}
	s.revise = func(*attempt, *splitting) (none arcs.Structure, _ *guess.Guess) { return none, nil }
	t := s.try(structure, &start)
	if t == nil {
		return nil
	}
	t.Grids, _ = t.line.changed(t.Grids, method.Goal.MayCut, t.line.form.splitting().waypointMesh)
	t.line.origin.Grids, t.line.allowance = t.Grids, r.iterations+waypointIterations
	if i := slices.IndexFunc(features, func(f feature) bool { return f.Sharp && !f.violation }); i >= 0 && a.converged() {
		t.line.follows = &followed{features[i].scan.Name(features[i].Feature), a}
	}
	return t
}

// escapes reports whether refinement would not cure a feature of an answer. It would pin a corner to one time, a deep and
// sharp violation would slip off its points, and it does not see what is far above its estimate.
func (a *attempt) escapes(f feature) bool {
	const unseen = 10
	return f.Corner || f.Sharp && (f.violation && f.Error > artefactError || f.Error > unseen*a.estimate.Error)
}

// stuck reports whether several meshes have fallen short, and the last has not halved the error.
func (l *line) stuck() bool {
	const several = 3
	n := len(l.errors)
	return n >= several && l.errors[n-1] > l.errors[n-2]/2
}

// followed is a moving feature of the model that a rival has its arcs on.
type followed struct {
	function string
	seen     *attempt
}

// pinnedFeature doubts an answer after the arcs on a moving feature of the model have failed. Refinement then pins the
// edges of the feature to mesh points, and no derivative shows what moving them would gain. That is nothing if the
// objective has not changed since the feature was seen.
func pinnedFeature(_ *run, a *attempt) doubt {
	pinned := a.line.pinned
	if !a.estimate.Met || pinned == nil || !gains(a, pinned.seen) && !gains(pinned.seen, a) {
		return doubt{}
	}
	return doubt{kind: imprecise, why: pinned.function + " has a narrow feature that moves with the solution, and the mesh has fixed when it is " +
		"passed, so a better answer may exist. End a phase on it with an event, or widen it"}
}

// findWaypoints returns one on the start, the peak and the end of each feature of a phase that moves, or only on the peak
// of a corner or a step, and the time that is lost in those features.
func findWaypoints(in *model.Instance, ph *model.Phase, features []feature) (waypoints []arcs.Waypoint, delays []narrow.Delay) {
	for _, f := range features {
		held := min(f.From, 1-f.To) < f.To-f.From // by an end of the phase
		overlaps := slices.ContainsFunc(waypoints, func(a arcs.Waypoint) bool { return a.Fraction >= f.From && a.Fraction <= f.To })
		if f.phase != ph.Index || !f.small() || held || overlaps {
			continue
		}
		usable := func(e expr.Expr) bool { return moves(in, ph, e) }
		at, found := f.scan.Coordinate(f.Feature, usable)
		if !found {
			continue
		}
		w := arcs.Waypoint{
			Phase: f.phase, Fraction: f.Peak, Coordinate: at.Expr, Level: at.Levels[1], Rising: at.Levels[2] > at.Levels[0],
			Kink: at.Kink, Branches: at.Branches,
		}
		if f.Step {
			w.Width = f.To - f.From
		}
		if f.Corner || f.Step {
			waypoints = append(waypoints, w)
			continue
		}
		waypoints = append(waypoints, f.acrossPulse(w, at, usable)...)
		if f.Output < len(ph.States) && slices.Contains(expr.Symbols(at.Expr), ph.States[f.Output].Expr) {
			delays = append(delays, f.scan.Delays(f.Feature)...)
		}
	}
	return waypoints, delays
}

// acrossPulse returns copies of a waypoint for the feet of a pulse, and for its bends or else its peak. Where the model has
// a corner at a foot, the arc outside is freed of it: its end would lie on a wall.
func (f feature) acrossPulse(w arcs.Waypoint, at narrow.Coordinate, usable func(expr.Expr) bool) (all []arcs.Waypoint) {
	const reach = 1e-4 // of the width, so that about its square of the pulse may be left out
	fractions, levels := []float64{f.From, f.Peak, f.To}, at.Levels[:]
	if len(f.Bends) > 0 {
		fractions, levels = slices.Replace(fractions, 1, 2, f.Bends...), slices.Replace(levels, 1, 2, at.Bends...)
	}
	for k, fraction := range fractions {
		w.Fraction, w.Level, w.Within = fraction, levels[k], k > 0
		all = append(all, w)
	}
	for _, foot := range []*arcs.Waypoint{&all[0], &all[len(all)-1]} {
		if c, found := f.scan.CornerOf(f.Feature, foot.Fraction, reach*(f.To-f.From), usable); found {
			foot.Kink, foot.Branches = c.Kink, c.Branches
		}
	}
	return all
}

// waypointMesh returns the first mesh of an arc, which is graded towards each feature at its ends. A state that all but
// stops within a feature enters and leaves it in a boundary layer.
func (s *splitting) waypointMesh(arc int, m mesh.Mesh) mesh.Mesh {
	const fewest, grading, finest = 4, 4, 1e-5
	m = m.Divided(max(fewest/len(m.Points), 1))
	own, widest := s.Arc(arc), m.Breaks[1]
	for end, neighbour := range []int{arc - 1, arc + 1} {
		if neighbour < 0 || s.Arc(min(arc, neighbour)).Waypoint == nil {
			continue
		}
		least := math.Inf(1)
		switch beside, step := s.Arc(neighbour), s.Arc(min(arc, neighbour)).Waypoint.Width; {
		case step > 0:
			least = step / (own.End - own.Start) / grading / grading
		case own.InFeature() && !beside.InFeature():
			least = finest
		case beside.InFeature() && !own.InFeature():
			least = (beside.End - beside.Start) / (own.End - own.Start) / 2
		}
		for width := widest / grading; width > least; width /= grading {
			m = m.Cut(math.Abs(float64(end) - width))
		}
	}
	return m
}

// moves reports whether an expression uses no control, and passes its levels at fractions of a phase that can change.
func moves(in *model.Instance, ph *model.Phase, e expr.Expr) bool {
	symbols := expr.Symbols(e)
	if slices.ContainsFunc(ph.Controls, func(v model.Variable) bool { return slices.Contains(symbols, v.Expr) }) {
		return false
	}
	fixedTime := in.IsConstant(ph.Start) && in.IsConstant(ph.End)
	return slices.ContainsFunc(symbols, func(symbol expr.Expr) bool {
		return !in.IsConstant(symbol) && (!fixedTime || symbol != ph.Source.Time.Expr)
	})
}
