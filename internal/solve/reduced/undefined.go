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
	p := l.phases[slices.IndexFunc(l.phases, func(p *phase) bool { return step < p.first+p.steps })]
	var inputs []float64
	for _, column := range slices.Concat(r.States, r.Controls) {
		inputs = append(inputs, column[step])
	}
	step -= p.first
	if p.Discrete() {
		inputs = append(inputs, float64(step))
	} else {
		g := p.grid
		columns := slices.Collect(slices.Chunk(append(inputs, g.Breaks[step]), 1))
		b := rk.Batch{Batch: *l.in.Batch(p.step, nil, columns), Widths: []float64{g.Breaks[step+1] - g.Breaks[step]}, Steps: g.Steps}
		inputs = shooting.FirstUndefined(p.flows.system, g.Tableau, &b)
		if inputs == nil {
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
