package nlp

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// Globals returns the parameters and free times at a point, in the user's units.
func (p *Program) Globals(x []float64) []float64 {
	globals := make([]float64, len(p.Instance.Globals))
	for i := range globals {
		globals[i] = p.Unscaled(i, x[i])
	}
	return globals
}

// lengths returns the time for which a unit of quadrature weight stands in each phase.
func (p *Program) lengths(x []float64) []float64 {
	globals := p.Globals(x)
	lengths := make([]float64, len(p.Grids))
	for i, g := range p.Grids {
		start, end := p.Instance.Span(g.Phase, globals)
		lengths[i] = (end - start) / g.Last().Position
	}
	return lengths
}

// isDensity reports whether a label's multiplier is reported per unit of time, as part of a series. The others are
// reported by name.
func (p *Program) isDensity(l Label) bool {
	switch l.Kind {
	case Control, Path, StatePath:
		return true
	case State:
		return l.Site != 0 && l.Site != p.Grids[l.Phase].Last().Node
	}
	return false
}

// weight returns the quadrature weight at the site of a label.
func (p *Program) weight(l Label) float64 {
	if l.Kind == State || l.Kind == StatePath {
		return p.Grids[l.Phase].nodeWeight(int(l.Site))
	}
	return p.Grids[l.Phase].Points[l.Site].Weight
}

// series returns where a trajectory keeps the multipliers of a label that is a density.
func (p *Program) series(tr *phases.Trajectory, l Label) (group *phases.Named[[]float64], name string) {
	switch ph := p.Grids[l.Phase].Phase; l.Kind {
	case State:
		return &tr.BoundMultipliers, ph.States[l.Index].Name
	case Control:
		return &tr.BoundMultipliers, ph.Controls[l.Index].Name
	case Path:
		return &tr.PathMultipliers, ph.Paths[l.Index].Name
	default:
		return &tr.PathMultipliers, ph.StatePaths[l.Index].Name
	}
}

// reportMultipliers adds to a solution the multipliers y and z, which are in the user's units.
func (p *Program) reportMultipliers(s *phases.Solution, lengths, y, z []float64) {
	type seriesKey struct{ kind, phase, index int32 }
	var key seriesKey
	all := map[seriesKey][]float64{}
	report := func(l Label, multiplier float64) {
		if !p.isDensity(l) {
			s.Multipliers.Add(p.Name(l), multiplier)
			return
		}
		key = seriesKey{int32(l.Kind), l.Phase, l.Index}
		values, ok := all[key]
		if !ok {
			values = make([]float64, len(p.Grids[l.Phase].Nodes))
			for j := range values {
				values[j] = math.NaN()
			}
			group, name := p.series(s.Phases[l.Phase], l)
			group.Add(name, values)
			all[key] = values
		}
		at, _ := p.Site(l)
		values[at.Node] = multiplier / (p.weight(l) * lengths[l.Phase])
	}
	for i, label := range p.Variables {
		if (floatx.Finite(p.Lower[i]) || floatx.Finite(p.Upper[i])) && !p.IsDelayed(label) {
			report(label, z[i])
		}
	}
	for row, label := range p.Rows {
		if label.Kind != Defect && label.Kind != Delay {
			report(label, y[row])
		}
	}
	for _, values := range all {
		fillGaps(values)
	}
}

// fillGaps gives the nodes that have no multiplier of their own that of the node before, or else the one after.
func fillGaps(values []float64) {
	for j := 1; j < len(values); j++ {
		if math.IsNaN(values[j]) {
			values[j] = values[j-1]
		}
	}
	for j := len(values) - 2; j >= 0; j-- {
		if math.IsNaN(values[j]) {
			values[j] = values[j+1]
		}
	}
}
