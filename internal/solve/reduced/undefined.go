package reduced

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// nameUndefined says which expression ends a path that cannot be followed, or returns "" if it cannot tell.
func (l *layout) nameUndefined(r *pantoja.Result) string {
	step := slices.IndexFunc(r.States[0], math.IsNaN) - 1
	if step < 0 {
		return "the objective is not a finite number at the final state"
	}
	p := l.parts[slices.IndexFunc(l.parts, func(p *part) bool { return step < p.first+p.steps })]
	var inputs []float64
	for _, column := range slices.Concat(r.States, r.Controls) {
		inputs = append(inputs, column[step])
	}
	if step -= p.first; p.Discrete() {
		inputs = append(inputs, float64(step))
	} else {
		g := p.grid
		columns := slices.Collect(slices.Chunk(append(inputs, g.breaks[step]), 1))
		b := rk.Batch{Batch: *l.in.Batch(p.step, nil, columns), Widths: g.widths[step : step+1], Steps: g.steps}
		if inputs = shooting.FirstUndefined(g.flow, g.tableau, &b); inputs == nil {
			return ""
		}
	}
	var point []float64
	for _, slots := range p.slots {
		point = append(point, inputs[slots[0]])
	}
	for _, j := range p.controls {
		point = append(point, inputs[len(l.slots)+j])
	}
	return shooting.NameUndefined(l.in, p.Phase, nil, append(point, inputs[len(inputs)-1]))
}
