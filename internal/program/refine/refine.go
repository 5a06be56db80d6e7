// Package refine estimates the error of a solution between its collocation points, and chooses the next mesh.
// docs/accuracy.md describes both.
package refine

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// Goal is what is asked of one phase.
type Goal struct {
	Tolerance float64 // zero leaves the phase alone, and counts its error as none
	Refine    bool
}

// Refiner follows one sequence of meshes.
type Refiner struct {
	goals     []Goal
	tables    map[*mesh.Rule]*table
	plans     [][]span  // by phase, the last mesh that Next gave and how it came about
	widest    []float64 // by phase, the widest interval of the first mesh
	objective float64   // of the last solution
	refined   []float64 // the objectives of the meshes that were refined
}

// steadyMeshes is the number of meshes in a row whose objectives, if they agree, overrule the estimate of its error.
const steadyMeshes = 4

// settledChange is how many tolerances an objective that has settled may change by from one mesh to the next.
const settledChange = 4

// New returns a refiner with a goal for each phase.
func New(goals []Goal) *Refiner {
	return &Refiner{goals: goals, objective: math.NaN(), tables: map[*mesh.Rule]*table{}, plans: make([][]span, len(goals)), widest: make([]float64, len(goals))}
}

// Estimate is the error of one solution.
type Estimate struct {
	// Error is the largest relative error of the objective, or of a state or constraint in any one interval.
	Error float64
	// Gross is that with the objective relative to its gradient, which unlike the objective is never near zero.
	Gross float64
	// Excess is the largest ratio of an error to its tolerance in the phases that are refined, and Unrefined that
	// in the others.
	Excess, Unrefined float64
	// Phase and Fraction place the interval with the largest error.
	Phase      int
	Fraction   float64
	Overshoots bool // that error is of a state past a limit
	// Waived is, by phase, the largest error of a state in the intervals that were judged by the objective alone.
	Waived []float64

	program   *nlp.Program
	phases    []*phase    // by phase; nil for one that is left alone
	findings  [][]finding // by phase and interval
	objective float64     // the sum over the phases that are refined, each over its tolerance
}

// Estimate inspects a solution, which was read from a point of a program. Errors are relative to the given scales.
func (r *Refiner) Estimate(p *nlp.Program, point backends.Point, s *phases.Solution, scales *nlp.Scales) *Estimate {
	e := &Estimate{program: p, phases: make([]*phase, len(p.Grids)), findings: make([][]finding, len(p.Grids))}
	for i, grid := range p.Grids {
		if r.goals[i].Tolerance > 0 {
			e.phases[i] = r.newPhase(p, grid, point.X, s, scales)
		}
	}
	readMultipliers(p, point, e.phases)
	var objective, worst float64
	e.Waived = make([]float64, len(p.Grids))
	settled := math.Abs(s.Objective-r.objective) <= settledChange*scales.ObjectiveSize(s.Objective)*r.leastTolerance()
	drift := r.drift(s.Objective) / scales.ObjectiveSize(s.Objective)
	for i, t := range e.phases {
		if t == nil {
			continue
		}
		t.evaluate()
		e.findings[i] = t.inspect()
		goal := r.goals[i]
		if goal.Refine {
			e.Waived[i] = waive(e.findings[i], goal.Tolerance, settled)
		}
		var local, share float64
		for k, f := range e.findings[i] {
			local, share = max(local, f.local), share+f.objective
			if own := max(f.local, f.objective); own > worst {
				worst, e.Phase, e.Fraction = own, i, t.Mesh.Breaks[k]+t.Intervals[k].Width/2
				e.Overshoots = f.overshoot >= own
			}
		}
		// A costate that is infinite at one time makes the estimate err high, however fine the mesh.
		if goal.Refine && drift < goal.Tolerance/10 && share > goal.Tolerance && share < math.Sqrt(goal.Tolerance) {
			for k := range e.findings[i] {
				e.findings[i][k].objective *= drift / share
			}
			share = drift
		}
		objective += share
		e.Error, e.Gross = max(e.Error, local, objective), max(e.Gross, local, objective*t.objectiveSize/scales.Gradient)
		if goal.Refine {
			e.objective += share / goal.Tolerance
			e.Excess = max(e.Excess, local/goal.Tolerance, e.objective)
		} else {
			e.Unrefined = max(e.Unrefined, max(local, share)/goal.Tolerance)
		}
	}
	r.objective = s.Objective
	return e
}

// drift returns the spread of an objective and those of the last meshes, or infinity if there were too few.
func (r *Refiner) drift(objective float64) float64 {
	if len(r.refined) < steadyMeshes-1 {
		return math.Inf(1)
	}
	recent := r.refined[len(r.refined)-(steadyMeshes-1):]
	return max(slices.Max(recent), objective) - min(slices.Min(recent), objective)
}

func (r *Refiner) leastTolerance() float64 {
	least := math.Inf(1)
	for _, goal := range r.goals {
		if goal.Refine && goal.Tolerance > 0 {
			least = min(least, goal.Tolerance)
		}
	}
	return least
}

// waive judges by the objective alone the intervals in which a control rings and, once the objective has settled,
// those in which one switches. The objective depends only to second order on the time of a switch and on the states of
// a singular arc, so it determines them only to the square root of its tolerance; they must be twice as good as that.
// It returns the largest error that it excused.
func waive(findings []finding, tolerance float64, settled bool) (largest float64) {
	const overshoots = 10
	for k := range findings {
		f := &findings[k]
		if (f.ringing || f.switching && settled) && f.local > tolerance &&
			f.local < math.Sqrt(tolerance)/2 && f.overshoot < overshoots*tolerance {
			f.local, largest = 0, max(largest, f.local)
			f.waived = true
		}
	}
	return largest
}

// Next returns meshes on which the error should meet the tolerances.
func (r *Refiner) Next(e *Estimate) []mesh.Mesh {
	r.refined = append(r.refined, r.objective)
	past := slices.Clone(r.plans)
	meshes := r.planMeshes(e)
	if !slices.EqualFunc(meshes, e.program.Grids, func(m mesh.Mesh, grid *nlp.Grid) bool { return m.Equal(grid.Mesh) }) {
		return meshes
	}
	// Every event has its mesh point already, so the fault lies elsewhere.
	for _, findings := range e.findings {
		for k := range findings {
			findings[k].events = nil
		}
	}
	r.plans = past
	return r.planMeshes(e)
}

func (r *Refiner) planMeshes(e *Estimate) []mesh.Mesh {
	meshes := make([]mesh.Mesh, len(e.phases))
	threshold, target := r.objectiveMarks(e)
	for i, t := range e.phases {
		if meshes[i] = e.program.Grids[i].Mesh; t == nil || !r.goals[i].Refine {
			continue
		}
		tolerance := r.goals[i].Tolerance
		p := newPlanner(t, r.plans[i], e.findings[i], tolerance)
		for _, interval := range t.Intervals {
			if r.plans[i] == nil {
				r.widest[i] = max(r.widest[i], interval.Width)
			}
		}
		r.plans[i] = p.plan(threshold*tolerance, target*tolerance, r.widest[i])
		meshes[i] = toMesh(t.Mesh.Scheme, r.plans[i])
	}
	return meshes
}

// objectiveMarks shares the tolerance on the objective among the intervals. Those with the smallest parts stay as
// they are, up to a threshold, and the others each get a target. Both are relative to the tolerance.
func (r *Refiner) objectiveMarks(e *Estimate) (threshold, target float64) {
	const keptShare, refinedShare = 0.3, 0.2
	var parts []float64
	for i, findings := range e.findings {
		for _, f := range findings {
			if r.goals[i].Refine {
				parts = append(parts, f.objective/r.goals[i].Tolerance)
			}
		}
	}
	slices.Sort(parts)
	var sum float64
	for k, part := range parts {
		if sum += part; sum > keptShare && e.objective > 2*keptShare {
			return part * (1 - 1e-9), min(part/2, refinedShare/float64(len(parts)-k))
		}
	}
	return math.Inf(1), math.Inf(1)
}
