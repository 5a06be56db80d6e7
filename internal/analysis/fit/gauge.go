package fit

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// gauge is a state that is not measured, in all experiments. A parameter can often make up for its size, as V does in x/V, and
// shrinking it would then take the penalty off its dynamics. So its defects count relative to its size.
type gauge struct {
	variables, rows []int
	reference       float64 // the mean square below which they gain weight
	square, factor  float64 // the mean square at the point, and that gain
}

func (s *smoother) findGauges() {
	byName := map[string]*gauge{}
	of := func(l nlp.Label) *gauge {
		ph := s.Grids[l.Phase].Phase
		if l.Kind != nlp.State && l.Kind != nlp.Defect || measured(ph, int(l.Index)) != nil {
			return &gauge{}
		}
		name := ph.States[l.Index].Name
		if byName[name] == nil {
			byName[name] = &gauge{}
			s.gauges = append(s.gauges, byName[name])
		}
		return byName[name]
	}
	for i, l := range s.Variables {
		g := of(l)
		g.variables = append(g.variables, i)
	}
	for row, l := range s.Rows {
		g := of(l)
		g.rows = append(g.rows, row)
	}
	const peakShare = 0.1 // of the mean square to the square of the scale
	for _, g := range s.gauges {
		if g.measure(s); g.square > 0 {
			g.reference = max(g.square, peakShare*math.Pow(s.VariableScale[g.variables[0]], 2)/float64(len(s.Grids)))
		}
	}
}

func (g *gauge) measure(s *smoother) {
	g.square, g.factor = 0, 1
	for _, i := range g.variables {
		g.square += math.Pow(s.Unscaled(i, s.x[i]), 2) / float64(len(g.variables))
	}
	if g.square < g.reference {
		g.factor = g.reference / g.square
	}
}

// weighRows sets the weights of the rows at the point.
func (s *smoother) weighRows() {
	for row, weight := range s.rowWeights {
		s.weights[row] = s.length * s.length * weight
	}
	for _, g := range s.gauges {
		if g.measure(s); s.still {
			continue
		}
		for _, row := range g.rows {
			s.weights[row] *= g.factor
		}
	}
}

// addGaugeGradient adds the slope of half the merit that comes of those weights.
func (s *smoother) addGaugeGradient() {
	for _, g := range s.gauges {
		if !(g.square <= g.reference && g.square > 0) || s.still {
			continue
		}
		var penalty float64
		for _, row := range g.rows {
			penalty += s.weights[row] * s.rows[row] * s.rows[row]
		}
		for _, i := range g.variables {
			s.gradient[i] -= penalty * s.Unscaled(i, s.x[i]) * s.VariableScale[i] / (g.square * float64(len(g.variables)))
		}
	}
}
