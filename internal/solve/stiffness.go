package solve

import (
	"cmp"
	"math"

	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// LGR and LGL amplify a mode that decays within an interval, and Radau IIA damps it. One test, by the scheme's own
// stability function, is put to the start of the guess, to every answer and to every failure. So no stiffness falls
// between two thresholds, and a fast mode that only a rough guess has changes nothing.

const stiffNote = "a phase has modes that decay too fast for its scheme to damp, so radau collocation (Radau IIA) took its place"

// withRadau gives Radau IIA collocation to the phases whose stiffness at a point of a program calls for it.
func (l *line) withRadau(grids []method.Grid, p *nlp.Program, x []float64, calls func(refine.Stiffness) bool) ([]method.Grid, bool) {
	return l.changed(grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh {
		if m.Scheme == refine.Radau || !calls(refine.FindStiffness(p, p.Grids[i], x)) {
			return m
		}
		return m.With(refine.Radau)
	})
}

// stiffStart begins with an L-stable scheme where the model is stiff from the start, or anywhere along a simulation.
func stiffStart(_ *run, t trial, layout method.Layout) *trial {
	if !t.line.fresh() || layout.Program == nil {
		return nil
	}
	grids, changed := t.line.withRadau(t.Grids, layout.Program, layout.Start.X, func(s refine.Stiffness) bool {
		return s.UndampedAtStart || t.resolved && s.Undamped
	})
	if !changed {
		return nil
	}
	// A phase that follows a stiff one most likely has its modes.
	t.Grids, _ = t.line.changed(grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh {
		first := t.line.form.in.Phases[i]
		for first.Follows != nil {
			first = first.Follows
		}
		if grids[first.Index].Scheme != refine.Radau {
			return m
		}
		return m.With(refine.Radau)
	})
	return t.because(stiffNote)
}

// stiffSolution changes to an L-stable scheme where the model is stiff along an answer that falls short.
func stiffSolution(r *run, _ int) *trial {
	a := r.line.last
	if a.estimate.Met || a.program == nil {
		return nil
	}
	grids, changed := a.line.withRadau(a.Grids, a.program, a.Point.X, func(s refine.Stiffness) bool { return s.Undamped })
	if !changed {
		return nil
	}
	t := a.next()
	t.Grids = grids
	if a.estimate.Error > artefactError {
		t = t.fromOrigin()
	}
	return t.because(stiffNote)
}

// withLayers gives each phase that is stiff where an attempt stopped Radau IIA, on a mesh that is graded towards the
// start of the phase and each jump in time. A polynomial undershoots a layer that its interval is too wide for, which a
// bound may forbid.
func (l *line) withLayers(grids []method.Grid, a *attempt) ([]method.Grid, bool) {
	in := l.form.in
	return l.changed(grids, method.Goal.MayReplaceScheme, func(i int, m mesh.Mesh) mesh.Mesh {
		layer := refine.FindStiffness(a.program, a.program.Grids[i], a.Point.X).Layer
		if layer == 0 {
			return m
		}
		m = m.With(refine.Radau).Graded(0, layer)
		for _, s := range in.Switches(in.Phases[i], a.Guess.Globals) {
			if !s.Smooth {
				m = m.Graded(s.Fraction, layer)
			}
		}
		return m
	})
}

// stiffFailure tries again on a scheme and a mesh that suit the fast modes.
func stiffFailure(r *run, _ int) *trial {
	l := r.line
	first := l.failure.first
	if first.program == nil {
		return nil
	}
	t := l.again(cmp.Or(l.rough(), first.Guess))
	grids, changed := l.withLayers(t.Grids, first)
	if !changed {
		return nil
	}
	t.Grids = grids
	return t.because("with radau collocation (Radau IIA), on a mesh graded for the boundary layers of its fast modes")
}

// followsBarrier reports whether a stiff phase that falls short has a control which the barrier holds off its limit by
// a tenth of the error of the answer. That distance grows as the interval shrinks, so refinement would only feed it.
func followsBarrier(a *attempt) bool {
	p, e := a.program, a.estimate
	if p == nil || e.Met || a.tolerance <= 10*leastTolerance {
		return false
	}
	for i, grid := range p.Grids {
		if a.Grids[i].Scheme != refine.Radau {
			continue
		}
		if c := e.Collocation; c != nil && c.Overshoots && c.Phase == i && e.Gross < stalledError {
			return true // the limit is on the fast state itself
		}
		for _, point := range grid.Points {
			for v := int(point.Variable); v < int(point.Variable)+len(grid.Phase.Controls); v++ {
				distance := min(a.Point.X[v]-p.Lower[v], p.Upper[v]-a.Point.X[v])
				// A limit is active where its multiplier, per unit of time, is greater than its distance.
				if distance > e.Gross/10 && math.Abs(a.Point.Z[v]) > point.Weight*distance {
					return true
				}
			}
		}
	}
	return false
}
