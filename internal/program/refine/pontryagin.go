package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	trialValues = 8    // of a bounded control, spread over its range
	pathSlack   = 1e-7 // of its size, by which a trial may violation a path constraint
	sweeps      = 4    // in each of which a better control can spread to the next point
)

// BetterControls returns the guess that the solution gives with better controls in it, or nil if it finds none.
//
// The KKT conditions make the Hamiltonian only stationary in the controls, where Pontryagin's principle makes it
// least. An angle may so be caught at ±π at a few points, which no refinement cures. The search tries at each point the
// controls of its neighbours and values across each control's range. It also undoes whole turns between neighbours.
func (e *Estimate) BetterControls(g *guess.Guess) *guess.Guess {
	better, found := *g, false
	better.Curves = slices.Clone(g.Curves)
	for i, t := range e.phases {
		if t == nil || !e.goals[i].Refine {
			continue
		}
		m := newMinimiser(t)
		if !m.minimise(e.goals[i].Tolerance) && !m.unwind() {
			continue
		}
		m.unwind()
		found = true
		better.Curves[i] = slices.Clone(g.Curves[i])
		for c := len(t.Phase.States); c < len(m.best)-1; c++ {
			better.Curves[i][c] = g.Prior.Phases[i].ControlPieces.Along(t.Mesh.Breaks, m.best[c])
		}
	}
	if !found {
		return nil
	}
	return &better
}

// minimiser searches for better controls at all the collocation points of a phase at once.
type minimiser struct {
	*phase
	curved    []int       // the columns of the controls that the model is not linear in
	best      [][]float64 // the columns with the best controls so far
	trial     *derivs.Batch
	evaluator derivs.Evaluator
	least     []float64 // the Hamiltonian of best
}

func newMinimiser(t *phase) *minimiser {
	m := &minimiser{phase: t, best: model.NewColumns(len(t.atPoints), len(t.Points)), least: make([]float64, len(t.Points))}
	for i, v := range t.Phase.Controls {
		if v.Role == model.RoleControl && !t.Phase.IsLinear(i) {
			m.curved = append(m.curved, len(t.Phase.States)+i)
		}
	}
	m.trial = t.in.Batch(t.Phase.Dynamics, t.globals, model.NewColumns(len(t.atPoints), len(t.Points)))
	m.trial.Values, m.evaluator = model.NewColumns(len(t.weights), len(t.Points)), t.Phase.Dynamics.Program.NewEvaluator()
	for i, column := range t.atPoints {
		copy(m.best[i], column)
	}
	for c := range m.least {
		m.least[c] = t.hamiltonian(t.points.Values, c)
	}
	return m
}

// hamiltonian weighs the outputs of the dynamics at a point, without the paths.
func (t *phase) hamiltonian(outputs [][]float64, c int) float64 {
	var h float64
	for i, weights := range t.weights {
		if path := i - len(t.Phase.States); path < 0 || path >= len(t.pathLimits) {
			h += weights[c] * outputs[i][c]
		}
	}
	return h
}

// minimise reports whether other controls would gain more than a share of the objective.
func (m *minimiser) minimise(share float64) bool {
	if len(m.curved) == 0 {
		return false
	}
	var gain float64
	for _, column := range m.curved {
		if l := m.controlLimits[column-len(m.stateLimits)]; l.Finite() && l.Upper-l.Lower < 1e6*l.size {
			for j := range trialValues {
				value := l.Lower + (l.Upper-l.Lower)*float64(j)/(trialValues-1)
				gain += m.try(func(inputs [][]float64) { floatx.Fill(inputs[column], value) })
			}
		}
	}
	for range sweeps {
		before := gain
		for _, shift := range [][2]int{{1, 0}, {0, 1}} {
			gain += m.try(func(inputs [][]float64) {
				for _, column := range m.curved {
					copy(inputs[column][shift[0]:], m.best[column][shift[1]:])
				}
			})
		}
		if gain == before {
			break
		}
	}
	return gain > share*m.objectiveSize
}

// evaluateWith evaluates the dynamics at the best controls, after a change to them.
func (m *minimiser) evaluateWith(change func(inputs [][]float64)) {
	for i, column := range m.best {
		copy(m.trial.Inputs[i], column)
	}
	change(m.trial.Inputs)
	m.evaluator.Eval(m.trial)
}

// try keeps a change to the controls at each point where it lowers the Hamiltonian, and returns the integral of that.
func (m *minimiser) try(change func(inputs [][]float64)) (gain float64) {
	m.evaluateWith(change)
	for c, at := range m.Points {
		// A barrier holds a control off its limit, at a cost that is no reason to move it.
		const barrier = 1e-7
		h := m.hamiltonian(m.trial.Values, c)
		if !((m.least[c]-h)*at.Weight > barrier*m.objectiveSize) || !floatx.Finite(h) || !m.allowed(c) {
			continue
		}
		gain, m.least[c] = gain+(m.least[c]-h)*at.Weight, h
		for _, column := range m.curved {
			m.best[column][c] = m.trial.Inputs[column][c]
		}
	}
	return gain
}

// allowed reports whether the trial keeps the path constraints at a point.
func (m *minimiser) allowed(c int) bool {
	for i, l := range m.pathLimits {
		if !(l.Violation(m.trial.Values[len(m.stateLimits)+i][c]) <= pathSlack*l.size) {
			return false
		}
	}
	return true
}

// unwind removes whole turns between neighbouring values of each angle, as far as its bounds allow.
func (m *minimiser) unwind() (changed bool) {
	for _, column := range m.curved {
		values, l := slices.Clone(m.best[column]), m.controlLimits[column-len(m.stateLimits)]
		for c := 1; c < len(values); c++ {
			values[c] -= 2 * math.Pi * math.Round((values[c]-values[c-1])/(2*math.Pi))
		}
		if slices.Equal(values, m.best[column]) {
			continue
		}
		low, high := slices.Min(values), slices.Max(values)
		turns := 2 * math.Pi * math.Round((l.Clip(0)-(low+high)/2)/(2*math.Pi))
		if l.Finite() {
			turns = 2 * math.Pi * math.Round((l.Lower+l.Upper-low-high)/(4*math.Pi))
		}
		for c := range values {
			values[c] += turns
		}
		if l.Violation(low+turns)+l.Violation(high+turns) == 0 && m.sameOutputs(column, values) {
			m.best[column], changed = values, true
		}
	}
	return changed
}

// sameOutputs reports whether the model cannot tell other values of a control from the best.
func (m *minimiser) sameOutputs(column int, values []float64) bool {
	rounding := 1e-10 + 1e-14*floats.Norm(m.best[column], math.Inf(1))
	m.evaluateWith(func([][]float64) {})
	before := slices.Concat(m.trial.Values...)
	m.evaluateWith(func(inputs [][]float64) { copy(inputs[column], values) })
	for i, outputs := range m.trial.Values {
		size := max(slices.Max(outputs), -slices.Min(outputs))
		for c, value := range outputs {
			if !(math.Abs(value-before[i*len(outputs)+c]) <= rounding*max(size, m.outputFloor(i))) {
				return false
			}
		}
	}
	return true
}

// outputFloor is the size of an output that is zero at a solution, as an equality is.
func (m *minimiser) outputFloor(output int) float64 {
	if path := output - len(m.stateLimits); path >= 0 && path < len(m.pathLimits) {
		return m.pathLimits[path].size
	}
	return 0
}
