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

// Goal is what is asked of the mesh of one phase.
type Goal struct {
	Tolerance float64
	Refine    bool
}

// history is what one estimate hands to the next along a sequence of meshes.
type history struct {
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
	// Idle counts the intervals that fall short although the objective does not depend on their states.
	Idle int
	// Waived is, by phase, the largest error of a state in the intervals that were judged by the objective alone.
	Waived []float64

	goals           []Goal
	history         history
	program         *nlp.Program
	phases          []*phase    // nil for one that is not collocated
	findings        [][]finding // by phase and interval
	objectiveExcess float64     // the sum over the phases that are refined, each over its tolerance
}

// Input is a solution to inspect.
type Input struct {
	Goals    []Goal // by phase
	Program  *nlp.Program
	Point    backends.Point
	Solution *phases.Solution // read from Point
	Scales   *nlp.Scales      // what the errors are relative to
}

// Inspect estimates the error of the collocated phases of a solution. before is the estimate of the solution that it
// followed from, or nil.
func Inspect(in Input, before *Estimate) *Estimate {
	count := len(in.Goals)
	e := &Estimate{goals: in.Goals, program: in.Program, phases: make([]*phase, count), findings: make([][]finding, count), Waived: make([]float64, count)}
	if before != nil {
		e.history = before.history
	} else {
		e.history = history{objective: math.NaN(), tables: map[*mesh.Rule]*table{}, plans: make([][]span, count), widest: make([]float64, count)}
	}
	for i, grid := range in.Program.Grids {
		if grid.Mesh.Collocated() {
			e.phases[i] = newPhase(in, grid, e.history.tables)
		}
	}
	shareTime(e.phases, in.Solution)
	linkDelays(in, e.phases)
	readMultipliers(in.Program, in.Point, e.phases)
	e.inspect(in.Solution.Objective, in.Scales)
	e.history.objective = in.Solution.Objective
	return e
}

func (e *Estimate) inspect(objective float64, scales *nlp.Scales) {
	size := scales.ObjectiveSize(objective)
	settled := math.Abs(objective-e.history.objective) <= settledChange*size*e.leastTolerance()
	drift := e.history.drift(objective) / size
	var total, worst float64
	for i, t := range e.phases {
		if t == nil {
			continue
		}
		t.evaluate()
		e.findings[i] = t.inspect()
		goal := e.goals[i]
		if goal.Refine {
			e.Waived[i] = waive(e.findings[i], goal.Tolerance, settled)
		}
		var local, share float64
		for k, f := range e.findings[i] {
			local, share = max(local, f.local), share+f.objective
			if f.idle && f.local > goal.Tolerance {
				e.Idle++
			}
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
		total += share
		e.Error = max(e.Error, local, total)
		e.Gross = max(e.Gross, local, total*size/scales.Gradient)
		if goal.Refine {
			e.objectiveExcess += share / goal.Tolerance
			e.Excess = max(e.Excess, local/goal.Tolerance, e.objectiveExcess)
		} else {
			e.Unrefined = max(e.Unrefined, max(local, share)/goal.Tolerance)
		}
	}
}

// drift returns the spread of an objective and those of the last meshes, or infinity if there were too few.
func (h *history) drift(objective float64) float64 {
	if len(h.refined) < steadyMeshes-1 {
		return math.Inf(1)
	}
	recent := h.refined[len(h.refined)-(steadyMeshes-1):]
	return max(slices.Max(recent), objective) - min(slices.Min(recent), objective)
}

func (e *Estimate) leastTolerance() float64 {
	least := math.Inf(1)
	for i, goal := range e.goals {
		if goal.Refine && e.phases[i] != nil {
			least = min(least, goal.Tolerance)
		}
	}
	return least
}

// excusedOvershoot is how many tolerances a state may pass its limit by, where it is judged by the objective or an integral.
const excusedOvershoot = 10

// waive judges by the objective alone the intervals in which a control rings and, once the objective has settled,
// those in which one switches. The objective depends only to second order on the time of a switch and on the states of
// a singular arc, so it determines them only to the square root of its tolerance; they must be twice as good as that.
// It returns the largest error that it excused.
func waive(findings []finding, tolerance float64, settled bool) (largest float64) {
	for k := range findings {
		f := &findings[k]
		if (f.ringing || f.switching && settled) && f.local > tolerance &&
			f.local < math.Sqrt(tolerance)/2 && f.overshoot < excusedOvershoot*tolerance {
			f.local, largest = 0, max(largest, f.local)
			f.waived = true
		}
	}
	return largest
}

// Refine returns meshes on which the error should meet the tolerances, and remembers how it came by them for the next
// estimate.
func (e *Estimate) Refine() []mesh.Mesh {
	h := &e.history
	h.refined = append(slices.Clip(h.refined), h.objective)
	meshes, plans := e.planMeshes()
	if slices.EqualFunc(meshes, e.program.Grids, func(m mesh.Mesh, grid *nlp.Grid) bool { return m.Equal(grid.Mesh) }) {
		// Every event has its mesh point already, so the fault lies elsewhere.
		for _, findings := range e.findings {
			for k := range findings {
				findings[k].events = nil
			}
		}
		meshes, plans = e.planMeshes()
	}
	h.plans = plans
	return meshes
}

func (e *Estimate) planMeshes() ([]mesh.Mesh, [][]span) {
	h := &e.history
	meshes, plans := make([]mesh.Mesh, len(e.phases)), make([][]span, len(e.phases))
	threshold, target := e.objectiveMarks()
	for i, t := range e.phases {
		meshes[i] = e.program.Grids[i].Mesh
		if t == nil || !e.goals[i].Refine {
			continue
		}
		for k := 0; h.plans[i] == nil && k < len(t.Intervals); k++ {
			h.widest[i] = max(h.widest[i], t.Intervals[k].Width)
		}
		tolerance := e.goals[i].Tolerance
		plans[i] = newPlanner(t, h.plans[i], e.findings[i], tolerance).plan(threshold*tolerance, target*tolerance, h.widest[i])
	}
	e.mirror(plans)
	for i, plan := range plans {
		if plan != nil {
			meshes[i] = toMesh(meshes[i].Scheme, plan)
		}
	}
	return meshes, plans
}

// objectiveMarks shares the tolerance on the objective among the intervals. Those with the smallest parts stay as
// they are, up to a threshold, and the others each get a target. Both are relative to the tolerance.
func (e *Estimate) objectiveMarks() (threshold, target float64) {
	const keptShare, refinedShare = 0.3, 0.2
	var parts []float64
	for i, findings := range e.findings {
		for _, f := range findings {
			if e.goals[i].Refine {
				parts = append(parts, f.objective/e.goals[i].Tolerance)
			}
		}
	}
	slices.Sort(parts)
	var sum float64
	for k, part := range parts {
		sum += part
		if sum > keptShare && e.objectiveExcess > 2*keptShare {
			return part * (1 - 1e-9), min(part/2, refinedShare/float64(len(parts)-k))
		}
	}
	return math.Inf(1), math.Inf(1)
}
