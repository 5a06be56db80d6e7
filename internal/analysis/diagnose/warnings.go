package diagnose

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/knots"
	"github.com/ocnlp/ocnlp/phases"
)

// Warnings returns what a user should know before trusting a solution of a valid problem, from any method.
func Warnings(problem *phases.Problem, s *phases.Solution) []string {
	known, err := readback.Read(problem, s)
	if err != nil {
		return nil
	}
	warnings := collapsed(problem, s)
	for i, ph := range problem.Phases {
		series := readback.Series(ph, s.Phases[i])
		if ph.Discrete() && !limitsStatesByTable(ph, known) { // no step starts from the last time
			series[0] = series[0][:len(series[0])-1]
		}
		if f, err := known.Pointwise(ph, expressions(phaseEntries(ph))); err == nil {
			warnings = append(warnings, beyondGrids(f, series, inPhase(problem, ph.Name))...)
		}
	}
	if f, err := known.Function(nil, expressions(endpointEntries(problem))); err == nil {
		warnings = append(warnings, beyondGrids(f, nil, " in the objective or an event")...)
	}
	return warnings
}

// limitsStatesByTable reports whether a table is in a path constraint on states alone, which holds at the last step too.
func limitsStatesByTable(ph *phases.Phase, known readback.Values) bool {
	return slices.ContainsFunc(ph.Paths, func(path *phases.Constraint) bool {
		var sides entries
		sides.add(path.Name, path.Pos, path.Value, path.Lower, path.Upper)
		used := expr.Symbols(expressions(sides)...)
		if slices.ContainsFunc(ph.Controls, func(u *phases.Control) bool { return slices.Contains(used, u.Expr) }) {
			return false
		}
		f, err := known.Pointwise(ph, expressions(sides))
		return err == nil && slices.ContainsFunc(f.Nodes, func(n expr.Node) bool { return n.Op == expr.OpCall })
	})
}

// collapsed warns of each phase whose free length has gone to nothing, beside the other phases or its guess.
func collapsed(problem *phases.Problem, s *phases.Solution) []string {
	const negligible = 1e-6
	var longest float64
	for _, tr := range s.Phases {
		if !tr.Discrete {
			longest = max(longest, tr.T[len(tr.T)-1]-tr.T[0])
		}
	}
	var warnings []string
	for i, ph := range problem.Phases {
		tr := s.Phases[i]
		if least, _ := ph.Time.Duration.Min.Float(); ph.Discrete() || ph.Time.Duration.Value.Given() || least > 0 {
			continue
		}
		length := tr.T[len(tr.T)-1] - tr.T[0]
		// A phase that is short but does something is only in small units.
		if length <= 0 || length <= negligible*max(longest, 1) && !moves(tr) {
			warnings = append(warnings, fmt.Sprintf("phase %s has collapsed to zero length at t = %.6g, so its controls mean nothing: "+
				"remove it, or give its duration a min", ph.Name, tr.T[0]))
		}
	}
	return warnings
}

// moves reports whether a state changes by a noticeable part of itself, and by more than the solver's tolerance.
func moves(tr *phases.Trajectory) bool {
	for _, state := range tr.States {
		first := state.Value[0]
		for _, value := range state.Value {
			if math.Abs(value-first) > 1e-4*max(math.Abs(first), 1) {
				return true
			}
		}
	}
	return false
}

// excursion is the farthest that a solution goes beyond one axis of a table.
type excursion struct {
	table           string
	axis            int
	lower, upper    float64
	argument        expr.Expr
	value, time, by float64
}

// beyondGrids warns of each axis of a table that f leaves at a row of series, or at its inputs if there are none.
func beyondGrids(f *readback.Function, series [][]float64, where string) []string {
	// A solution held on the edge by a constraint may pass it by its tolerance.
	const slack = 1e-6
	var calls []int
	for i, n := range f.Nodes {
		if knots.Of(n.Function) != nil {
			calls = append(calls, i)
		}
	}
	if len(calls) == 0 {
		return nil
	}
	times := []float64{math.NaN()}
	if series != nil {
		times = series[0]
	}
	var found excursions
	for j, t := range times {
		f.Load(series, j)
		values := f.Trace(f.Inputs)
		for _, call := range calls {
			n := f.Nodes[call]
			for i, axis := range knots.Of(n.Function) {
				arg := n.Args[i]
				by := beyond(axis, values[arg])
				if by > slack*(axis.Last-axis.First) && used(f.Graph, values, f.Outputs...)[call] {
					found.add(excursion{n.Function.Signature().Name, i, axis.First, axis.Last, f.Nodes[arg].Source, values[arg], t, by})
				}
			}
		}
	}
	var warnings []string
	for _, e := range found {
		warnings = append(warnings, fmt.Sprintf("the solution lies beyond the grid of table %s%s%s: %s reaches %.6g, and the data run from %.6g to %.6g",
			e.table, where, during(e.time, e.time), brief(e.argument, fmt.Sprint("argument ", e.axis+1)), e.value, e.lower, e.upper))
	}
	return warnings
}

// beyond returns how far a place lies outside of what a table is meant for.
func beyond(axis knots.Axis, x float64) float64 {
	switch {
	case axis.Period > 0:
		return 0
	case axis.Held: // its last value holds for good
		return axis.First - x
	}
	return max(axis.First-x, x-axis.Last)
}

type excursions []excursion

func (list *excursions) add(e excursion) {
	for i, other := range *list {
		if other.table == e.table && other.axis == e.axis {
			if e.by > other.by {
				(*list)[i] = e
			}
			return
		}
	}
	*list = append(*list, e)
}
