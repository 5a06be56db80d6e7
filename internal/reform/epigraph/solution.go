package epigraph

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

// Restate turns an exact solution of the lifted problem into one of the original. Each unknown is a little off its
// corner, which a steep penalty magnifies, so the integrals and the objective are taken at the corners themselves.
func (p *Problem) Restate(s *phases.Solution) error {
	known, err := readback.Read(p.Problem, s)
	if err != nil {
		return err
	}
	objectives, err := p.objectives(known)
	if err != nil {
		return err
	}
	lifted := objectives.Eval(objectives.Inputs)[1]
	for i, ph := range p.Phases {
		f, err := p.sideBySide(known, i)
		if err != nil {
			return err
		}
		tr := s.Phases[i]
		outputs := f.Over(readback.Series(ph, tr))
		for k := range ph.Integrals {
			unknown, corner := outputs[len(ph.States)+k], outputs[len(outputs)/2+len(ph.States)+k]
			for j := range len(tr.T) - 1 {
				tr.Integrals[k].Value += (tr.T[j+1] - tr.T[j]) * (corner[j] - unknown[j])
			}
		}
		known.SetEnds(ph, tr.States, tr.Integrals)
	}
	if objectives, err = p.objectives(known); err != nil {
		return err
	}
	s.Objective += objectives.Eval(objectives.Inputs)[0] - lifted
	hideUnknowns(s)
	return nil
}

func hideUnknowns(s *phases.Solution) {
	hide(&s.Parameters, &s.Multipliers)
	for _, tr := range s.Phases {
		hide(&tr.Controls, &tr.ControlPieces.Values, &tr.Paths, &tr.PathMultipliers, &tr.BoundMultipliers)
		hide(&tr.PathTotals, &tr.BoundTotals)
		hide(&tr.Limits, &tr.PathLimits)
	}
}

func hide[T any](lists ...*phases.Named[T]) {
	for _, list := range lists {
		*list = slices.DeleteFunc(*list, func(item phases.Item[T]) bool { return strings.Contains(item.Name, marker) })
	}
}
