package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// widestGap is the most, in its scale, that the barrier is taken to hold a variable off an active bound.
const widestGap = 1e-6

// CloseGaps puts each state and control of a point's solution whose bound is active on that bound, and evaluates the
// lets there. A condition such as u > 0 would otherwise read the gap that the barrier leaves. A bound is active if its
// multiplier exceeds its gap.
func (p *Program) CloseGaps(s *phases.Solution, point backends.Point) {
	closed := slices.Clone(point.X)
	for i, x := range closed {
		gap := min(math.Abs(point.Z[i]), widestGap)
		if x-p.Lower[i] < gap {
			closed[i] = p.Lower[i]
		} else if p.Upper[i]-x < gap {
			closed[i] = p.Upper[i]
		}
	}
	globals := p.Globals(point.X)
	for i, x := range closed {
		closed[i] = p.Unscaled(i, x)
	}
	for k, g := range p.Grids {
		tr, ph := s.Phases[k], g.Phase
		if len(tr.T) != len(g.Nodes) { // an integrator gave the series
			continue
		}
		r := reading{Grid: g, grids: p.Grids, timing: p.timing, in: p.Instance, x: closed, globals: globals}
		r.readVariables()
		report := r.in.Evaluate(ph.Report, globals, r.atNodes)[ph.ReportRows().Lets:]
		if slices.ContainsFunc(report, func(let []float64) bool { return !floatx.AllFinite(let) }) { // as log(u) is on u = 0
			continue
		}
		for i, let := range ph.Source.Lets {
			copy(model.Find(tr.Lets, i, let.Name), report[i])
		}
		for i, v := range ph.Variables() {
			if group := groupOf(tr, v.Role); group != nil {
				copy(model.Find(*group, i, v.Name), r.atNodes[i])
			}
		}
	}
}
