package fit

import (
	"math"
	"strings"

	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// gauge is a state or an array that is not measured, in all experiments. A parameter can often make up for its size, as V does in x/V, and
// shrinking it would then take the penalty off its dynamics. So its defects count relative to its size.
type gauge struct {
	variables, rows []int
	reference       float64 // the mean square below which they gain weight
	square, factor  float64 // the mean square at the point, and that gain
}

func arrayOf(element string) string {
	name, _, _ := strings.Cut(element, "[")
	return name
}

func (s *smoother) findGauges() {
	byName, seen := map[string]*gauge{}, map[string]bool{}
	for _, m := range s.Instance.Fit.Measurements {
		if !isIndirect(m) && len(m.Columns) > 0 && m.Columns[0] < len(m.Phase.States) {
			seen[arrayOf(m.Phase.States[m.Columns[0]].Name)] = true
		}
	}
	of := func(l nlp.Label) *gauge {
		ph := s.Grids[l.Phase].Phase
		if l.Kind != nlp.State && l.Kind != nlp.Defect {
			return &gauge{}
		}
		name := arrayOf(ph.States[l.Index].Name)
		if seen[name] {
			return &gauge{}
		}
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
		g.measure(s)
		if g.square > 0 {
			g.reference = max(g.square, peakShare*squared(s.VariableScale[g.variables[0]])/float64(len(s.Grids)))
		}
	}
}

func (g *gauge) measure(s *smoother) {
	g.square, g.factor = 0, 1
	for _, i := range g.variables {
		g.square += math.Pow(s.Unscaled(i, s.x[i]), 2) / float64(len(g.variables))
	}
	if g.reference > 0 {
		g.factor = (1 + g.reference/g.square) / 2
	}
}

// weighRows sets the weights of the rows at the point.
func (s *smoother) weighRows() {
	for row, weight := range s.rowWeights {
		s.weights[row] = s.length * s.length * weight
	}
	for _, g := range s.gauges {
		g.measure(s)
		if s.ungauged {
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
		if g.reference == 0 || s.ungauged {
			continue
		}
		var penalty float64
		for _, row := range g.rows {
			penalty += s.weights[row] * s.rows[row] * s.rows[row]
		}
		penalty *= g.reference / (g.reference + g.square)
		for _, i := range g.variables {
			s.gradient[i] -= penalty * s.Unscaled(i, s.x[i]) * s.VariableScale[i] / (g.square * float64(len(g.variables)))
		}
	}
}
