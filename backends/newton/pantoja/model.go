package pantoja

import (
	"context"
	"sort"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

const (
	// blockSteps is the most steps that are differentiated at once. A large model takes fewer, so that a block has no
	// more than blockValues derivatives.
	blockSteps, blockValues = 128, 1 << 22
	// heavySize is the number of states and controls from which each step polls, and not only each block.
	heavySize = 32
)

// model evaluates the functions of a problem, on one goroutine.
type model struct {
	ctx               context.Context
	heavyPoll         halt.Poll // poll, or nil below heavySize
	initial           []float64
	states, controls  int
	steps, blockSteps int
	phases            []*phase
	finalCost         Function
	final             *window // nil until the windows are open
	evaluating        time.Duration
}

// phase is a Leg with its place in the problem and its scratch memory.
type phase struct {
	function     Function
	first, end   int // steps
	lower, upper []float64
	widths       []float64
	unit         float64 // the share of the horizon that a step of width 1 has
	block, point *window
}

// newModel allocates little. The model can evaluate nothing before [model.openWindows].
func newModel(ctx context.Context, p *Problem) *model {
	m := &model{ctx: ctx, initial: p.Initial, states: len(p.Initial), controls: p.Controls, finalCost: p.Final}
	m.steps, m.blockSteps = p.Steps(), blockSteps
	if m.states+m.controls >= heavySize {
		m.heavyPoll = m.poll
	}
	first := 0
	for _, source := range p.Legs {
		ph := &phase{function: source.Step, first: first, end: first + source.Steps, widths: source.Widths, unit: 1 / float64(m.steps)}
		if ph.widths != nil {
			ph.unit *= float64(source.Steps) / floats.Sum(ph.widths)
		}
		ph.lower, ph.upper = make([]float64, p.Controls), make([]float64, p.Controls)
		for j := range p.Controls {
			ph.lower[j], ph.upper[j] = source.bounds(j)
		}
		m.blockSteps = min(m.blockSteps, max(lanes, blockValues/(1+entries(ph.function))))
		m.phases = append(m.phases, ph)
		first = ph.end
	}
	return m
}

// entries returns the number of first and second derivatives.
func entries(f Function) int {
	sparsity := f.Program.Sparsity()
	return len(sparsity.Jacobian) + len(sparsity.Hessian)
}

func (m *model) blockStride(ph *phase) int {
	const spare = 8 // a line, which keeps the columns of a block out of each other's cache sets
	return max(min(m.blockSteps, ph.end-ph.first), lanes) + spare
}

// openWindows gives each function its scratch memory, unless it has that already.
func (m *model) openWindows() {
	if m.final != nil {
		return
	}
	inputs, outputs := m.states+m.controls+1, m.states+1
	for _, ph := range m.phases {
		ph.block = m.newWindow(ph.function, inputs, outputs, m.blockStride(ph))
		ph.point = m.newWindow(ph.function, inputs, outputs, 1)
	}
	m.final = m.newWindow(m.finalCost, m.states, 1, 1)
}

func (m *model) phaseOf(step int) *phase {
	return m.phases[sort.Search(len(m.phases)-1, func(k int) bool { return m.phases[k].end > step })]
}

func (m *model) stopped() bool { return m.ctx.Err() != nil }

// poll halts the work once the context has ended.
func (m *model) poll() { halt.If(m.ctx.Err()) }

// blocks visits the steps from first to end in blocks, each within one phase, until visit returns false.
func (m *model) blocks(first, end int, visit func(ph *phase, first, count int) bool) {
	for first < end {
		m.poll()
		ph := m.phaseOf(first)
		count := min(m.blockSteps, min(end, ph.end)-first)
		if !visit(ph, first, count) {
			return
		}
		first += count
	}
}

// blocksBackward is blocks from the last to the first.
func (m *model) blocksBackward(first, end int, visit func(ph *phase, first, count int) bool) {
	for end > first {
		m.poll()
		ph := m.phaseOf(end - 1)
		count := min(m.blockSteps, end-max(first, ph.first))
		end -= count
		if !visit(ph, end, count) {
			return
		}
	}
}

// share returns the part of the horizon that a step covers.
func (ph *phase) share(step int) float64 {
	if ph.widths == nil {
		return ph.unit
	}
	return ph.unit * ph.widths[step-ph.first]
}

func (ph *phase) clip(control int, value float64) float64 {
	switch {
	case value < ph.lower[control]:
		return ph.lower[control]
	case value > ph.upper[control]:
		return ph.upper[control]
	}
	return value
}

// pressed reports whether a control lies on a bound that a gradient pushes it against.
func (ph *phase) pressed(control int, value, gradient float64) bool {
	lower, upper := ph.lower[control], ph.upper[control]
	return value <= lower && gradient > 0 || value >= upper && gradient < 0 || lower == upper
}

// load gives the block the inputs of some steps, whose states start at an index of their columns.
func (ph *phase) load(states [][]float64, at int, controls [][]float64, first, count int) *window {
	w := ph.block
	for k, column := range states {
		copy(w.in[k*w.stride:], column[at:at+count])
	}
	for j, column := range controls {
		copy(w.in[(len(states)+j)*w.stride:], column[first:first+count])
	}
	numbers := w.in[len(w.in)-w.stride:]
	for i := range count {
		numbers[i] = float64(first - ph.first + i)
	}
	return w
}

// finalGradient differentiates the final cost twice at a state, and writes its gradient.
func (m *model) finalGradient(gradient, state []float64) {
	copy(m.final.in, state)
	m.final.eval(2, 1)
	m.final.pullBack(gradient, 0)
}
