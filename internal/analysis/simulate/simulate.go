// Package simulate integrates a problem's dynamics under the controls of a solution, and measures how far the result
// drifts from the solution. It shares neither the transcription nor the compiled functions with the solver.
package simulate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/phases"
)

// closeDrift is the relative drift up to which a simulation is said to follow the solution.
const closeDrift = 1e-4

// Run simulates a solution of a valid problem.
func Run(ctx context.Context, problem *phases.Problem, solution *phases.Solution) (*phases.Simulation, error) {
	known, err := readback.Read(problem, solution)
	if err != nil {
		return nil, err
	}
	result := &phases.Simulation{Problem: solution.Problem, SolvedObjective: solution.Objective}
	past := newPast(problem, readback.CurvesOf(solution))
	var violation string // the first
	for i, ph := range problem.Phases {
		var simulated *phases.SimulatedPhase
		var violations []string
		stop := halt.Catch(func() { simulated, violations, err = runPhase(ctx, ph, solution.Phases[i], known, past) })
		if err := cmp.Or(stop, err); err != nil {
			return nil, err
		}
		violation = cmp.Or(violation, cmp.Or(violations...))
		known.SetEnds(ph, simulated.States, simulated.Integrals)
		known.SetSamples(ph, &phases.Trajectory{T: simulated.T, States: simulated.States, Controls: solution.Phases[i].Controls, Algebraics: simulated.Algebraics})
		for _, drift := range simulated.Drifts {
			result.Drift = max(result.Drift, drift.Value.Relative)
			result.RestartedDrift = max(result.RestartedDrift, drift.Value.RestartedRelative)
		}
		result.Phases = append(result.Phases, simulated)
	}
	result.Verdict = verdict(result.Drift, result.RestartedDrift)
	if violation != "" {
		result.Verdict += "; " + violation
	}
	known[phases.Misfit()] = simulatedMisfit(problem, solution, result, known)
	result.Objective, err = expr.Value(problem.Objective.Value, known)
	return result, err
}

// runPhase also returns the notes on the constraints that were violated.
func runPhase(ctx context.Context, ph *phases.Phase, tr *phases.Trajectory, known readback.Values, past *past) (result *phases.SimulatedPhase, violations []string, err error) {
	s, err := newSystem(ph, tr, known, func() { halt.If(ctx.Err()) })
	if err != nil {
		return nil, nil, err
	}
	if err := s.linkDelays(past, known); err != nil {
		return nil, nil, err
	}
	initial, err := initialStates(ph, known)
	if err != nil {
		return nil, nil, err
	}
	var names []string
	var integrals []float64
	for _, state := range ph.States {
		names = append(names, state.Name)
	}
	for _, integral := range ph.Integrals {
		names = append(names, integral.Name)
		integrals = append(integrals, tr.Integrals.Get(integral.Name))
	}
	sizes := s.sizes(integrals)
	if !ph.Discrete() && s.pace > 0 {
		s.watch, err = newWatch(s, tr, known, sizes)
		if err != nil {
			return nil, nil, err
		}
	}
	whole, restarted := s.run(ctx, initial, sizes, false), s.run(ctx, initial, sizes, true)

	result = &phases.SimulatedPhase{
		Name: ph.Name, T: slices.Clone(tr.T), Steps: whole.integrator.Steps, Notes: notes(whole, restarted),
		Stiff: whole.integrator.ImplicitSteps+restarted.integrator.ImplicitSteps > 0,
	}
	for i, name := range names {
		s.poll()
		if i < len(ph.States) {
			result.States.Add(name, whole.series[i])
		} else {
			result.Integrals.Add(name, whole.series[i][len(tr.T)-1])
		}
		drift, local := whole.drift(i, integrals), restarted.drift(i, integrals)
		result.Drifts.Add(name, phases.Drift{
			Absolute: drift, Relative: drift / sizes[i], RestartedAbsolute: local, RestartedRelative: local / sizes[i],
		})
	}
	for i, a := range ph.Algebraics {
		result.Algebraics.Add(a.Name, whole.series[len(names)+i])
	}
	if s.watch != nil {
		violations = s.watch.violations()
	}
	result.Notes = append(result.Notes, violations...)
	return result, violations, ctx.Err()
}

// initialStates follows links and jumps from the phases simulated so far. Other states start as the solution does.
func initialStates(ph *phases.Phase, known readback.Values) ([]float64, error) {
	initial := make([]float64, len(ph.States))
	for i, state := range ph.States {
		source := state.Initial.Expr
		if before := ph.Continues(state); before != nil {
			source = before.Final.Expr
		} else if state.Initial.Value.Given() {
			source = state.Initial.Value
		}
		var err error
		initial[i], err = expr.Value(source, known)
		if err != nil {
			return nil, err
		}
	}
	return initial, nil
}

func notes(whole, restarted *run) []string {
	var notes []string
	if len(whole.algebraics) > 0 && !whole.solveAlgebraics {
		notes = append(notes, "the equations do not determine the algebraics (the index is above 1), so the solution's own were used")
	}
	if whole.stop != "" {
		notes = append(notes, "the run from the start is incomplete: "+whole.stop)
	}
	if restarted.stop != "" {
		notes = append(notes, "the restarted run is incomplete: "+restarted.stop)
	}
	return notes
}

func verdict(drift, restarted float64) string {
	// Errors that only add up over the intervals of a mesh stay below this multiple of the largest.
	const amplified = 100
	switch {
	case drift <= closeDrift:
		return fmt.Sprintf("the dynamics follow the solution to within %.1e", drift)
	case math.IsInf(restarted, 0):
		return "the dynamics could not be integrated even from points of the solution, so it is not confirmed"
	case restarted <= closeDrift && drift > amplified*restarted:
		return fmt.Sprintf("the solution obeys the dynamics to within %.1e in each interval, but they amplify errors: "+
			"the controls need feedback to stay on it", restarted)
	case restarted <= closeDrift:
		return fmt.Sprintf("errors of up to %.1e in each interval add up to %.1e; a smaller mesh tolerance reduces both", restarted, drift)
	}
	return fmt.Sprintf("the solution departs from the dynamics by %.1e even with restarts: the mesh is too coarse, "+
		"the problem was not solved, or errors grow fast within one interval", restarted)
}
