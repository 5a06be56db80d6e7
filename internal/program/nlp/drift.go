package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/kinks"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// A mesh stretches with its phase, and a delay does not. So a free time T moves the places that the delays read, and the
// jumps that they cause. The rows are written for the time T₀ of the guess, and each gets the term
//
//	(T - T₀)·∂row/∂T    at the guess, through those places and through mesh points that stay on the jumps
//
// A solution with T = T₀ then meets the conditions of optimality in T too. Without the moving mesh points it would not,
// since a jump that leaves its mesh point costs to first order, either way.

// driftStep is that of the differences, as a share of a phase.
const driftStep = 1e-6

// drift is those terms, in the user's units.
type drift struct {
	globals []float64 // T₀
	slopes  [][]term  // by row, with the objective last; nil if there are none
}

// findDrift linearises the program at a guess. One that is far from the optimum tells too little of the slopes.
func (p *Program) findDrift(g *guess.Guess) {
	if !p.Instance.DelaysMove() || !g.Settling {
		return
	}
	x, found := p.startingValues(g), kinks.Find(p.Instance, g.Globals)
	slopes := make([][]term, len(p.Rows)+1)
	for i := len(p.Instance.Problem.Parameters); i < len(g.Globals); i++ {
		step := driftStep * p.shortestBeside(i)
		differences := p.differences(x, found, step, func(step float64) *model.Timing {
			globals := slices.Clone(g.Globals)
			globals[i] += step
			return p.Instance.Timing(globals)
		})
		for row, slope := range differences {
			if slope != 0 && floatx.Finite(slope) {
				slopes[row] = append(slopes[row], term{int32(i), slope})
			}
		}
	}
	p.drift.slopes = slopes
	p.writeRows()
}

// shortestBeside returns the length of the shortest phase that a free time starts or ends, but not next to nothing.
func (p *Program) shortestBeside(global int) float64 {
	shortest, longest := math.Inf(1), 0.0
	for _, ph := range p.Instance.Phases {
		longest = max(longest, p.timing.Length(ph))
		if ph.FreeStart == global || ph.FreeEnd == global || ph.Follows != nil && ph.Follows.FreeEnd == global {
			shortest = min(shortest, p.timing.Length(ph))
		}
	}
	return max(shortest, 1e-3*longest)
}

// differences returns the slope of each row and of the objective at a point, as the delays alone feel a change of timing.
func (p *Program) differences(x []float64, found *kinks.Kinks, step float64, timing func(step float64) *model.Timing) []float64 {
	above, below := p.retimed(x, found, timing(step)), p.retimed(x, found, timing(-step))
	for row := range above {
		above[row] = (above[row] - below[row]) / (2 * step)
	}
	return above
}

// retimed returns the rows and the objective in the user's units, with the delays and their jumps placed by another timing.
func (p *Program) retimed(x []float64, found *kinks.Kinks, timing *model.Timing) []float64 {
	meshes := make([]mesh.Mesh, len(p.Grids))
	for i, g := range p.Grids {
		meshes[i] = found.JumpWarp(g.Phase, g.Mesh, timing).Mesh(g.Mesh)
	}
	values := make([]float64, len(p.Rows)+1)
	grids, err := newGrids(p.Instance, meshes)
	if err != nil { // it cannot be, since they have the same rules
		return values
	}
	q := &Program{Instance: p.Instance, Grids: grids, Scales: p.Scales, timing: timing}
	q.write()
	moved := make([]float64, len(x))
	for i := range x {
		moved[i] = q.Scaled(i, p.Unscaled(i, x[i]))
	}
	values[len(p.Rows)] = q.Values(moved, values) * q.ObjectiveScale
	for row, scale := range q.RowScale {
		values[row] *= scale
	}
	return values
}

// addDrift adds the terms of the row being written, and returns their constant part.
func (p *Program) addDrift() (constant float64) {
	if p.drift.slopes == nil {
		return 0
	}
	for _, t := range p.drift.slopes[len(p.Rows)] {
		p.addLinear(t.at, t.weight)
		constant -= t.weight * p.drift.globals[t.at]
	}
	return constant
}

// driftCost returns the terms of the scaled objective at a point, and adds their gradient if that is not nil.
func (p *Program) driftCost(x, gradient []float64) (cost float64) {
	if p.drift.slopes == nil {
		return 0
	}
	for _, t := range p.drift.slopes[len(p.Rows)] {
		cost += t.weight / p.ObjectiveScale * (p.Unscaled(int(t.at), x[t.at]) - p.drift.globals[t.at])
		if gradient != nil {
			gradient[t.at] += t.weight / p.ObjectiveScale * p.VariableScale[t.at]
		}
	}
	return cost
}

// Drifted returns how far the times at a point are from those that the delays were placed for, as a share of a phase.
// It is infinite if the program does not know how the delays move with them.
func (p *Program) Drifted(x []float64) (share float64) {
	if !p.Instance.DelaysMove() {
		return 0
	}
	if p.drift.slopes == nil {
		return math.Inf(1)
	}
	for i := len(p.Instance.Problem.Parameters); i < len(p.drift.globals); i++ {
		if moved := math.Abs(p.Unscaled(i, x[i]) - p.drift.globals[i]); moved > 0 {
			share = max(share, moved/p.shortestBeside(i))
		}
	}
	return share
}

// DelaySlopes returns the derivatives of the scaled Lagrangian by some constants, as far as they act through the lags,
// the histories and the places that the delays read.
func (p *Program) DelaySlopes(point backends.Point, constants []int) []float64 {
	globals, slopes := p.Globals(point.X), make([]float64, len(constants))
	found := kinks.Find(p.Instance, globals)
	for k, constant := range constants {
		step := driftStep * math.Abs(p.Instance.Constants[constant])
		if step == 0 {
			step = driftStep
		}
		differences := p.differences(point.X, found, step, func(step float64) *model.Timing {
			return p.Instance.Varied(constant, step).Timing(globals)
		})
		slopes[k] = differences[len(p.Rows)] / p.ObjectiveScale
		for row, y := range point.Y {
			if p.Rows[row].Kind == Delay { // one whose value is fixed leaves its multiplier to the bound
				y += point.Z[p.row(row)[0].at]
			}
			if y != 0 {
				slopes[k] += y * differences[row] / p.RowScale[row]
			}
		}
	}
	return slopes
}

// Placed returns the globals that the delays were placed for.
func (p *Program) Placed() []float64 { return p.drift.globals }
