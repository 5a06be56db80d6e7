package reduced

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// switchLoss estimates what the objective loses because the controls of a part can jump only at its nodes. Halving does
// not show that while the best place for a switch stays nearer to an old node than to a new one.
//
// If a neighbour's controls lower the Hamiltonian by d at one end of an interval of width w, and raise it by e at the
// other, then moving the switch into the interval gains the triangle w·d²/(2(d + e)).
func (l *layout) switchLoss(p *part, r *pantoja.Result) (loss float64) {
	own, before, after := make([][]float64, len(r.Controls)), make([][]float64, len(r.Controls)), make([][]float64, len(r.Controls))
	for j, column := range r.Controls {
		own[j] = column[p.first:][:p.steps]
		var bounds model.Range
		if k := slices.Index(p.controls, j); k >= 0 {
			bounds = l.in.Bounds(p.Controls[k])
		}
		before[j] = slices.Concat([]float64{opposite(own[j][0], bounds)}, own[j][:p.steps-1])
		after[j] = slices.Concat(own[j][1:], []float64{opposite(own[j][p.steps-1], bounds)})
	}
	for near, other := range [][][]float64{before, after} {
		gain, cost := l.hamiltonian(p, r, own, near), l.hamiltonian(p, r, other, 1-near)
		floats.Sub(gain, l.hamiltonian(p, r, other, near))
		floats.Sub(cost, l.hamiltonian(p, r, own, 1-near))
		for k, width := range p.grid.widths {
			if d, e := gain[k], cost[k]; d > 0 && e > 0 && floatx.Finite(d+e) {
				loss += width * d * d / (2 * (d + e))
			}
		}
	}
	return loss
}

// opposite stands in for the neighbour that the first and the last interval lack: a control on one bound may switch to
// the other.
func opposite(value float64, bounds model.Range) float64 {
	switch {
	case value == bounds.Lower && floatx.Finite(bounds.Upper):
		return bounds.Upper
	case value == bounds.Upper && floatx.Finite(bounds.Lower):
		return bounds.Lower
	}
	return value
}

// hamiltonian evaluates H by position under some controls, just inside the start (0) or the end (1) of each interval.
func (l *layout) hamiltonian(p *part, r *pantoja.Result, controls [][]float64, end int) []float64 {
	const inside = 1e-6
	g := p.grid
	var columns [][]float64
	for _, column := range r.States {
		columns = append(columns, column[p.first+end:][:p.steps])
	}
	positions := floats.AddScaledTo(make([]float64, p.steps), g.breaks[:p.steps], []float64{inside, 1 - inside}[end], g.widths)
	values := l.in.Evaluate(g.surveyFunction, nil, slices.Concat(columns, controls, [][]float64{positions}))
	h := values[len(l.slots)]
	for k, costate := range r.Costates {
		floats.Mul(values[k], costate[p.first+end:][:p.steps])
		floats.Add(h, values[k])
	}
	return h
}
