package collocation

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/solve/direct"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// Phases are the goals of a problem's phases. Its methods act on those that are collocated, so that shooting can use
// them for a problem that has both kinds.
type Phases []method.Goal

// Regularise adds to a program the regularisation that a trial asks for. A phase that is not refined keeps exactly the
// program that its mesh stands for.
func (goals Phases) Regularise(program *nlp.Program, t method.Trial) {
	for i, grid := range program.Grids {
		if t.Regularise && goals[i].MayReplaceScheme() {
			program.Regularise(grid)
		}
	}
}

// Inspection is the error of the collocated phases of a result.
type Inspection struct {
	errors   *refine.Estimate
	solution *phases.Solution
}

// Inspect estimates the error of a run, relative to some scales. before is the inspection that it follows from, or nil.
func (goals Phases) Inspect(run *direct.Run, scales *nlp.Scales, before *Inspection) *Inspection {
	in := refine.Input{Program: run.Program, Point: run.Result.Point, Solution: run.Result.Solution, Scales: scales}
	for _, goal := range goals {
		in.Goals = append(in.Goals, goal.Goal)
	}
	var last *refine.Estimate
	if before != nil {
		last = before.errors
	}
	return &Inspection{errors: refine.Inspect(in, last), solution: in.Solution}
}

// Estimate returns the errors.
func (i *Inspection) Estimate() *method.Estimate {
	e, tr := i.errors, i.solution.Phases[i.errors.Phase]
	at := tr.T[0] + e.Fraction*(tr.T[len(tr.T)-1]-tr.T[0])
	return &method.Estimate{
		Error: e.Error, Gross: e.Gross, Met: e.Excess <= 1, Tolerable: e.Excess <= 1, Collocation: e,
		Where: fmt.Sprintf("most of it near t = %.4g in phase %s", at, tr.Name),
	}
}

// Refine returns grids with the collocated phases refined, or else the limit that forbids it.
func (i *Inspection) Refine(grids []method.Grid) (refined []method.Grid, limit string) {
	refined = slices.Clone(grids)
	for k, m := range i.errors.Refine() {
		if m.Collocated() {
			refined[k].Mesh = m
		}
	}
	if slices.EqualFunc(refined, grids, method.Grid.Equal) {
		return nil, "the mesh intervals with the largest errors cannot be made narrower"
	}
	return refined, ""
}

// Describe tells the user where the tolerance does not hold for the states.
func (i *Inspection) Describe(s *phases.Solution) {
	e := i.errors
	if e.Excess > 1 {
		return
	}
	if e.Unrefined > 1 {
		s.Warnings = append(s.Warnings, fmt.Sprintf(
			"the estimated mesh error is %.2g, above its tolerance, and refinement is off: the answer may be inaccurate", e.Error))
	}
	for phase, waived := range e.Waived {
		if waived > 0 {
			s.Notes = append(s.Notes, fmt.Sprintf("where a control of phase %s switches, chatters or is singular, the tolerance holds for "+
				"the objective; there the states are right to %.1e, and the control only on average", s.Phases[phase].Name, waived))
		}
	}
}
