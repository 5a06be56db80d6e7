package driver

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
)

// The caps on refinement. docs/accuracy.md states them.
const (
	MaxRounds = 25    // meshes in a row
	MaxPoints = 20000 // in the phases that are refined, or four times those of the first mesh if that is more

	maxMends    = 6 // solves from controls that Pontryagin's principle has mended
	maxPolishes = 3 // solves in a row that only change the scales or the tolerance
	// An error above artefactError on artefactRounds meshes in a row, without halving, shows that the solver is
	// following an artefact of a coarse mesh.
	artefactError  = 0.02
	artefactRounds = 3
	// Refinement has stalled if a mesh of stalledPoints, stalledGrowth times as many as one with an error below
	// stalledError, does no better.
	stalledPoints, stalledGrowth, stalledError = 1000, 8, 1e-3
	// A control that is this many times its first size, and still grows from one solve to the next, runs away.
	runawayGrowth = 1e20
	// An answer with a larger error than this is a worse start than the first guess.
	worthlessError = 1
)

// sequence is one run of meshes, each solved from the one before.
type sequence struct {
	*run
	refiner      *refine.Refiner
	best         *attempt // the one with the least error
	bestEstimate *refine.Estimate
	outdone      bool // best has a fault that its error does not show
	errors       []float64
	mendedAt     float64 // the objective before the last mend
	polishes     int
	mends        int
	switches     []int // by phase, how often its scheme has changed
	firstScales  *nlp.Scales
	restarted    bool
}

// converge refines the mesh of an attempt until the tolerances hold or a cap is reached.
func (r *run) converge(a *attempt) (*attempt, error) {
	goals := make([]refine.Goal, len(r.Meshes))
	for i, plan := range r.Meshes {
		goals[i] = refine.Goal{Tolerance: plan.Tolerance, Refine: plan.Refine}
	}
	q := &sequence{run: r, refiner: refine.New(goals), mendedAt: math.NaN(), switches: make([]int, len(goals))}
	for a.converged() {
		next, final := q.review(a)
		if final != nil {
			return final, nil
		}
		b, err := q.solveNext(a, next)
		if err != nil {
			return nil, err
		}
		if !b.converged() {
			return q.giveUp(a, b), nil
		}
		a = b
	}
	if status, ok := r.stopped(); ok && a.status() != status {
		a.solution.Status, a.solution.Message = status, "the solve was stopped before it had recovered from this: "+a.solution.Message
	}
	return a, nil
}

// review estimates the error of an attempt, and returns either what to solve next or the final answer.
func (q *sequence) review(a *attempt) (next trial, final *attempt) {
	s := a.solution
	next = trial{meshes: a.meshes(), guess: guess.FromSolution(q.Instance, s)}
	scales := a.program.ScalesAt(next.guess)
	estimate := q.refiner.Estimate(a.program, a.result.Point, s, scales)
	s.MeshError, q.rounds[a.round].MeshError = estimate.Error, estimate.Error
	if q.best == nil || q.outdone || s.MeshError <= q.best.solution.MeshError || estimate.Excess <= 1 {
		q.best, q.bestEstimate, q.outdone = a, estimate, false
	}
	if q.runsAway(a, scales) {
		s.Status, s.Message = backends.Unbounded, "the objective improves without limit"
		return next, a
	}
	doubt := q.doubt(a, scales, q.polishes > 0)
	if q.mends < maxMends && !q.worthlessTwice(estimate) && !(math.Abs(s.Objective-q.mendedAt) <= feasible*scales.ObjectiveSize(s.Objective)) && q.refiner.Mend(estimate, s, next.guess) {
		q.note("at some points another control gave a lower Hamiltonian, or an angle jumped by a turn, so the solve went on from mended controls")
		q.mends, q.mendedAt, q.outdone = q.mends+1, s.Objective, true
	} else if estimate.Excess <= 1 && len(q.errors) < MaxRounds && q.cutAtSwitches(next.meshes, next.guess.Globals) {
		q.errors, q.outdone = append(q.errors, estimate.Gross), true
	} else if estimate.Excess <= 1 {
		if a.status() == backends.Solved && doubt == "" || q.polishes == maxPolishes {
			return next, q.accept(a, estimate, scales, doubt)
		}
		if q.polishes++; doubt != "" {
			q.note("%s, so the program was solved again", doubt)
			q.outdone = true
		}
		if doubt == "" { // the backend fell short
			next.cold = q.polishes > 1
			if q.polishes == maxPolishes {
				next.firstBackend = len(q.Backends) - 1
			}
		}
	} else if limit := q.plan(a, estimate, &next); limit != "" {
		return next, q.short(backends.MeshLimit, limit)
	}
	if status, ok := q.stopped(); ok {
		return next, q.short(status, stopReason(status))
	}
	return next, nil
}

// runsAway finds an objective that improves too slowly, as a logarithm does, for any one solve to call it unbounded.
func (q *sequence) runsAway(a *attempt, own *nlp.Scales) bool {
	if q.firstScales == nil {
		q.firstScales = a.program.Scales
	}
	for p, ph := range q.Instance.Phases {
		for i, v := range ph.Variables() {
			if size := own.Variables[p][i]; i >= len(ph.States) && !q.Instance.Bounds(v).Finite() && a.status() != backends.Solved &&
				size > runawayGrowth*q.firstScales.Variables[p][i] && size > 100*a.program.Scales.Variables[p][i] {
				return true
			}
		}
	}
	return false
}

// worthlessTwice reports whether mending has been tried on an answer that is still worthless.
func (q *sequence) worthlessTwice(estimate *refine.Estimate) bool {
	return q.mends > 0 && estimate.Gross > worthlessError
}

// accept adds to an attempt whose mesh is fine enough what the user should know about it.
func (q *sequence) accept(a *attempt, estimate *refine.Estimate, scales *nlp.Scales, doubt string) *attempt {
	s := a.solution
	if doubt != "" && s.Status == backends.Solved {
		s.Status, s.Message = backends.Acceptable, doubt+", and solving again did not cure that"
	}
	if scales.Dwarfed(s.Objective) && s.Status == backends.Solved {
		s.Status, s.Message = backends.Acceptable, fmt.Sprintf("one term of the objective is so steep that the tolerances hold only "+
			"relative to %.2g, and not to the objective itself: lower its weight, or make it a constraint", scales.ObjectiveSize(s.Objective))
		a.explained = true
	}
	if estimate.Unrefined > 1 {
		s.Warnings = append(s.Warnings, fmt.Sprintf(
			"the estimated mesh error is %.2g, above its tolerance, and refinement is off: the answer may be inaccurate", s.MeshError))
	}
	for phase, waived := range estimate.Waived {
		if waived > 0 {
			q.note("where a control of phase %s switches, chatters or is singular, the tolerance holds for the objective; "+
				"there the states are right to %.1e, and the control only on average", q.Instance.Phases[phase].Name(), waived)
		}
	}
	return a
}

// plan puts the next meshes into a trial. It returns the cap that forbids them, if one does.
func (q *sequence) plan(a *attempt, estimate *refine.Estimate, next *trial) (limit string) {
	q.polishes, q.errors = 0, append(q.errors, estimate.Gross)
	if len(q.errors) >= MaxRounds {
		return fmt.Sprintf("refinement reached its limit of %d meshes", MaxRounds)
	}
	slow := len(q.errors) > 2 && estimate.Gross > q.errors[len(q.errors)-2]/2
	if least := q.best.solution.MeshError; slow && least < stalledError && estimate.Error > least &&
		q.points(a.meshes()) > max(stalledPoints, stalledGrowth*q.points(q.best.meshes())) {
		return "finer meshes do not lower the error, which may be that of rounding"
	}
	// A barrier holds a state further from its limit where the nodes are dense, and the polynomials overshoot that step.
	if slow && estimate.Overshoots && estimate.Gross < stalledError {
		q.tolerance = max(q.tolerance/10, min(q.tolerance, 10*leastTolerance))
	}
	if q.changeSchemes(a, estimate, next) {
		return ""
	}
	if gauss := q.withGauss(next.meshes); estimate.Gross > worthlessError && !slices.EqualFunc(gauss, next.meshes, mesh.Mesh.Equal) {
		q.note("the answer on %d points was an artefact, with an error of %.2g, so the solve started again with gauss collocation", q.points(gauss), estimate.Error)
		next.meshes, next.guess = gauss, q.start
		return ""
	}
	if recent := q.errors[max(len(q.errors)-artefactRounds, 0):]; !q.restarted && len(recent) == artefactRounds &&
		slices.Min(recent) > max(artefactError, recent[0]/2) {
		q.note("the answer on the coarse mesh was an artefact, with an error of %.2g, so the solve started again on a finer one", estimate.Error)
		q.restarted, next.guess = true, q.start
		next.meshes = q.finer(q.withGauss(q.withSchemes(next.meshes)), finerParts)
		return ""
	}
	next.meshes = q.refiner.Next(estimate)
	if estimate.Gross > worthlessError {
		next.guess = q.start
	}
	q.cutAtSwitches(next.meshes, next.guess.Globals)
	if slices.EqualFunc(next.meshes, a.meshes(), mesh.Mesh.Equal) {
		return "the mesh intervals with the largest errors cannot be made narrower"
	}
	if most := q.mostPoints(); q.points(next.meshes) > most {
		return fmt.Sprintf("the next mesh would pass the limit of %d points", most)
	}
	return ""
}

// changeSchemes gives a phase that is stiff, or whose controls ring, a scheme that suits it.
func (q *sequence) changeSchemes(a *attempt, estimate *refine.Estimate, next *trial) (changed bool) {
	const mostSwitches = 2
	for i, grid := range a.program.Grids {
		if !q.refines(i) || q.switches[i] == mostSwitches {
			continue
		}
		if scheme := estimate.Steadier(i); scheme != nil {
			q.note("%s let a control of phase %s oscillate, so %s collocation took its place",
				grid.Mesh.Scheme.Name(), grid.Phase.Name(), scheme.Name())
			next.meshes[i], next.cold = next.meshes[i].With(scheme), true
			if scheme == refine.Gauss && estimate.Gross > artefactError {
				next.guess = q.start
			}
		} else if q.switches[i] == 0 && q.dampStiffness(a.program, i, a.result.X, stiffAtSolution, next.meshes) {
			if estimate.Error > artefactError {
				next.guess = q.start
			}
		} else {
			continue
		}
		q.switches[i]++
		changed = true
	}
	return changed
}

// points counts the collocation points of the phases that are refined.
func (r *run) points(meshes []mesh.Mesh) int {
	count := 0
	for i, m := range meshes {
		if r.refines(i) {
			count += m.Size()
		}
	}
	return count
}

func (r *run) mostPoints() int {
	return min(max(MaxPoints, 4*r.points(r.FirstMeshes())), mesh.MaxPoints)
}

// giveUp chooses the answer when a converged attempt could not be followed by another.
func (q *sequence) giveUp(a, failed *attempt) *attempt {
	if status, ok := q.stopped(); ok {
		return q.short(status, stopReason(status))
	}
	switch {
	case q.polishes > 0:
		if a.status() == backends.Solved {
			a.solution.Status = backends.Acceptable
			a.solution.Message = "the answer could not be confirmed in its own scales: " + failed.solution.Message
		}
		return a
	case failed.status() == backends.Infeasible || failed.status() == backends.Unbounded:
		q.note("a coarser mesh gave the objective %.8g, with an estimated error of %.2g", a.solution.Objective, a.solution.MeshError)
		return failed
	}
	return q.short(backends.MeshLimit, fmt.Sprintf("the next mesh could not be solved (%s)", failed.solution.Message))
}

// short returns the best attempt, with the reason why it falls short.
func (q *sequence) short(status backends.Status, reason string) *attempt {
	s := q.best.solution
	s.Status, s.Message = status, fmt.Sprintf("%s; the best result has an estimated error of %.2g", reason, s.MeshError)
	if math.IsNaN(s.MeshError) {
		s.Message = reason
	} else if e := q.bestEstimate; status == backends.MeshLimit {
		tr := s.Phases[e.Phase]
		s.Message += fmt.Sprintf(", most of it near t = %.4g in phase %s", tr.T[0]+e.Fraction*(tr.T[len(tr.T)-1]-tr.T[0]), tr.Name)
		if e.Gross > artefactError {
			s.Message += ". With an error so large the problem may have no solution, or need an impulse"
		}
	}
	return q.best
}

func stopReason(status backends.Status) string {
	switch status {
	case backends.TimeLimit:
		return "time ran out before the tolerances were met"
	case backends.Interrupted:
		return "the solve was interrupted before the tolerances were met"
	}
	return "the iterations ran out before the tolerances were met"
}
