package lower

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// fitted is a fit with its defaults written out, or with a parameter for its misfit.
type fitted struct{ problem *phases.Problem }

func (f fitted) Problem() *phases.Problem { return f.problem }

func (fitted) Restore(s *phases.Solution) *phases.Solution {
	own := *s
	added := func(item phases.Item[float64]) bool { return item.Name == model.MisfitName }
	own.Parameters = slices.DeleteFunc(slices.Clone(s.Parameters), added)
	own.Multipliers = slices.DeleteFunc(slices.Clone(s.Multipliers), added)
	return &own
}

// completeFit makes the misfit the objective, and ends each phase at its last sample, unless the problem says otherwise.
func completeFit(original *phases.Problem, _ *reform.Constants) (reform.Lowering, error) {
	if !original.IsFit() {
		return nil, nil
	}
	p := reform.Clone(original)
	if !p.Objective.Value.Given() {
		p.Objective.Value, p.Objective.Maximize = phases.Misfit(), false
	}
	for _, ph := range p.Phases {
		time, last := &ph.Time, math.Inf(-1)
		for _, m := range ph.Measurements {
			for i, t := range m.Times {
				if !math.IsNaN(m.Values[i]) {
					last = max(last, t)
				}
			}
		}
		if len(ph.Measurements) > 0 && !ph.Discrete() && !time.Final.IsSet() && !time.Duration.IsSet() {
			time.Final.Fix(last)
			time.Final.Pos = ph.Measurements[0].Pos
		}
	}
	return fitted{p}, nil
}

// refuseInFit returns an error for what a fit cannot have.
func refuseInFit(p *phases.Problem) error {
	if !p.IsFit() {
		return nil
	}
	if p.Objective.Value.Given() && !reform.Uses(reform.EndpointPlaces(p))[phases.Misfit()] {
		return phases.Errorf(p.Objective.Pos, `neither the objective nor an event uses misfit, so the data would count for nothing; write minimize = "misfit"`)
	}
	constraints := slices.Clone(p.Events)
	for _, ph := range p.Phases {
		constraints = append(constraints, ph.Paths...)
		for _, c := range ph.Controls {
			return phases.Errorf(c.Pos, "a fit cannot leave the control %s free; give it a column in inputs, or make it a let or a parameter", c.Name)
		}
	}
	if i := slices.IndexFunc(constraints, isSoft); i >= 0 {
		return phases.Errorf(constraints[i].Pos, "a fit cannot take the soft constraint %s; make it hard, or add a square to misfit in the objective", constraints[i].Name)
	}
	for _, v := range p.Parameters {
		if v.Integer || len(v.Values) > 0 {
			return phases.Errorf(v.Pos, "a fit cannot take the integer parameter %s; make it a constant, and sweep its values", v.Name)
		}
	}
	return nil
}

// refuseCutFit returns an error if the phases of a fit were cut, which would part the samples from their times.
func (c *Chain) refuseCutFit() error {
	if c.timed == nil || c.timed.cut == nil || !c.timed.original.IsFit() {
		return nil
	}
	var pos phases.Position
	for _, ph := range c.timed.original.Phases {
		if i := slices.IndexFunc(ph.Operations, func(o *phases.Operation) bool { return o.Operator == phases.Sampled }); i >= 0 {
			pos = ph.Operations[i].Pos
		}
	}
	return phases.Errorf(pos, "a fit cannot take a value at a time within a phase; make that a row of the data, or end a phase there")
}

// nameMisfit gives the misfit a parameter and an event that defines it, unless it only adds to the objective.
func nameMisfit(original *phases.Problem, constants *reform.Constants) (reform.Lowering, error) {
	if !original.IsFit() {
		return nil, nil
	}
	p := reform.Clone(original)
	places := reform.EndpointPlaces(p)
	others := slices.DeleteFunc(slices.Clone(places), func(place *expr.Expr) bool { return place == &p.Objective.Value })
	if constants.Has(model.MisfitWeight(p)) && !reform.Uses(others)[phases.Misfit()] {
		return nil, nil
	}
	misfit := p.Parameter(model.MisfitName)
	misfit.Pos = p.Objective.Pos
	misfit.GuessValues(1)
	reform.Substitute(places, map[expr.Expr]expr.Expr{phases.Misfit(): misfit.Expr})
	p.Event(model.MisfitName, phases.Equal(phases.Misfit().Sub(misfit), expr.Num(0))).Pos = misfit.Pos
	return fitted{p}, nil
}
