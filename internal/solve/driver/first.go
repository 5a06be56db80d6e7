package driver

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
)

// largeMesh is the number of intervals in a phase from which a solve on the default mesh comes first.
const largeMesh = 4 * DefaultIntervals

// A mode is stiff from these products of its rate and the width of an interval. A rough guess often has fast modes
// that the solution does not.
const (
	stiffAtGuess    = 200
	stiffAtSolution = 10
)

// first solves the first mesh, and recovers if that fails.
func (r *run) first() (*attempt, error) {
	t := trial{meshes: r.FirstMeshes(), guess: r.start}
	if r.refinesAny() {
		t.iterations, t.oneBackend = patientIterations, true
	}
	r.cutAtSwitches(t.meshes, r.start.Globals)
	program, err := r.buildDamped(t)
	if err != nil {
		return nil, err
	}
	if coarse := r.coarser(t.meshes); coarse != nil && r.start.Prior == nil {
		a, err := r.attempt(trial{meshes: coarse, guess: r.start, iterations: retryIterations, oneBackend: true})
		if err != nil {
			return nil, err
		}
		if _, stopped := r.stopped(); stopped {
			return a, nil
		}
		if a.converged() {
			r.note("a solve on a coarser mesh gave the start for the first mesh")
			return r.solveNext(a, trial{meshes: t.meshes, guess: guess.FromSolution(r.Instance, a.solution)})
		}
	}
	a, err := r.solveFirst(program, t)
	if err == nil {
		a, err = r.dropImplied(a, t)
	}
	if err != nil {
		return nil, err
	}
	return r.recover(a, r.firstRemedies(a, t))
}

// cutAtSwitches puts mesh points where time alone makes the model jump or bend, in the phases that are refined. No
// estimate of the error would see a pulse that falls between its check points. It reports whether it added any.
func (r *run) cutAtSwitches(meshes []mesh.Mesh, globals []float64) (added bool) {
	for i, ph := range r.Instance.Phases {
		if !r.refines(i) {
			continue
		}
		for _, s := range model.Unseen(r.Instance.Switches(ph, globals), meshes[i].Breaks) {
			if !s.Smooth || len(r.rounds) == 0 { // once it has seen a smooth one, refinement knows best
				meshes[i], added = meshes[i].Cut(s.Fraction), true
			}
		}
	}
	return added
}

// buildDamped builds the program of a trial, after changing in it the scheme of each phase that is stiff at the guess.
func (r *run) buildDamped(t trial) (*nlp.Program, error) {
	program, err := r.build(t)
	if err != nil || !r.refinesAny() {
		return program, err
	}
	x, changed := program.Start(t.guess).X, false
	for i := range t.meshes {
		changed = r.dampStiffness(program, i, x, stiffAtGuess, t.meshes) || changed
	}
	if changed {
		return r.build(t)
	}
	return program, nil
}

// dampStiffness gives a phase Radau IIA collocation among the meshes if it is stiff at a point, and reports whether
// it did.
func (r *run) dampStiffness(program *nlp.Program, phase int, x []float64, fast float64, meshes []mesh.Mesh) bool {
	grid := program.Grids[phase]
	if !r.refines(phase) || meshes[phase].Scheme == refine.Radau || !refine.Stiff(program, grid, x, fast) {
		return false
	}
	r.note("phase %s is too stiff for %s, so radau collocation (Radau IIA) took its place", grid.Phase.Name(), grid.Mesh.Scheme.Name())
	meshes[phase] = meshes[phase].With(refine.Radau)
	return true
}

// coarser returns the meshes with the default in place of each that is large, or nil if none is.
func (r *run) coarser(meshes []mesh.Mesh) []mesh.Mesh {
	coarse := slices.Clone(meshes)
	for i, m := range meshes {
		if r.refines(i) && len(m.Points) >= largeMesh {
			coarse[i] = m.Thinned(DefaultIntervals)
		}
	}
	if slices.EqualFunc(coarse, meshes, mesh.Mesh.Equal) {
		return nil
	}
	return coarse
}

// finer cuts into parts each interval of the phases that are refined, as far as the cap on points allows.
func (r *run) finer(meshes []mesh.Mesh, parts int) []mesh.Mesh {
	parts = max(min(parts, r.mostPoints()/max(r.points(meshes), 1)), 1)
	fine := slices.Clone(meshes)
	for i, m := range meshes {
		if r.refines(i) {
			fine[i] = m.Divided(parts)
		}
	}
	return fine
}

// withGauss returns the meshes with Gauss collocation in the phases that are refined. Unlike LGR and LGL it does not
// reward a control for oscillating, which is what draws a solver to most artefacts. A stiff phase keeps its scheme.
func (r *run) withGauss(meshes []mesh.Mesh) []mesh.Mesh {
	meshes = slices.Clone(meshes)
	for i, m := range meshes {
		if r.refines(i) && m.Scheme != refine.Radau && refine.SuitsGauss(r.Instance, r.Instance.Phases[i]) {
			meshes[i] = m.With(refine.Gauss)
		}
	}
	return meshes
}

// withSchemes returns the first meshes with the schemes of later ones.
func (r *run) withSchemes(later []mesh.Mesh) []mesh.Mesh {
	meshes := r.FirstMeshes()
	for i := range meshes {
		meshes[i] = meshes[i].With(later[i].Scheme)
	}
	return meshes
}
