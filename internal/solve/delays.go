package solve

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/kinks"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// refuseDelays returns an error if a method that integrates each interval by itself would meet a delay.
func (s *Solver) refuseDelays() error {
	for _, ph := range s.model.Phases {
		if len(ph.Delays) == 0 {
			continue
		}
		d := ph.Delays[0]
		name := model.Source{Phase: ph, Column: d.Column}.Variable().Name
		if s.options.Reduced != nil {
			return phases.Errorf(d.Pos, "a backend on the controls alone cannot take %s; use --backend newton or ipopt", name)
		}
		if slices.Contains(s.schemes, mesh.Shooting) {
			return phases.Errorf(d.Pos, "shooting integrates each interval by itself, so it cannot take %s; use --method lgr or lgl", name)
		}
	}
	return nil
}

// farDrift is the share of a phase by which its time must move for a mesh that is not yet refined to be laid anew.
const farDrift = 0.05

// delayPoints puts mesh points on the kinks that delays propagate. If free times have moved those since the last
// solve, the mesh and the guess move with them.
func delayPoints(_ *run, t trial, _ method.Layout) *trial {
	l, in := t.line, t.line.form.in
	if !in.Delayed() {
		return nil
	}
	moved := false
	if l.last != nil && t.Guess == l.last.estimate.Guess && in.DelaysMove() {
		if !l.last.Guess.Settling {
			t.Guess = guess.Unstretched(in, t.Guess, l.last.program.Placed())
		}
		t, moved = t.withKinksMoved(kinks.Find(in, l.last.program.Placed())), true
		if l.last.drifted()*l.meshTolerance() > farDrift && len(l.errors) <= 1 {
			t.Grids = l.withSchemes(l.form.grids, t.Grids)
		}
	}
	found := kinks.Find(in, t.Guess.Globals)
	grids, changed := l.changed(t.Grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh {
		var switches []float64
		for _, s := range in.Switches(in.Phases[i], t.Guess.Globals) {
			switches = append(switches, s.Fraction)
		}
		return found.Align(in.Phases[i], m, switches)
	})
	t.Grids = grids
	switch {
	case changed && l.fresh():
		return t.because("the mesh got points on the kinks that the delays propagate")
	case changed || moved:
		return t.because("")
	}
	return nil
}

// withKinksMoved returns the trial with some kinks moved to where the times of its guess have them.
func (t trial) withKinksMoved(before *kinks.Kinks) trial {
	in, g := t.line.form.in, *t.Guess
	timing := in.Timing(g.Globals)
	g.Curves, g.Settling = slices.Clone(g.Curves), true
	t.Grids, _ = t.line.changed(t.Grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh {
		warp := before.Warp(in.Phases[i], m, timing)
		back, curves := warp.Inverse(), make([]guess.Curve, len(g.Curves[i]))
		for k, curve := range g.Curves[i] {
			curves[k] = func(f float64) float64 { return curve(back.At(f)) }
		}
		g.Curves[i] = curves
		return warp.Mesh(m)
	})
	t.Guess = &g
	return t
}

// drifted returns how far the free times of an attempt are from those that its delays were placed for, in tolerances.
func (a *attempt) drifted() float64 {
	if a.program == nil {
		return 0
	}
	return a.program.Drifted(a.Point.X) / a.line.meshTolerance()
}

const unsettledNote = "the free times moved the places that the delays read"

// delayDrift doubts an answer whose delays were placed for other times.
func delayDrift(_ *run, a *attempt) doubt {
	if a.drifted() > 1 {
		return doubt{kind: unconfirmed, why: unsettledNote}
	}
	return doubt{}
}

// mostSettlings is the most solves of a line that only follow its free times.
const mostSettlings = 60

// settleDelays solves again on the same mesh, unless the drift is too small to be the cause of the mesh's error.
func settleDelays(r *run, used int) *trial {
	const share = 0.01
	a := r.line.last
	if !(a.drifted() > 1) || !a.estimate.Met && a.drifted()*a.line.meshTolerance() < share*a.estimate.Gross {
		return nil
	}
	t := a.next()
	t.supersedes, t.settles = true, true
	if used > 0 {
		return &t
	}
	return t.because("%s, so the program was solved again until they had settled", unsettledNote)
}

// outlastDelays places the delays for longer times. Placed for too short a time they grow with the phase, which may make
// it look infeasible however long it is, and in a phase that is shorter than its delay a control has no effect.
func outlastDelays(r *run, used int) *trial {
	l, in := r.line, r.line.form.in
	if !in.DelaysMove() || !l.form.hasFreeTime() {
		return nil
	}
	g := l.failure.first.Guess
	if l.last == nil {
		g = l.rough()
	}
	g = guess.Lengthened(in, g, guess.FromSolution(in, l.failure.first.Solution).Globals)
	g = guess.Stretched(in, guess.Outlasting(in, g), []float64{1.5, 4}[used])
	held := l.again(g).withTimesHeld()
	release := held.line.resume
	held.line.resume = func(a *attempt) *trial {
		next := release(a)
		if next != nil { // or the delays would shrink with the times, back to the answer that the failure followed from
			next.Guess.Settling = l.last != nil
		}
		return next
	}
	return held.because("with the delays placed for longer times")
}
