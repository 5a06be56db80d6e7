package diagnose

import (
	"fmt"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

func steerable(in *model.Instance, ph *model.Phase) bool {
	return !ph.Discrete() && len(ph.Controls)-len(ph.Delays)+len(in.Problem.Parameters) > 0
}

// UnseenPulses warns of each phase in which the mesh of a solution may have missed a pulse.
func UnseenPulses(in *model.Instance, s *phases.Solution) (warnings []string) {
	if !in.Continuous() {
		return nil
	}
	globals := guess.FromSolution(in, s).Globals
	for i, ph := range in.Phases {
		if steerable(in, ph) {
			warnings = append(warnings, unseenPulse(in, ph, s.Phases[i], globals)...)
		}
	}
	return warnings
}

// unseenPulse warns if time alone switches the model twice inside one mesh interval.
func unseenPulse(in *model.Instance, ph *model.Phase, tr *phases.Trajectory, globals []float64) []string {
	if len(tr.Mesh) < 2 {
		return nil
	}
	switches := in.Switches(ph, globals)
	for i := range switches {
		switches[i].Movable = true // which leaves those that come in pairs
	}
	if unseen := model.Unseen(switches, tr.Mesh); len(unseen) > 0 {
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		return []string{fmt.Sprintf("the model switches twice within one mesh interval, from t = %.6g, so the answer may have missed what lies between: "+
			"use more intervals, or let the mesh be refined", start+unseen[0].Fraction*(end-start))}
	}
	return nil
}
