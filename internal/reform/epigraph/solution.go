package epigraph

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Restore implements [reform.Reformulation].
func (p *Reformulation) Restore(s *phases.Solution) *phases.Solution {
	restored := reform.Copy(s)
	if p.evaluateTerms(restored) != nil {
		restored.Objective = math.NaN()
	}
	reform.HideAdded(restored)
	return restored
}

// evaluateTerms takes the integrals and the objective at the terms themselves. Each unknown is a little off its term,
// which a steep penalty magnifies.
func (p *Reformulation) evaluateTerms(s *phases.Solution) error {
	known, err := readback.Read(p.reformed, s)
	if err != nil {
		return err
	}
	objectives, err := p.objectives(known)
	if err != nil {
		return err
	}
	reformed := objectives.Eval(objectives.Inputs)[1]
	for i, ph := range p.reformed.Phases {
		f, err := p.sideBySide(known, i)
		if err != nil {
			return err
		}
		tr := s.Phases[i]
		outputs := f.Over(readback.Series(ph, tr))
		for k := range ph.Integrals {
			unknown, term := outputs[len(ph.States)+k], outputs[len(outputs)/2+len(ph.States)+k]
			for j := range len(tr.T) - 1 {
				tr.Integrals[k].Value += (tr.T[j+1] - tr.T[j]) * (term[j] - unknown[j])
			}
		}
		known.SetEnds(ph, tr.States, tr.Integrals)
	}
	if objectives, err = p.objectives(known); err != nil {
		return err
	}
	s.Objective += objectives.Eval(objectives.Inputs)[0] - reformed
	return nil
}
