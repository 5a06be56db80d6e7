package shooting

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// shots are initial value problems in a phase.
type shots struct {
	*phase
	globals []float64
	columns [][]float64 // the variables at the start of each, and then its position
	widths  []float64
}

// centred returns the curves of a guess with each control held at its value in the middle of an interval.
func (ph *phase) centred(curves []guess.Curve) []guess.Curve {
	centred, breaks := slices.Clone(curves), ph.mesh.Breaks
	for i := len(ph.States); i < ph.firstAlgebraic(); i++ {
		centred[i] = func(fraction float64) float64 {
			k := interval(breaks, fraction)
			return curves[i]((breaks[k] + breaks[k+1]) / 2)
		}
	}
	return centred
}

// shotsFrom returns the intervals of the phase's mesh as a guess has them.
func (ph *phase) shotsFrom(g *guess.Guess) shots {
	breaks, curves := ph.mesh.Breaks, ph.centred(g.Curves[ph.Index])
	count := len(breaks) - 1
	s := shots{ph, g.Globals, model.NewColumns(ph.Dynamics.Columns, count), make([]float64, count)}
	copy(s.columns[ph.position()], breaks)
	floats.SubTo(s.widths, breaks[1:], breaks[:count])
	for i, v := range ph.Variables() {
		bounds := ph.in.Bounds(v)
		for k := range count {
			s.columns[i][k] = bounds.Clip(curves[i](breaks[k]))
		}
		if i < len(ph.States) {
			s.columns[i][0] = ph.in.EndBounds(ph.States[i], ph.States[i].Initial).Clip(s.columns[i][0])
		}
	}
	return s
}

// pick returns some of the shots, which may repeat.
func (s shots) pick(indices []int) shots {
	picked := shots{s.phase, s.globals, model.NewColumns(len(s.columns), len(indices)), make([]float64, len(indices))}
	for at, k := range indices {
		for i, column := range s.columns {
			picked.columns[i][at] = column[k]
		}
		picked.widths[at] = s.widths[k]
	}
	return picked
}

// landing is where shots end.
type landing struct {
	shots                 // from there on, with no width
	integrals [][]float64 // all of the phase's, over each shot
	failure   *rk.Failure
}

func (s shots) integrate(tableau *rk.Tableau, steps int) landing {
	count, states := len(s.widths), len(s.States)
	end := landing{shots: shots{s.phase, s.globals, model.NewColumns(len(s.columns), count), make([]float64, count)}}
	for i, column := range s.columns {
		copy(end.columns[i], column)
	}
	widths, inset := slices.Clone(s.widths), s.Inset()
	for k, width := range widths {
		widths[k] = max(width-inset, 0)
	}
	floats.Add(end.columns[s.position()], widths)
	end.integrals = model.NewColumns(s.survey.Integrals, count)
	b := rk.Batch{Batch: *s.in.Batch(s.surveyFunction, s.globals, s.columns), Widths: widths, Steps: steps}
	b.Values, b.Algebraics = slices.Concat(end.columns[:states], end.integrals), end.columns[s.firstAlgebraic():s.position()]
	end.failure = s.by(tableau).survey.Run(&b)
	return end
}

// site is a place in an interval, as a fraction of it.
type site struct {
	interval int
	fraction float64
}

// at integrates from the nodes to some sites. What it returns runs from each site to the end of its interval.
func (s shots) at(sites []site) landing {
	indices := make([]int, len(sites))
	for i, site := range sites {
		indices[i] = site.interval
	}
	part := s.pick(indices)
	for i, site := range sites {
		part.widths[i] *= site.fraction
	}
	end := part.integrate(s.tableau, s.steps)
	for i, site := range sites {
		end.widths[i] = s.widths[site.interval] - part.widths[i]
	}
	return end
}

// adjoint carries costates back from the ends of the shots, by state, to their starts. The multipliers are those of the
// integrals that the program has.
func (s shots) adjoint(costates [][]float64, multipliers []float64) [][]float64 {
	flow := s.by(s.tableau).flow
	b := rk.Batch{Batch: *s.in.Batch(s.Dynamics, s.globals, s.columns), Widths: s.widths, Steps: s.steps}
	b.Weights, b.Gradient = slices.Clone(costates), model.NewColumns(len(flow.Directions), b.Points)
	for _, multiplier := range multipliers {
		b.Weights = append(b.Weights, slices.Repeat([]float64{multiplier}, b.Points))
	}
	flow.NewWorkspace().Run(&b)
	return b.Gradient[:len(s.States)]
}
