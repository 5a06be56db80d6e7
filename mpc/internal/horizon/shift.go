package horizon

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// SetClock sets the time of the first node.
func (h *Horizon) SetClock(time float64) { h.constants.clock[0] = time - h.Source.Start }

// Shift moves the iterate on by some time. What lies past the old horizon repeats its end.
func (h *Horizon) Shift(elapsed float64) {
	slack, from := 1e-6*h.Period, 0
	if !(elapsed > slack) {
		return
	}
	for node, time := range h.Times[:h.intervals] {
		for from < h.intervals && h.Times[from+1] <= time+elapsed+slack {
			from++
		}
		var share float64
		if past := time + elapsed - h.Times[from]; from < h.intervals && past > slack {
			share = past / (h.Times[from+1] - h.Times[from])
		}
		h.moveNode(node, from, share)
	}
	h.rebase()
}

// moveNode gives a node the values that lie a share of an interval after another.
func (h *Horizon) moveNode(node, from int, share float64) {
	q, interval, shared := h.States, min(from, h.intervals-1), h.rowOf(len(h.phase.StatePaths))
	for _, all := range [...][]float64{h.now.variables, h.now.costates} {
		own := h.at(all, h.lead+node)
		copy(own[q:], h.at(all, h.lead+interval)[q:])
		copy(own, h.at(all, h.lead+from)[:q])
		for i := 0; share > 0 && i < q; i++ {
			own[i] += share * (h.at(all, h.lead+from+1)[i] - own[i])
		}
	}
	rows := func(node int) []float64 { return h.now.multipliers[h.firstRow+node*h.rowsEach:] }
	copy(rows(node)[:h.rowsEach], rows(interval))
	if interval == node && from > node {
		// What holds the last node holds it still, and would pull twice.
		clear(rows(node)[:shared])
	}
}

// rebase makes the carried states, and the leading stage, agree with the first node.
func (h *Horizon) rebase() {
	first := h.Node(0)
	for node := h.intervals; node >= 0 && h.States > h.firstIntegral; node-- {
		own := h.Node(node)
		for i := range h.phase.Unknowns {
			own[h.firstIntegral+i] -= first[h.firstIntegral+i]
		}
		for state, place := range h.copies {
			if place >= 0 {
				own[place] = first[state]
			}
		}
	}
	if h.lead > 0 {
		copy(h.now.variables, first[:h.States])
		for j, place := range h.free {
			h.now.variables[h.control(j)] = first[place]
		}
	}
	for _, place := range h.free {
		h.given[place] = first[place]
	}
}

// Measure gives the user's states at the first node.
func (h *Horizon) Measure(state []float64) {
	for i, place := range h.measured {
		if place < 0 {
			continue
		}
		h.given[place] = state[i]
		if h.copies[place] >= 0 {
			h.given[h.copies[place]] = state[i]
		}
	}
}

// IsFarOff reports whether some measured state is more than its size from the plan.
func (h *Horizon) IsFarOff() bool {
	for place, value := range h.given[:h.firstGlobal] {
		if math.Abs(value-h.Node(0)[place]) > h.sizes[place] {
			return true
		}
	}
	return false
}

// Forget takes the controls before the first node to be their initial values, or else unknown.
func (h *Horizon) Forget() {
	for i, r := range h.Source.Remembered {
		pace := h.constants.paces[i]
		for node := 1; node < len(pace); node++ {
			pace[node] = 1 / (h.Times[node] - h.Times[node-1])
		}
		h.given[h.remembered[i]], pace[0] = 0, 0
		if value := h.constants.in.Value(r.Control.Initial.Value, math.NaN()); floatx.Finite(value) {
			h.given[h.remembered[i]], pace[0] = value, 1/h.Period
		}
	}
}

// Remember takes the user's controls as those before the first node.
func (h *Horizon) Remember(applied []float64) {
	for i, r := range h.Source.Remembered {
		h.given[h.remembered[i]], h.constants.paces[i][0] = applied[r.Index], 1/h.Period
	}
}

// Admit moves the user's controls to within their rate limits at the first node, and then to within their bounds.
func (h *Horizon) Admit(controls []float64) {
	clip := func(value *float64, r model.Range) {
		if r.Lower <= r.Upper {
			*value = r.Clip(*value)
		}
	}
	for i, r := range h.Source.Remembered {
		if last, rates := h.given[h.remembered[i]], h.constants.rates[i]; h.constants.paces[i][0] > 0 {
			clip(&controls[r.Index], model.Range{Lower: last + h.Period*rates[0][0], Upper: last + h.Period*rates[1][0]})
		}
	}
	for i := range h.rowsEach {
		if r := &h.rows[h.firstRow+i]; r.hard && r.place < h.control(len(controls)) {
			clip(&controls[r.place-h.control(0)], model.Range{Lower: r.lower, Upper: r.upper})
		}
	}
}

// Keep makes the iterate the plan to fall back on.
func (h *Horizon) Keep() { h.kept.set(&h.now) }

// FallBack makes the plan that was kept the iterate.
func (h *Horizon) FallBack() { h.now.set(&h.kept) }

// Relax drops the multipliers, which mean nothing after a program that had no solution.
func (h *Horizon) Relax() {
	clear(h.now.costates)
	clear(h.now.multipliers)
}

// Restart makes the iterate the problem's own guess, with the states held at the given ones.
func (h *Horizon) Restart() {
	copy(h.now.variables, h.cold)
	for node := range h.Times {
		copy(h.Node(node), h.given[:h.firstGlobal])
	}
	h.Relax()
	h.rebase()
}

// Gain writes, by rows, the derivatives of the controls at some places of the first node by the user's states.
func (h *Horizon) Gain(gain []float64, controls []int) {
	q, w, first := h.States, h.Width, &h.qp.Stages[h.lead]
	for j, control := range controls {
		row, own := gain[j*len(h.measured):][:len(h.measured)], first.Gain[(control-q-1)*w:]
		// by returns the derivative by a state of the first stage.
		by := func(place int) float64 {
			sum := own[place]
			for k, free := range h.free {
				sum += own[free] * h.qp.Stages[0].Gain[k*w+place]
			}
			return sum
		}
		for i, place := range h.measured {
			row[i] = 0
			if place < 0 {
				continue
			}
			row[i] = by(place)
			if h.copies[place] >= 0 {
				row[i] += by(h.copies[place])
			}
		}
	}
}
