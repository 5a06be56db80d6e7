package driver

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// A solve that is not near to feasible after lostIterations has lost its way.
const lostIterations, nearlyFeasible = 80, 1e-2

func whenLost(progress func(backends.Iteration), giveUp func()) func(backends.Iteration) {
	found := false
	return func(it backends.Iteration) {
		progress(it)
		if found = found || it.Violation < nearlyFeasible && !it.Restoring; !found && it.Number >= lostIterations {
			giveUp()
		}
	}
}

// solveFirst solves the first program. If its mesh is large and fixed, and the solve loses its way, a coarse mesh
// finds the way at far less cost.
func (r *run) solveFirst(program *nlp.Program, t trial) (*attempt, error) {
	const thinning = 4
	coarse, intervals := slices.Clone(t.meshes), 0
	for i, m := range t.meshes {
		if r.Meshes[i].Tolerance > 0 && len(m.Points) > DefaultIntervals {
			coarse[i], intervals = m.Thinned(min(len(m.Points)/thinning, DefaultIntervals)), intervals+len(m.Points)
		}
	}
	if r.refinesAny() || intervals < largeMesh {
		return r.solveProgram(program, t)
	}
	hasty := t
	hasty.impatient, hasty.oneBackend = true, true
	lost, err := r.solveProgram(program, hasty)
	if _, stopped := r.stopped(); err != nil || stopped || lost.decided() {
		return lost, err
	}
	for seed, amount := range []float64{0, 0.001, 0.01} {
		g := guess.Nudged(r.Instance, t.guess, &program.Scales.Sizes, amount, uint64(seed))
		a, err := r.attempt(trial{meshes: coarse, guess: g, iterations: retryIterations, oneBackend: true})
		if _, stopped := r.stopped(); err != nil || stopped {
			return lost, err
		}
		if a.converged() {
			r.note("the solve from the guess lost its way, so one on a coarser mesh gave the start")
			t.guess = guess.FromSolution(r.Instance, a.solution)
			return r.attempt(t)
		}
	}
	return r.solveProgram(program, t)
}
