package shooting

import (
	"cmp"
	"math"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// The limits on steps. docs/shooting.md states them.
const (
	MaxSteps      = 10_000  // in an interval
	maxPhaseSteps = 1 << 18 // in a phase, unless the user asks for more
)

const (
	defaultSteps = 4
	// At the guess the steps need only be stable and roughly right.
	guessError    = 1e-3
	maxGuessSteps = 256
	// A method that is this far off with so many steps is held back by stability, if Radau IIA does much better.
	stiffSteps, stiffError = 32, 1e-3
)

// laborious reports whether a grid has more steps than a phase that is easy to integrate needs.
func laborious(grid method.Grid, goal method.Goal) bool {
	return goal.Shooting != nil && grid.Steps > max(stiffSteps, goal.Shooting.Steps)
}

// suit chooses the method and the steps for a solve from a rough start.
func (ph *phase) suit(g *guess.Guess) {
	ph.tableau, ph.steps = ph.Tableau, cmp.Or(ph.Steps, defaultSteps)
	ph.chooseTableau(g, guessError)
	if ph.Steps == 0 || ph.goal.Refine {
		ph.chooseSteps(g, guessError, ph.steps, maxGuessSteps)
	}
}

// chooseTableau changes to Radau IIA if the plan allows and the phase is stiff along a guess, and back if the plan's
// own method meets a target there with few steps.
func (ph *phase) chooseTableau(g *guess.Guess, target float64) {
	if !ph.MayStiffen {
		return
	}
	s := ph.shotsFrom(g)
	if ph.tableau != ph.Tableau {
		if s.stepError(ph.Tableau, max(2*defaultSteps, ph.Steps)).value <= target {
			ph.tableau = ph.Tableau
		}
		return
	}
	if ph.Tableau.Explicit { // its steps are so much cheaper that only stability counts
		target = stiffError
	}
	if s.stepError(ph.Tableau, ph.steps).value <= target {
		return
	}
	steps := max(stiffSteps, ph.Steps)
	if own := s.stepError(ph.Tableau, steps).value; own > target && s.stepError(rk.Radau, steps).value < own/10 {
		ph.tableau = rk.Radau
	}
}

func (ph *phase) mostSteps() int {
	return max(min(MaxSteps, maxPhaseSteps/len(ph.mesh.Points)), ph.Steps)
}

// chooseSteps sets the fewest steps, within limits, whose error along a guess meets a target. It leaves them as they
// are if no number can be integrated.
func (ph *phase) chooseSteps(g *guess.Guess, target float64, fewest, most int) {
	s := ph.shotsFrom(g)
	most = min(most, ph.mostSteps())
	for steps := min(fewest, ph.mostSteps()); ; {
		ph.in.Poll()
		estimate := s.stepError(ph.tableau, steps).value
		if estimate <= target || steps >= most {
			if floatx.Finite(estimate) {
				ph.steps = steps
			}
			return
		}
		factor := min(math.Pow(estimate/target, 1/float64(ph.tableau.Order)), 4)
		steps = min(int(math.Ceil(float64(steps)*max(factor, 1.2))), most)
	}
}
