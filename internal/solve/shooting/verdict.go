package shooting

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// Noticeable is the relative gap or excursion that draws a warning, where the intervals are not to be refined.
const Noticeable = 1e-3

// GrossGap is the relative gap from which the optimum on given intervals is no longer called solved, unless refinement
// is off. It is then not even of the true one's order of magnitude.
const GrossGap = 10

// TooFewIntervals is the message for a gross gap, given what finer controls reach.
func TooFewIntervals(objective float64, reached string) string {
	return fmt.Sprintf("the intervals that were asked for are far too few: constant controls on them give %.6g, while %s. "+
		"Leave their number open to have them refined, or give --no-refine if these controls are what you want", objective, reached)
}

// measureGap replaces a large gap on given intervals by the distance to a rough solution by collocation, since the
// prediction holds only for short intervals. That solve counts in the timing, and is no round of the result.
func (r *run) measureGap(o *round) error {
	const trusted = 0.1
	s := o.solution
	kept := func(ph *phase) bool { return ph.asked.Refine && ph.KeepIntervals && ph.hasControls() }
	large := o.gap*o.objectiveSize > trusted*min(o.objectiveSize, math.Abs(s.Objective))
	if s.Status != backends.Solved || !large || !slices.ContainsFunc(r.phases, kept) || r.mustStop() {
		return nil
	}
	record, progress := r.record, r.Progress
	r.Progress = nil
	free, err := r.collocate(o.guess)
	record.Timing = r.record.Timing
	r.record, r.Progress = record, progress
	if err != nil || !converged(free) {
		return err
	}
	gain := r.Instance.Sign() * (s.Objective - free.Objective)
	if gain <= 0 { // it is another optimum, or this one passes a constraint between the nodes
		return nil
	}
	// An optimum of zero has no size of its own, and a steep penalty inflates the one that scaling gives.
	const mostFloor = 1e-3
	o.objectiveSize = max(math.Abs(free.Objective), min(o.scales.ObjectiveSize(0), mostFloor))
	o.gap, o.reached = gain/o.objectiveSize, fmt.Sprintf("controls that vary freely reach about %.4g", free.Objective)
	if o.gap > GrossGap {
		s.Status, s.Message, s.MeshError = backends.MeshLimit, TooFewIntervals(s.Objective, o.reached), o.gap
	}
	return nil
}

// judge gives a converged round the status mesh_limit if refinement should have made it better, and could not.
func (r *run) judge(o *round, reason string) *round {
	s := o.solution
	short := func(format string, args ...any) {
		s.Status, s.Message = backends.MeshLimit, reason+": "+fmt.Sprintf(format, args...)
	}
	for _, reading := range o.readings {
		tolerance := reading.asked.Tolerance
		switch {
		case reading.asked.Refine && reading.error.value > tolerance:
			short("%s, above the tolerance %.2g", reading.describeError(), tolerance)
		case !reading.refinesIntervals():
		case reading.hasControls() && o.gap > max(allowedGap*tolerance, Noticeable):
			short("constant controls on %d intervals leave the objective about %.1g from its optimum, in relative terms", len(reading.widths), o.gap)
		case reading.excursion.share > max(allowedExcursion*tolerance, Noticeable):
			short("%s", reading.excursion)
		}
	}
	return o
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

// describe adds to a round's solution what form the answer has and what is doubtful in it, or why it failed.
func (r *run) describe(o *round) {
	s := o.solution
	warn := func(format string, args ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...)) }
	refined, controlled, tolerance := true, false, 1.0
	r.note("the controls are piecewise constant: %s", describeMeshes(o.readings))
	for _, reading := range o.readings {
		if reading.tableau != reading.Tableau {
			r.note("phase %s is stiff, so %s took the place of %s", reading.Name(), reading.tableau.Name, reading.Tableau.Name)
		}
		if reading.gaps == nil {
			reading.explainFailure(o)
			continue
		}
		if !reading.asked.Refine && reading.error.value > reading.asked.Tolerance {
			warn("%s, above its tolerance, and refinement is off: the answer may be inaccurate", reading.describeError())
		}
		if reading.excursion.share > Noticeable && s.Status != backends.MeshLimit {
			warn("%s; more intervals would reduce that", reading.excursion)
		}
		if reading.hasControls() && len(reading.widths) == 1 {
			warn("phase %s has one interval, so its controls are constant; controls that vary may do much better", reading.Name())
		} else if reading.hasControls() {
			refined, controlled, tolerance = refined && reading.refinesIntervals(), true, min(tolerance, reading.asked.Tolerance)
		}
	}
	if !controlled {
		return
	}
	gap := fmt.Sprintf("with controls that vary freely the objective would differ by an estimated %.1e (relative %.0e)", o.gap*o.objectiveSize, o.gap)
	if o.reached != "" {
		gap = fmt.Sprintf("%s, so the objective is off by an estimated %.1e (relative %.0e)", o.reached, o.gap*o.objectiveSize, o.gap)
	}
	switch {
	case s.Status == backends.MeshLimit && o.reached != "": // its message has said so
	case !refined && o.gap > Noticeable:
		warn("the controls are piecewise constant; %s. Ask for more intervals, or leave their number open", gap)
	case refined && o.gap > 10*tolerance && s.Status != backends.MeshLimit:
		warn("the intervals were not refined to the tolerance; %s", gap)
	default:
		r.note("%s", gap)
	}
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
func (r *reading) explainFailure(o *round) {
	s := o.solution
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
	// Where the model is undefined at a node itself, the driver has traced that to its cause.
	for _, column := range r.in.Evaluate(r.Report, r.globals, r.columns)[:r.ReportRows().Integrands] {
		if slices.ContainsFunc(column, func(value float64) bool { return !floatx.Finite(value) }) {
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

func (r *run) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.record.Notes, text) {
		r.record.Notes = append(r.record.Notes, text)
	}
}

// method names the transcriptions of the phases.
func (r *run) method() string {
	var names []string
	for i, plan := range r.Meshes {
		name := plan.Mesh.Scheme.Name()
		if r.shot(i) != nil {
			name = Method
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}
