package driver

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// An equality that follows from the others, as the length or the last element of a unit quaternion does, is
// independent of them on a mesh only by the error of the scheme. Its multiplier is then huge, and the solver bends the
// trajectory to cancel that error. Such an equality is left out of the program, and checked at the end.
const (
	impliedPrice = 1e4  // the least multiplier of one, relative to the objective's slope
	impliedMiss  = 1e-3 // relative; the most that it may be missed by on the first mesh
	finalMiss    = 10   // and in mesh tolerances on the last
	mostImplied  = 4    // solves that leave more out
)

// equality is the fixed final value of a state, or a path equality of states alone.
type equality struct {
	phase, index int
	path         bool
}

func (e equality) variable(p *nlp.Program) int {
	return int(p.Grids[e.phase].Last().Variable) + e.index
}

// release takes the equality out of a program.
func (e equality) release(p *nlp.Program) {
	if !e.path {
		i, bounds := e.variable(p), p.Instance.Bounds(p.Instance.Phases[e.phase].States[e.index].Variable)
		p.Lower[i], p.Upper[i] = bounds.Lower/p.VariableScale[i], bounds.Upper/p.VariableScale[i]
		return
	}
	for row, l := range p.Rows {
		if l.Kind == nlp.StatePath && int(l.Phase) == e.phase && int(l.Index) == e.index {
			p.RowLower[row], p.RowUpper[row] = math.Inf(-1), math.Inf(1)
		}
	}
}

// miss returns the name of the equality, and how far an attempt is from meeting it. For a final value that is relative
// to how far the state moves.
func (e equality) miss(a *attempt) (name string, miss float64) {
	p, tr := a.program, a.solution.Phases[e.phase]
	in, ph := p.Instance, p.Instance.Phases[e.phase]
	if e.path {
		row := ph.StatePaths[e.index]
		values, limits := tr.Paths.Get(row.Name), in.Range(row.Lower, row.Upper)
		return ph.Qualify(row.Name), max(limits.Violation(slices.Min(values)), limits.Violation(slices.Max(values))) / p.Scales.StatePaths[e.phase][e.index]
	}
	state, values := ph.States[e.index], tr.StatePieces.Values[e.index].Value
	end := a.result.X[e.variable(p)] * p.VariableScale[e.variable(p)]
	return state.Final.Name, in.EndBounds(state, state.Final).Violation(end) / (slices.Max(values) - slices.Min(values))
}

// suspects returns the equalities to leave out next, after an attempt that failed or has a huge multiplier: those along
// the phases, or else the final value with the largest multiplier.
func (r *run) suspects(a *attempt) (suspects []equality) {
	p := a.program
	huge := impliedPrice * p.Scales.Gradient / p.Scales.Objective
	for row, l := range p.Rows {
		e := equality{int(l.Phase), int(l.Index), true}
		if l.Kind == nlp.StatePath && r.refines(e.phase) && p.RowLower[row] == p.RowUpper[row] &&
			(!a.converged() || math.Abs(a.result.Y[row]) > huge) && !slices.Contains(suspects, e) {
			suspects = append(suspects, e)
		}
	}
	if len(suspects) > 0 {
		return suspects
	}
	for phase, grid := range p.Grids {
		for state := range grid.Phase.States {
			e := equality{phase: phase, index: state}
			if i := e.variable(p); r.refines(phase) && p.Fixed(i) && math.Abs(a.result.Z[i]) > huge {
				suspects, huge = []equality{e}, math.Abs(a.result.Z[i])
			}
		}
	}
	return suspects
}

// dropImplied solves the trial of an attempt again without the equalities that seem to follow from the others. It
// keeps the attempt unless they still nearly hold.
func (r *run) dropImplied(a *attempt, t trial) (*attempt, error) {
	t.iterations, t.oneBackend = retryIterations, true
	last, kept := a, 0
	for range mostImplied {
		suspects := r.suspects(last)
		if _, stopped := r.stopped(); stopped || len(suspects) == 0 || last.status() == backends.Infeasible && !suspects[0].path {
			break
		}
		r.implied = append(r.implied, suspects...)
		var err error
		if last, err = r.attempt(t); err != nil {
			return nil, err
		}
		if !last.converged() {
			continue
		}
		if slices.ContainsFunc(r.implied, func(e equality) bool { _, miss := e.miss(last); return !(miss <= impliedMiss) }) {
			break
		}
		a, kept = last, len(r.implied)
	}
	r.implied = r.implied[:kept]
	return a, nil
}

// checkImplied says which equalities were left out, and lets an attempt stay solved only if they hold.
func (r *run) checkImplied(a *attempt) {
	for _, e := range r.implied {
		name, miss := e.miss(a)
		r.note("%s seems to follow from the other conditions, so it was left out; it holds to a relative %.1e", name, miss)
		if s := a.solution; s.Status == backends.Solved && !(miss <= finalMiss*r.Meshes[e.phase].Tolerance) {
			s.Status, s.Message = backends.Acceptable, fmt.Sprintf("%s is missed by a relative %.1e", name, miss)
		}
	}
}
