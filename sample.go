package ocnlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/analysis/sample"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/lower"
	"github.com/ocnlp/ocnlp/phases"
)

// Sample returns the named phase of a solution at the given times, which must lie in it and may be in any order.
//
// The states, controls, algebraics and costates come from the polynomials of the solution, and the lets and the
// Hamiltonian are evaluated on those. In discrete time each value holds until the next step. The result has no mesh
// and no multipliers. For one series alone, [phases.Trajectory.Curve] needs no problem.
func Sample(problem *phases.Problem, solution *phases.Solution, phase string, times []float64) (sampled *phases.Trajectory, err error) {
	defer catchCustomPanic(&err)
	if problem == nil || solution == nil {
		return nil, invalid("sampling needs a problem and a solution")
	}
	tr := solution.Phase(phase)
	if tr == nil || len(tr.T) == 0 {
		return nil, invalid("the solution has no phase %q", phase)
	}
	start, end := tr.T[0], tr.T[len(tr.T)-1]
	rounding := 1e-12 * (math.Abs(start) + math.Abs(end))
	for _, t := range times {
		if !(t >= min(start, end)-rounding && t <= max(start, end)+rounding) {
			return nil, invalid("t = %g is outside phase %s, which runs from %g to %g", t, phase, start, end)
		}
	}
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	explicit, carried, err := lower.Explicit(problem, solution)
	if err != nil {
		return nil, err
	}
	m, err := model.Analyse(explicit)
	if err != nil {
		return nil, err
	}
	index := slices.Index(solution.Phases, tr)
	sampled, err = sample.Phase(m, carried, index, times)
	if err != nil || explicit == problem {
		return sampled, err
	}
	own := &phases.Problem{Phases: problem.Phases[index : index+1]}
	return reform.Regroup(own, &phases.Solution{Phases: []*phases.Trajectory{sampled}}).Phases[0], nil
}
