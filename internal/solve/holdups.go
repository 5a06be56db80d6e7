package solve

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// crawls reports whether the last of the early meshes has moved the objective by more than the error of the one before.
// A feature that the points half resolve is then on its way along them, by an interval for each mesh.
func (l *line) crawls() bool {
	return l.failure == nil && len(l.errors) == earlyScans && !l.last.estimate.Met && l.last.moved > l.errors[earlyScans-2]
}

// mayBeHeldUp reports whether an attempt has any sign of a feature in which a state all but stops.
func (a *attempt) mayBeHeldUp() bool {
	return a.missedRate() != nil || len(a.pinned) > 0 || a.line.last == nil || a.line.crawls()
}

// holdUps returns the first guess of a line, and the features along it in which a state all but stops, as a temperature
// does at latent heat. No refinement cures those, and an answer that has half seen one shows it blurred or in pieces.
func (r *run) holdUps(a *attempt) (along narrow.Answer, features []feature) {
	origin := a.line.origin
	if a.program == nil || !a.mayBeHeldUp() || origin.Guess.Prior != nil || a.line.form.splitting() != nil {
		return along, nil
	}
	along = a.answer()
	along.Guess = new(*origin.Guess)
	along.Guess.Curves = slices.Clone(along.Guess.Curves)
	for i, ph := range along.Instance.Phases {
		if ph.Discrete() {
			continue
		}
		tolerance, m := allowedMiss*a.line.goals[i].Tolerance, origin.Grids[i].Mesh
		if halt.Catch(func() { features = append(features, r.holdUpsOf(along, ph, m, tolerance)...) }) != nil {
			return along, nil
		}
	}
	return along, features
}

// holdUpsOf returns those of one phase, and bridges the controls of the guess across them.
func (r *run) holdUpsOf(along narrow.Answer, ph *model.Phase, m mesh.Mesh, tolerance float64) (features []feature) {
	poll := func() { halt.If(r.ctx.Err()) }
	scan, curves := along.Phase(ph, tolerance, poll), &along.Guess.Curves[ph.Index]
	if scan == nil {
		return nil
	}
	scan.MostPieces = max(earlyPieces/len(m.Points), 1)
	for _, pulse := range scan.Pulses(m) {
		before := *curves
		*curves = bridged(ph, before, m.Breaks[max(m.Locate(pulse.From)-1, 0)], m.Breaks[min(m.Locate(pulse.To)+2, len(m.Points))])
		if f := (feature{Feature: pulse, phase: ph.Index, scan: along.Phase(ph, tolerance, poll)}); f.holdsUp(along.Instance) {
			features = append(features, f)
		} else {
			*curves = before
		}
	}
	return features
}

// bridged returns the curves of a phase with its controls on straight lines between two fractions. Controls that were
// fitted to the guess of a state would drive it through a pulse with no delay.
func bridged(ph *model.Phase, curves []guess.Curve, from, to float64) []guess.Curve {
	curves = slices.Clone(curves)
	for k := range ph.Controls {
		curve := curves[len(ph.States)+k]
		line := guess.Line(curve(from), curve(to))
		curves[len(ph.States)+k] = func(f float64) float64 {
			if f > from && f < to {
				return line((f - from) / (to - from))
			}
			return curve(f)
		}
	}
	return curves
}

// needsWaypoints reports whether an attempt that failed has a feature which nothing but arcs would cure.
func (r *run) needsWaypoints(a *attempt) bool {
	_, heldUp := r.holdUps(a)
	return heldUp != nil || slices.ContainsFunc(a.features, func(f feature) bool { return f.Corner })
}

// holdsUp reports whether a state loses a noticeable share of its phase in a feature of its own rate. It may choose to
// in any feature of a cost that it passes.
func (f feature) holdsUp(in *model.Instance) bool {
	const noticeable = 0.01
	waypoints, delays := findWaypoints(in, in.Phases[f.phase], []feature{f})
	if f.Output >= len(in.Phases[f.phase].States) {
		return len(waypoints) > 0
	}
	var lost float64
	for _, delay := range delays {
		lost += delay.Lost
	}
	return lost > noticeable
}
