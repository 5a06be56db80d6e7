package pantoja

import (
	"math"
	"time"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// path is some controls and what follows from them (Step 1 of each algorithm).
type path struct {
	controls [][]float64
	stride   int
	states   [][]float64 // at every stride-th step
	end      []float64   // x_N
	cost     float64     // NaN if the path is undefined
	bulk     float64     // the sum of the magnitudes of the terms of cost
	lost     int         // the first step whose end is undefined or not recorded, if there is one
}

// newPath returns a path with no states yet. It allocates controls if they are nil.
func (m *model) newPath(controls [][]float64, stride int) *path {
	if controls == nil {
		controls = newColumns(m.controls, m.steps)
	}
	p := &path{controls: controls, stride: stride, cost: math.NaN()}
	p.states, p.end = newColumns(m.states, m.steps/stride+1), make([]float64, m.states)
	return p
}

// walker runs the state equation from the first step to the last, and records a path.
type walker struct {
	*model
	to         *path
	phase      *phase
	step       int
	mark, wait int       // the next state to record, and the steps until then
	x, u       []float64 // the inputs of the step to come
	sum, carry float64   // the running cost, and its rounding (Kahan)
	failed     bool
}

func (m *model) walk(to *path) *walker {
	to.cost = math.NaN()
	to.bulk = 0
	to.lost = 0
	copy(to.end, m.initial)
	return &walker{model: m, to: to, x: to.end}
}

// enter moves the state into the inputs of the phase that the next step is in.
func (w *walker) enter() {
	w.phase = w.phaseOf(w.step)
	in := w.phase.point.in
	copy(in, w.x)
	w.x = in[:w.states]
	w.u = in[w.states:][:w.controls]
	in[len(in)-1] = float64(w.step - w.phase.first)
}

// advance takes one step with the controls in u.
func (w *walker) advance() {
	point, to := w.phase.point, w.to
	w.wait--
	if w.wait < 0 {
		setRow(to.states, w.mark, w.x)
		w.mark++
		w.wait = to.stride - 1
	}
	point.next()
	cost := point.values[w.states]
	probe := cost
	for k, value := range point.values[:len(w.x)] {
		w.x[k] = value
		probe += value
	}
	if !floatx.Finite(probe) && !w.failed {
		w.failed = true
		to.lost = w.step
	}
	term := cost - w.carry
	sum := w.sum + term
	w.sum, w.carry = sum, sum-w.sum-term
	to.bulk += math.Abs(cost)

	point.in[len(point.in)-1]++
	w.step++
	if w.step == w.phase.end && w.step < w.steps {
		w.enter()
	}
}

// run takes the steps up to end, with the controls that steer puts in u.
func (w *walker) run(end int, steer func(step int)) {
	began, before := time.Now(), w.evaluating
	w.enter()
	for w.step < end && !w.failed {
		steer(w.step)
		w.advance()
		if !w.failed && (w.step%blockSteps == 0 || w.heavyPoll != nil) {
			w.to.lost = w.step - 1 // its own state is recorded by the step to come
			w.poll()
		}
	}
	copy(w.to.end, w.x) // a sweep may use the inputs before the next run
	w.x, w.evaluating = w.to.end, before+time.Since(began)
}

// finish adds the final cost.
func (w *walker) finish() {
	to := w.to
	if !w.failed {
		to.lost = w.steps
	}
	if w.wait == 0 && !w.failed {
		setRow(to.states, w.mark, w.x)
	}
	copy(w.final.in, w.x)
	w.final.next()
	to.cost = w.sum + w.final.values[0]
	to.bulk += math.Abs(w.final.values[0])
	if w.failed || !floatx.Finite(to.cost) {
		to.cost = math.NaN()
	}
}

// roll finds the states and the cost of a path from its controls.
func (m *model) roll(p *path) {
	w := m.walk(p)
	w.run(m.steps, func(step int) { getRow(w.u, p.controls, step) })
	w.finish()
}

// adjoints returns the derivative of the cost by each state of a path that has them all. Unless byControls is nil, it
// receives that by each control.
func (m *model) adjoints(p *path, byControls [][]float64) [][]float64 {
	costates, gradients := newColumns(m.states, m.steps+1), make([]float64, m.states+m.controls)
	m.finalGradient(gradients[:m.states], p.end)
	setRow(costates, m.steps, gradients)
	m.blocksBackward(0, m.steps, func(ph *phase, first, count int) bool {
		w := ph.load(p.states, first, p.controls, first, count)
		w.eval(1, count)
		for i := count - 1; i >= 0; i-- {
			m.heavyPoll.Now()
			w.setWeights(i, gradients[:m.states])
			w.pullBack(gradients, i)
			setRow(costates, first+i, gradients)
			setRow(byControls, first+i, gradients[m.states:])
		}
		return true
	})
	return costates
}

// clip brings controls within their bounds.
func (m *model) clip(controls [][]float64) {
	for _, ph := range m.phases {
		for j, column := range controls {
			for i := ph.first; i < ph.end; i++ {
				column[i] = ph.clip(j, column[i])
			}
		}
	}
}
