package solve

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/collocation"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// largeMesh is the number of intervals from which finding the way on a coarser mesh costs less than it saves.
const largeMesh = 4 * defaultIntervals

// coarseStart solves on the default mesh before a large one that is to be refined.
func coarseStart(_ *run, t trial, _ method.Layout) *trial {
	grids, thinned := t.line.changed(t.Grids, method.Goal.MayReplaceScheme, func(_ int, m mesh.Mesh) mesh.Mesh {
		if len(m.Points) < largeMesh {
			return m
		}
		return m.Thinned(defaultIntervals)
	})
	if !thinned || !t.fromRoughGuess() || t.resolved {
		return nil
	}
	grids, jumps := t.line.cutAtSwitches(grids, t.Guess, false)
	if jumps && 2*t.line.points(grids) > t.line.points(t.Grids) { // it is they that make the mesh large
		return nil
	}
	coarse := t
	coarse.Grids = grids
	return t.startedBy(coarse).because("the first mesh is large, so a solve on a coarser one came before it")
}

// fromRoughGuess reports whether a trial is the first of a main line, and has no solution to start from.
func (t trial) fromRoughGuess() bool {
	return t.line.fresh() && t.line.parent == nil && t.Guess.Prior == nil
}

// roughTolerance is that of a solve by collocation that only serves shooting.
const roughTolerance = 1e-3

// collocated returns a side trial that solves the line of t roughly, with LGR collocation in place of shooting.
func (r *run) collocated(t trial, resume func(*attempt) *trial) trial {
	parent := t.line
	side := &line{form: parent.form, goals: slices.Clone(parent.goals), parent: parent, resume: resume, allowance: parent.allowance}
	t.Grids = slices.Clone(t.Grids)
	for i, goal := range parent.goals {
		if integrated(goal) {
			side.goals[i] = method.Goal{Goal: refine.Goal{Refine: true, Tolerance: roughTolerance}}
			t.Grids[i] = method.Grid{Mesh: mesh.Even(refine.LGR, defaultIntervals, defaultPoints)}
		}
	}
	side.method = collocation.New(side.form.in, side.goals, r.solver.options.Backends)
	t = t.from(t.Guess)
	t.iterations = patientIterations
	return t.in(side)
}

// afterCollocation returns a side trial whose solution starts t, and whose nodes replace the intervals that are free.
func (r *run) afterCollocation(t trial) trial {
	return r.collocated(t, func(rough *attempt) *trial {
		if !rough.converged() {
			return nil
		}
		next := t.from(rough.estimate.Guess)
		next.Grids = slices.Clone(t.Grids)
		for i, goal := range t.line.goals {
			if !integrated(goal) {
				continue
			}
			next.Grids[i].Steps = 0
			if m, ok := shooting.MeshAt(rough.Solution.Phases[i].T); ok && goal.MayCut() {
				next.Grids[i].Mesh = m
			}
		}
		return &next
	})
}

// impatience gives up a first solve that has lost its way, where a remedy costs less than going on. On a fixed mesh
// that is [lostWay], if the mesh is large.
func impatience(_ *run, t trial, _ method.Layout) *trial {
	var intervals int
	for _, grid := range t.Grids {
		if grid.Collocated() && len(grid.Points) > defaultIntervals {
			intervals += len(grid.Points)
		}
	}
	if !t.line.fresh() || t.line.single || !t.line.refines() && intervals < largeMesh {
		return nil
	}
	t.patience = firstPatience
	return t.because("")
}

// undefinedGuess starts beside a guess at which the model or a derivative is not finite, as near as it can. That is
// rare after a solution, so there it waits for the retry.
func undefinedGuess(_ *run, t trial, layout method.Layout) *trial {
	p := layout.Program
	if p == nil || t.Warm() && t.line.last != nil || p.Defined(layout.Start.X) {
		return nil
	}
	for seed, amount := range []float64{0.01, 0.01, 0.1, 0.1, 0.1, 1, 1, 1} {
		t.Start = guess.Nudged(t.line.form.in, t.Guess, &p.Scales.Sizes, amount, uint64(seed))
		if p.Defined(p.Start(t.Start).X) {
			return t.because("the model or a derivative is undefined at the guess, so the solve started beside it")
		}
	}
	return nil
}
