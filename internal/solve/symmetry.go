package solve

import (
	"math"
)

// Newton's method keeps any symmetry that the guess shares with the problem, and so may stop at a saddle of the violation.
// No remedy helps that starts on the same symmetry, so after this one each starts so far off its guess, in the sizes.
const symmetryNudge = 0.2

// symmetry tries a first solve again if it has found no feasible point, and never moved some control.
func symmetry(r *run, _ int) *trial {
	l := r.line
	first := l.failure.first
	if l.last != nil || first.program == nil || first.Guess.Prior != nil || first.Iterations == 0 || first.feasible() {
		return nil
	}
	name := first.unmovedControl()
	if name == "" {
		return nil
	}
	return l.again(first.Guess).because("off the symmetry that had kept %s on its guess", name)
}

// unmovedControl returns a control that is free to move, and that an attempt has left where it began, or "".
func (a *attempt) unmovedControl() string {
	const rounding = 1e-9
	p, start := a.program, a.transcription.Layout().Start.X
	for _, grid := range p.Grids {
		for i := range grid.Phase.Controls {
			var moved float64
			first := int(grid.Points[0].Variable) + i
			for _, point := range grid.Points {
				v := int(point.Variable) + i
				moved = max(moved, math.Abs(a.Point.X[v]-start[v]))
			}
			if moved < rounding && !p.Fixed(first) {
				return p.Name(p.Variables[first])
			}
		}
	}
	return ""
}
