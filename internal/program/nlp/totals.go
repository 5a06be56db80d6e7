package nlp

import (
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// AddTotals gives the solution of a point the sum over each phase of the multipliers of each path constraint and bound.
func (p *Program) AddTotals(s *phases.Solution, point backends.Point) {
	var series []Label
	sums := make([][StatePath + 1][]float64, len(p.Grids)) // by phase, kind and index
	add := func(l Label, multiplier float64) {
		own := &sums[l.Phase][l.Kind]
		for len(*own) <= int(l.Index) {
			series, *own = append(series, Label{Kind: l.Kind, Phase: l.Phase, Index: int32(len(*own))}), append(*own, 0)
		}
		(*own)[l.Index] += multiplier * p.Scales.Objective
	}
	for i, l := range p.Variables {
		if p.isDensity(l) || l.Kind == State && p.restsOnOwnBound(l, point.Z[i]) {
			add(l, point.Z[i]/p.VariableScale[i])
		}
	}
	for row, l := range p.Rows {
		if p.isDensity(l) {
			add(l, point.Y[row]/p.RowScale[row])
		}
	}
	for _, l := range series {
		tr := s.Phases[l.Phase]
		group, name := p.series(tr, l)
		totals := &tr.PathTotals
		if l.Kind == State || l.Kind == Control {
			totals = &tr.BoundTotals
		}
		if _, reported := model.Near(*group, int(l.Index), name).Lookup(name); reported {
			totals.Add(name, sums[l.Phase][l.Kind][l.Index])
		}
	}
}

// restsOnOwnBound reports whether the multiplier at an end of a state is its min's or max's, and no boundary value's.
func (p *Program) restsOnOwnBound(l Label, multiplier float64) bool {
	s := p.Instance.Phases[l.Phase].States[l.Index]
	lower, upper := p.Limits(l)
	return multiplier < 0 && lower == s.Min || multiplier > 0 && upper == s.Max
}
