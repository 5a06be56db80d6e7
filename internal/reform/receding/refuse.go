package receding

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

// refuse returns the error of a valid problem that has no meaning on a moving horizon, or none that is supported.
func refuse(p *phases.Problem) error {
	if len(p.Phases) > 1 {
		return phases.Errorf(p.Phases[1].Pos, "predictive control takes a problem of one phase, and this has %d", len(p.Phases))
	}
	ph := p.Phases[0]
	for _, v := range slices.Concat(p.Parameters, readback.Variables(ph)) {
		if v.Integer || len(v.Values) > 0 {
			return phases.Errorf(v.Pos, "predictive control cannot keep %s to whole numbers or listed values; "+
				"give it min and max, and round what is applied", v.Name)
		}
	}
	for _, c := range ph.Controls {
		if c.Pieces > 0 {
			return phases.Errorf(c.Pos, "predictive control holds %s over each interval, so it takes no pieces; "+
				"set the period or the intervals", c.Name)
		}
	}
	for _, o := range ph.Operations {
		if o.Operator == phases.Delayed {
			return phases.Errorf(o.Pos, "predictive control takes no delays, since a measured state has no history; "+
				"in discrete time, add a state for each step of %s", o.Expr)
		}
	}
	return nil
}

// checkLowered refuses what the lowerings have turned into more phases, or into states that nothing measures.
func (r *Problem) checkLowered() error {
	original := r.Original.Phases[0]
	if len(r.Lowered.Phases) > 1 {
		pos := original.Pos
		if i := slices.IndexFunc(original.Operations, func(o *phases.Operation) bool { return o.Operator == phases.Sampled }); i >= 0 {
			pos = original.Operations[i].Pos
		}
		return phases.Errorf(pos, "predictive control takes no value at a time within the horizon, which moves at each step; "+
			"use the final value, or a path constraint that depends on time")
	}
	for _, s := range r.Lowered.Phases[0].States {
		if !slices.ContainsFunc(original.States, func(own *phases.State) bool { return own.Expr == s.Expr }) {
			return phases.Errorf(s.Pos, "predictive control would need a measurement of %s; make it a state of the problem", s.Name)
		}
	}
	return nil
}
