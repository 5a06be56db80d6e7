package shooting

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// Noticeable is the relative gap or excursion that draws a warning, where the intervals are not to be refined.
const Noticeable = 1e-3

// Inspection is the error of the integrated phases of a solution. Gaps are relative to the size of the objective.
type Inspection struct {
	readings     []*reading
	guess        *guess.Guess // the solution as a start
	scales       *nlp.Scales
	maxIntervals int

	objective, objectiveSize float64
	predicted                float64 // the gap, by this solution alone
	gap                      float64
	compared                 bool // gap has been checked against a coarser mesh
}

// Inspect estimates the error of a solution on some grids, and gives it the polynomials of its states. It needs the
// states and controls at the nodes, and the costate at the end of each interval. before is the inspection that it
// follows from, or nil.
func (p *Phases) Inspect(grids []method.Grid, s *phases.Solution, before *Inspection) (*Inspection, error) {
	in := &Inspection{objective: s.Objective, maxIntervals: p.maxIntervals}
	globals := guess.FromSolution(p.in, s).Globals
	for _, ph := range p.on(grids) {
		in.readings = append(in.readings, ph.read(s, globals))
	}
	p.in.Poll()
	in.guess = guess.FromSolution(p.in, s)
	var err error
	in.scales, err = nlp.EstimateScales(p.in, method.Meshes(grids), in.guess)
	if err != nil {
		return nil, err
	}
	in.objectiveSize = in.scales.ObjectiveSize(s.Objective)
	for _, r := range in.readings {
		if r.sites != nil {
			r.gaps, r.excursion = r.findGaps(), r.findExcursion()
			floats.Scale(1/in.objectiveSize, r.gaps)
			in.predicted += floats.Sum(r.gaps)
		}
	}
	in.gap = in.predicted
	if before != nil {
		in.compare(before)
	}
	for _, r := range in.readings {
		if r.goal.MayCut() {
			r.wanted = in.wantedParts(r)
		}
	}
	return in, p.Watch.Refusal()
}

func (in *Inspection) intervals() (count int) {
	for _, r := range in.readings {
		count += len(r.widths)
	}
	return count
}

// compare checks the gap against the change from the solution before. If the objective moved more than predicted,
// what remains is taken to be larger in proportion.
func (in *Inspection) compare(before *Inspection) {
	if in.intervals() <= before.intervals() {
		if before.compared {
			in.gap, in.compared = max(in.gap, before.gap), true
		}
		return
	}
	change := math.Abs(in.objective-before.objective) / in.objectiveSize
	remaining := 1.0
	if fall := before.predicted - in.predicted; fall > in.predicted {
		remaining = in.predicted / fall
	}
	in.gap, in.compared = max(in.predicted, change*remaining), true
}

// Estimate returns the errors.
func (in *Inspection) Estimate() *method.Estimate {
	e := &method.Estimate{Met: true, Tolerable: true, Guess: in.guess, Scales: in.scales}
	for _, r := range in.readings {
		tolerance := r.goal.Tolerance
		if r.error.value >= e.Error && e.Tolerable {
			e.Where = r.describeError()
		}
		e.Error, e.Gross = max(e.Error, r.error.value), max(e.Gross, r.error.value)
		switch {
		case r.hasControls() && r.goal.MayCut():
			e.Error = max(e.Error, in.gap)
		case r.hasControls() && r.goal.Refine:
			e.Gap = in.gap * in.objectiveSize / min(in.objectiveSize, math.Abs(in.objective))
		}
		if shortfall := in.shortfall(r); shortfall != "" {
			e.Tolerable, e.Where = false, shortfall
		}
		tooRough := r.goal.Refine && r.error.value > tolerance
		tooWide := slices.ContainsFunc(r.wanted, func(parts float64) bool { return parts > 1 })
		e.Met = e.Met && !tooRough && !tooWide
	}
	return e
}

// shortfall says why a phase would not be solved if refinement ended here, or returns "".
func (in *Inspection) shortfall(r *reading) string {
	tolerance := r.goal.Tolerance
	switch {
	case r.goal.Refine && r.error.value > tolerance:
		return fmt.Sprintf("%s, above the tolerance %.2g", r.describeError(), tolerance)
	case !r.goal.MayCut():
	case r.hasControls() && in.gap > max(allowedGap*tolerance, Noticeable):
		return fmt.Sprintf("constant controls on %d intervals leave the objective about %.1g from its optimum, in relative terms", len(r.widths), in.gap)
	case r.excursion.share > max(allowedExcursion*tolerance, Noticeable):
		return r.excursion.String()
	}
	return ""
}
