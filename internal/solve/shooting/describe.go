package shooting

import (
	"fmt"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/phases"
)

// Complete finishes the trajectories of the inspected solution, and says what form it has and what is doubtful in it.
func (in *Inspection) Complete(s *phases.Solution) {
	s.Notes = append(s.Notes, "the controls are piecewise constant: "+describeMeshes(in.readings))
	for _, r := range in.readings {
		r.describe(s)
		r.complete()
	}
	in.describeGap(s)
}

func (r *reading) describe(s *phases.Solution) {
	warn := func(format string, args ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...)) }
	if r.tableau != r.Tableau {
		s.Notes = append(s.Notes, fmt.Sprintf("phase %s is stiff, so %s took the place of %s", r.Name(), r.tableau.Name, r.Tableau.Name))
	}
	if !r.goal.Refine && r.error.value > r.goal.Tolerance {
		warn("%s, above its tolerance, and refinement is off: the answer may be inaccurate", r.describeError())
	}
	if r.excursion.share > Noticeable && s.Status != backends.MeshLimit {
		warn("%s; more intervals would reduce that", r.excursion)
	}
	if r.hasControls() && len(r.widths) == 1 {
		warn("phase %s has one interval, so its controls are constant; controls that vary may do much better", r.Name())
	}
}

// understated is how far short a prediction of the gap may fall that no finer mesh has checked, as it does where a
// boundary layer lies within one interval.
const understated = 3

func (in *Inspection) describeGap(s *phases.Solution) {
	refined, controlled, tolerance := true, false, 1.0
	for _, r := range in.readings {
		if r.hasControls() && len(r.widths) > 1 {
			refined, controlled, tolerance = refined && r.goal.MayCut(), true, min(tolerance, r.goal.Tolerance)
		}
	}
	gap := fmt.Sprintf("with controls that vary freely the objective would differ by an estimated %.1e (relative %.0e)", in.gap*in.objectiveSize, in.gap)
	switch {
	case !controlled || s.Status == backends.MeshLimit: // its message says more
	case !refined && understated*in.gap > Noticeable:
		s.Warnings = append(s.Warnings, "the controls are piecewise constant; "+gap+". Ask for more intervals, or leave their number open")
	case refined && in.gap > 10*tolerance:
		s.Warnings = append(s.Warnings, "the intervals were not refined to the tolerance; "+gap)
	default:
		s.Notes = append(s.Notes, gap)
	}
}

func (r *reading) describeError() string {
	if r.error.name == "" {
		return fmt.Sprintf("the error of %s of %s cannot be estimated, because twice as many fail", counted(r.steps, "step"), r.tableau.Name)
	}
	return fmt.Sprintf("the estimated mesh error of %s of %s is %.2g, in %s", counted(r.steps, "step"), r.tableau.Name, r.error.value, r.error.name)
}

func (e excursion) String() string {
	return fmt.Sprintf("%s holds at the nodes, but between them it is violated by %.3g at t = %.6g", e.name, e.amount, e.time)
}

// describeMeshes lists the intervals and steps of the first few phases.
func describeMeshes(readings []*reading) string {
	const most = 4
	var parts []string
	for _, r := range readings[:min(len(readings), most)] {
		part := fmt.Sprintf("%s, each integrated by %s of %s", counted(len(r.widths), "interval"), counted(r.steps, "step"), r.tableau.Name)
		if len(r.in.Phases) > 1 {
			part = "phase " + r.Name() + " has " + part
		}
		parts = append(parts, part)
	}
	if len(readings) > most {
		parts = append(parts, "and "+counted(len(readings)-most, "more phase"))
	}
	return strings.Join(parts, "; ")
}

// explainFailure says by name and time what stopped the integrator, at the last point or else at a trial before it.
func (r *reading) explainFailure(s *phases.Solution) {
	explain := func(f *rk.Failure, cause string) string {
		text := f.Explain(r.Qualify(r.Variables()[f.Input].Name), r.time(f.Time))
		if cause != "" {
			text += "; " + cause
		}
		if f.Fault == rk.NotFinite || f.Fault == rk.Diverged {
			text += ". If the model is defined there, try more steps or intervals, another guess, or the integrator radau"
		}
		return text
	}
	if s.Status != backends.Failed && s.Status != backends.Infeasible && s.Status != backends.IterationLimit {
		return
	}
	// Where the model is undefined at a node itself, the diagnosis has traced that to its cause.
	for _, column := range r.in.Evaluate(r.Report, r.globals, r.columns)[:r.ReportRows().Integrands] {
		if !floatx.AllFinite(column) {
			return
		}
	}
	undefined := r.nameUndefined()
	if f := r.end.failure; f != nil {
		s.Message = explain(f, undefined)
	} else if undefined != "" && !floatx.Finite(s.Objective) {
		s.Message = "between the nodes, " + undefined + ". Give a guess, and bounds, that keep it defined"
	} else if f := r.program.lastFailure.Load(); f != nil {
		s.Message += "; at a point that the solver tried, " + explain(f, "")
	} else if r.error.value > Noticeable {
		s.Message += "; at the last point " + r.describeError()
	}
}

func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
