package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// At an optimum dH/dt = ∂L/∂t, also where a constraint is touched (Bryson and Ho, Applied Optimal Control, 3.5). A
// mesh that holds a corner or a steep step of the model between two nodes breaks that, as an event at a fixed time would:
//
//	H - ∫ ∂L/∂t    ‾‾‾‾‾‾‾‾‾‾|_____________
//	mesh           |    |  |||||  |     |
//
// The integral of that curve, less its mean, is then the derivative of the objective by a move of that place.

// Pin is a mesh point that would do better at another time, with all that lies around it.
type Pin struct {
	Phase int
	At    float64 // the fraction of the phase
	// Slope is that derivative, relative to the objective and to the room for a move. About its square is lost.
	Slope float64
}

// Pins returns those with more than some slope, in the phases that are refined.
func (e *Estimate) Pins(least float64) (pins []Pin) {
	for i, t := range e.phases {
		if t == nil || !e.goals[i].Refine || t.delays != nil || t.pulls != nil {
			continue
		}
		excess, bent := t.hamiltonianExcess()
		first := 0
		for k := 1; k <= len(excess); k++ {
			if k == len(excess) || bent[k] || t.onKink(t.Mesh.Breaks[k]) { // time itself may make the Hamiltonian jump
				pins, first = append(pins, t.pinsAmong(excess, first, k, least)...), k
			}
		}
	}
	return pins
}

// pinsAmong returns the steepest pin between two mesh points, and then those on either side of it.
func (t *phase) pinsAmong(excess []float64, first, last int, least float64) []Pin {
	var mean, slope float64
	for k := first; k < last; k++ {
		mean += excess[k] * t.Intervals[k].Width / (t.Mesh.Breaks[last] - t.Mesh.Breaks[first])
	}
	pin, at := Pin{Phase: t.Phase.Index, Slope: least}, 0
	for k := first + 1; k < last; k++ {
		slope += (excess[k-1] - mean) * t.Intervals[k-1].Width / t.objectiveSize
		// The curvature by that time is about 1/(share·(1 - share)), and the gain is the square of the derivative over it.
		share := (t.Mesh.Breaks[k] - t.Mesh.Breaks[first]) / (t.Mesh.Breaks[last] - t.Mesh.Breaks[first])
		if own := math.Abs(slope) / math.Sqrt(4*share*(1-share)); own > pin.Slope {
			pin.At, pin.Slope, at = t.Mesh.Breaks[k], own, k
		}
	}
	if at == 0 {
		return nil
	}
	return slices.Concat([]Pin{pin}, t.pinsAmong(excess, first, at, least), t.pinsAmong(excess, at, last, least))
}

// hamiltonianExcess returns by interval the mean of H - ∫ ∂L/∂t, and by mesh point whether a limit that is pressed
// beside it has a kink in time.
func (t *phase) hamiltonianExcess() (excess []float64, bent []bool) {
	ph, states := t.Phase, len(t.Phase.States)
	excess, bent = make([]float64, len(t.Intervals)), make([]bool, len(t.Intervals)+1)
	for k, interval := range t.Intervals {
		for i, weights := range t.weights {
			for c := 0; c < len(interval.Rule.Weights) && (i < states || i >= states+len(ph.Paths)); c++ {
				excess[k] += interval.Rule.Weights[c] * weights[interval.Point+c] * t.points.Values[i][interval.Point+c]
			}
		}
	}
	rates := t.inwardSlopes()
	pathRates, others := t.timeSlopes(ph.StatePath, t.atNodes())
	var before float64
	for k, interval := range t.Intervals {
		excess[k] -= before
		drift := func(amount, node float64) {
			if floatx.Finite(amount) {
				excess[k], before = excess[k]-amount*(1-node), before+amount
			}
		}
		for c, weight := range interval.Rule.Weights {
			for i, weights := range t.weights {
				drift(interval.Width*weight*weights[interval.Point+c]*rates[i][interval.Point+c], interval.Rule.Points.Nodes[c])
			}
		}
		for j, node := range interval.Rule.Nodes[1:] {
			for i, l := range t.statePathLimits {
				const noticeable = 1e-4
				at := interval.Node + 1 + j
				drift(l.multipliers[at]*pathRates[i][at], node)
				if math.Abs(l.multipliers[at]*(others[i][at]-pathRates[i][at])) > noticeable*t.objectiveSize {
					bent[k], bent[k+1] = true, true
				}
			}
		}
	}
	return excess, bent
}

// atNodes returns the columns of the paths of states.
func (t *phase) atNodes() [][]float64 {
	columns := model.NewColumns(len(t.Phase.States)+1, len(t.Nodes))
	for j, node := range t.Nodes {
		columns[len(columns)-1][j] = node.Position
	}
	for i := 0; i < len(t.Phase.States) && t.Phase.StatePath != nil; i++ {
		state := t.pieces.Along(t.Mesh.Breaks, t.pieces.Values[i].Value)
		for j, node := range t.Nodes {
			columns[i][j] = state(node.Position)
		}
	}
	return columns
}

// timeStep is that of a difference, as a fraction of the phase.
const timeStep = 1e-8

// shifted returns the values of a function with the time of each point moved.
func (t *phase) shifted(f *model.Function, columns [][]float64, by func(point int) float64) [][]float64 {
	moved := slices.Clone(columns)
	times := slices.Clone(columns[len(moved)-1])
	for c := range times {
		times[c] += by(c)
	}
	moved[len(moved)-1] = times
	return t.in.Evaluate(f, t.globals, moved)
}

// inwardSlopes returns the derivatives of the dynamics by the fraction of the phase. Each is taken within the interval of its
// point, since a table may bend or jump where that ends.
func (t *phase) inwardSlopes() [][]float64 {
	steps := make([]float64, len(t.Points))
	for _, interval := range t.Intervals {
		for c, node := range interval.Rule.Points.Nodes {
			steps[interval.Point+c] = math.Copysign(min(timeStep, interval.Width/4), 0.5-node)
		}
	}
	near := t.shifted(t.Phase.Dynamics, t.atPoints, func(c int) float64 { return steps[c] })
	slopes := t.shifted(t.Phase.Dynamics, t.atPoints, func(c int) float64 { return 2 * steps[c] })
	for i := range slopes {
		floats.Sub(slopes[i], near[i])
		floats.Div(slopes[i], steps)
	}
	return slopes
}

// timeSlopes returns the two one-sided derivatives of a function, which may be nil, by the fraction of the phase. The
// steeper may span a jump.
func (t *phase) timeSlopes(f *model.Function, columns [][]float64) (flatter, steeper [][]float64) {
	if f == nil {
		return nil, nil
	}
	shifted := func(by float64) [][]float64 { return t.shifted(f, columns, func(int) float64 { return by }) }
	flatter, steeper = shifted(-timeStep), shifted(timeStep)
	for i, values := range shifted(0) {
		for j, value := range values {
			back, forth := (value-flatter[i][j])/timeStep, (steeper[i][j]-value)/timeStep
			if math.Abs(forth) < math.Abs(back) {
				back, forth = forth, back
			}
			flatter[i][j], steeper[i][j] = back, forth
		}
	}
	return flatter, steeper
}
