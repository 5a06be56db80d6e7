package driver

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/verify"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// Limits on what is recomputed, as multiples of the user's tolerance.
const (
	solvedResidual     = 10 // backends differ a little in how they measure
	acceptableResidual = 1e4
	rescaledResidual   = 100 // in the scales of the solution, by an estimate that errs high
	solvedGap          = 100 // relative to the objective
)

const (
	leastTolerance = 1e-12 // that the driver asks of a backend by itself
	// A feasible point is taken for a sign that the problem is unbounded if its scaled objective is below this.
	runaway  = -1e8
	feasible = 1e-6
	// A point that misses a constraint by this share of its own size is no sign of that.
	looseShare = 1e-3
)

func (r *run) asked() float64 { return r.Settings.WithDefaults().Tolerance }

// judge replaces the backend's verdict where the recomputed residuals say otherwise.
func (r *run) judge(s *phases.Solution, program *nlp.Program, x []float64) {
	worst, name := verify.Worst(s.Residuals)
	switch s.Status {
	case backends.Solved, backends.Acceptable:
		switch {
		case worst <= r.asked() || worst <= solvedResidual*r.asked() && s.Status == backends.Solved:
			s.Status, s.Message = backends.Solved, ""
		case !(worst <= max(acceptableResidual*r.asked(), feasible)):
			s.Message = fmt.Sprintf("%s called its answer %s, but the recomputed %s is %.2g", s.Backend, s.Status, name, worst)
			s.Status = backends.Failed
		case s.Status == backends.Solved:
			s.Status = backends.Acceptable
			s.Message = fmt.Sprintf("%s called its answer solved, but the recomputed %s is %.2g and the tolerance %.2g", s.Backend, name, worst, r.asked())
		}
	case backends.Unbounded:
		if !(s.Residuals.Violation <= looseShare*max(1, floats.Norm(x, math.Inf(1)))) {
			s.Status, s.Message = backends.Failed, "the iterates ran away without meeting the constraints"
		}
	case backends.Failed, backends.IterationLimit:
		switch scaled := s.Objective / program.ObjectiveScale; {
		case worst <= r.asked() && r.tolerance < r.asked(): // it fell short only of what the driver asked
			s.Status, s.Message = backends.Solved, ""
		case scaled < runaway && s.Residuals.Violation < feasible*math.Sqrt(-scaled):
			s.Status, s.Message = backends.Unbounded, "the objective improves without limit"
		}
	}
}

// better returns the attempt that tells the user more, or the earlier of two that tell as much. It may be nil.
func better(earlier, later *attempt) *attempt {
	if earlier == nil || rank(later) > rank(earlier) {
		return later
	}
	return earlier
}

func rank(a *attempt) int {
	switch a.status() {
	case backends.Solved:
		return 5
	case backends.Acceptable:
		return 4
	case backends.Unbounded:
		return 3
	case backends.Infeasible:
		return 1
	}
	if a.solution.Residuals.Violation <= feasible { // which refutes any claim that the problem is infeasible
		return 2
	}
	return 0
}

// doubt says why a solved program may not be solved as far as the solution's own scales can tell, or is empty. It
// tightens the tolerance of the solves to come if the barrier's gap calls for that.
func (r *run) doubt(a *attempt, own *nlp.Scales, again bool) string {
	used, s := a.program.Scales, a.solution
	shrunk, grown := 1.0, 1.0
	for p, grid := range a.program.Grids {
		for i, size := range own.Variables[p] {
			grown = max(grown, size/used.Variables[p][i])
		}
		for _, node := range grid.Nodes {
			for i := range grid.Phase.States {
				shrunk = max(shrunk, a.program.VariableScale[int(node.Variable)+i]/own.State(p, i, grid.Fraction(node)))
			}
		}
	}
	for i, size := range own.Globals {
		grown = max(grown, size/used.Globals[i])
	}
	gap := verify.Gap(&a.program.NLP, a.result.Point, max(1, used.Objective/own.Objective)) / own.ObjectiveSize(s.Objective)
	allowed := solvedGap * r.asked()
	if !again && !r.Instance.Continuous() {
		allowed = r.asked() // with no mesh the gap is the only error, and worth one more solve
	}
	if rescaled := gap * own.Objective; rescaled > allowed/4 {
		r.tolerance = max(min(r.tolerance, s.Residuals.Complementarity*allowed/(10*rescaled)), min(r.tolerance, leastTolerance))
	}
	if windfall := verify.WeightedViolation(&a.program.NLP, a.result.Point) * used.Objective / own.ObjectiveSize(s.Objective); windfall > solvedGap*r.asked() {
		r.tolerance = max(min(r.tolerance, s.Residuals.Violation*r.asked()/windfall), min(r.tolerance, leastTolerance))
		return "the objective had gained from small misses of the constraints"
	}
	if name, ratio := unresolved(a); name != "" {
		r.tolerance = min(r.tolerance, leastTolerance)
		return fmt.Sprintf("%s moves by only %.1e of its scale, which the tolerance cannot resolve", name, ratio)
	}
	switch limit := rescaledResidual * r.asked(); {
	case s.Residuals.Violation*shrunk > limit || s.Residuals.Stationarity*grown*used.Gradient/own.Gradient > limit:
		return "the scales taken from the guess were far from those of the solution"
	case s.Residuals.Complementarity*grown*used.Objective/own.Objective > math.Sqrt(limit):
		// Even a distant limit then pushes the answer aside, which costs the objective the square of that.
		return "the scales taken from the guess were far from those of the solution"
	case gap*used.Objective > allowed:
		return "the barrier had kept the objective from its optimum"
	}
	return ""
}

// unresolved returns a state whose ends are fixed so close together, beside its scale, that its defects make up a
// noticeable share of its way. That comes of a huge offset, or of a scale that the user has set too large.
func unresolved(a *attempt) (name string, share float64) {
	const noticeable = 1e-3
	p := a.program
	var c []float64
	for _, grid := range p.Grids {
		for i, state := range grid.Phase.States {
			first, last := int(grid.Nodes[0].Variable)+i, int(grid.Last().Variable)+i
			if !p.Fixed(first) || !p.Fixed(last) || state.Role != model.RoleState {
				continue
			}
			values := a.solution.Phases[grid.Phase.Index].States.Get(state.Name)
			way := (slices.Max(values) - slices.Min(values)) / p.VariableScale[first]
			if math.Abs(p.Lower[first]-p.Lower[last]) < 1e-14 || !(way < 1e-3) || p.VariableScale[first] != p.VariableScale[last] {
				continue // they differ only by rounding, or the scale suits
			}
			if c == nil {
				c = make([]float64, len(p.Rows))
				p.Values(a.result.X, c)
			}
			var defects float64
			for row, l := range p.Rows {
				if l.Kind == nlp.Defect && int(l.Phase) == grid.Phase.Index && int(l.Index) == i {
					defects += math.Abs(c[row])
				}
			}
			if defects > noticeable*way*float64(grid.Mesh.Points[0]*grid.Mesh.Points[0]) {
				return grid.Phase.Qualify(state.Name), way
			}
		}
	}
	return "", 0
}
