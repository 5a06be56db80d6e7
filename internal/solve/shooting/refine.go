package shooting

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// The limits of refinement. docs/shooting.md states them.
const (
	MaxSteps      = 10_000  // in an interval
	maxPhaseSteps = 1 << 18 // in a phase, unless the user asks for more
	maxIntervals  = 2500    // in a phase
	narrowest     = 1e-10   // interval, as a fraction of its phase
	maxRounds     = 16
	maxParts      = 8 // that one round cuts an interval into
)

const (
	defaultSteps = 4
	// At the guess the steps need only be stable and roughly right.
	guessError    = 1e-3
	maxGuessSteps = 256
	// A method that is this far off with so many steps is held back by stability, if Radau IIA does much better.
	stiffSteps, stiffError = 32, 1e-3

	// As multiples of the mesh tolerance: how far a bound may be passed between nodes, and the gap that is still
	// called solved when the intervals have reached their limit.
	allowedExcursion, allowedGap = 100, 100
)

func (ph *phase) firstSteps() int { return cmp.Or(ph.Steps, defaultSteps) }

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

func (ph *phase) refinesIntervals() bool { return ph.asked.Refine && !ph.KeepIntervals }

// divide cuts each interval into equal parts, and reports whether that changed the mesh.
func (ph *phase) divide(parts []int) bool {
	old := ph.mesh.Breaks
	var breaks []float64
	for k, count := range parts {
		width := old[k+1] - old[k]
		count = max(min(count, int(width/narrowest)), 1)
		for j := range count {
			breaks = append(breaks, old[k]+width*float64(j)/float64(count))
		}
	}
	ph.setBreaks(breaks)
	return len(breaks) > len(parts)
}

// setBreaks gives the phase the intervals that start at some positions.
func (ph *phase) setBreaks(starts []float64) {
	ph.mesh = mesh.Mesh{Scheme: ph.mesh.Scheme, Breaks: append(starts, 1), Points: slices.Repeat([]int{1}, len(starts))}
}

// predictGap adds to a round what its own solution says of the loss by constant controls.
func (r *run) predictGap(o *round) error {
	scales, err := r.scales(o.guess)
	if err != nil {
		return err
	}
	o.scales, o.objectiveSize = scales, scales.ObjectiveSize(o.solution.Objective)
	for _, reading := range o.readings {
		if reading.sites != nil {
			reading.gaps, reading.excursion = reading.findGaps(), reading.findExcursion()
			floats.Scale(1/o.objectiveSize, reading.gaps)
			o.predicted += floats.Sum(reading.gaps)
		}
	}
	o.gap = o.predicted
	return nil
}

// compare checks the gap of a round against the change from a coarser one. If the objective moved more than
// predicted, what remains is taken to be larger in proportion.
func (o *round) compare(coarse *round) {
	change := math.Abs(o.solution.Objective-coarse.solution.Objective) / o.objectiveSize
	remaining := 1.0
	if fall := coarse.predicted - o.predicted; fall > o.predicted {
		remaining = o.predicted / fall
	}
	o.gap, o.compared = max(o.predicted, change*remaining), true
}

// converge refines the steps and intervals until the tolerances hold or a limit is reached.
func (r *run) converge(o *round) (*round, error) {
	for count := 1; o.converged(); count++ {
		divided, changed := r.refine(o)
		if !changed || count == maxRounds {
			return r.judge(o, "refinement has reached its limits"), nil
		}
		next, err := r.solveNext(o)
		if err != nil {
			return nil, err
		}
		if next == nil || !next.converged() {
			if status, stopped := r.stopped(); stopped {
				o.solution.Status, o.solution.Message = status, "the solve was stopped before its steps and intervals were fine enough"
				return o, nil
			}
			return r.judge(o, fmt.Sprintf("the next mesh ended as %s (%s)", next.solution.Status, next.solution.Message)), nil
		}
		if divided {
			next.compare(o)
		} else if o.compared {
			next.gap, next.compared = max(next.gap, o.gap), true
		}
		o = next
	}
	return o, nil
}

// solveNext starts from a round's solution, and if that fails from the first guess. It returns nil if it may not start.
func (r *run) solveNext(before *round) (next *round, err error) {
	for _, g := range []*guess.Guess{before.guess, r.Guess} {
		if r.mustStop() {
			break
		}
		if next, err = r.solve(g); err != nil || next.converged() {
			break
		}
	}
	return next, err
}

// refine changes the discretisation of each phase as a round calls for.
func (r *run) refine(o *round) (divided, changed bool) {
	for i, ph := range r.phases {
		reading, before := o.readings[i], *ph
		if !ph.asked.Refine {
			continue
		}
		cut := ph.refinesIntervals() && ph.divide(ph.parts(o, reading))
		if !cut && reading.error.value <= ph.asked.Tolerance {
			continue
		}
		fewest := max(ph.Steps, 1)
		if ph.chooseTableau(o.guess, ph.asked.Tolerance); !cut && ph.tableau == before.tableau {
			fewest = ph.steps + 1
		}
		ph.chooseSteps(o.guess, ph.asked.Tolerance/4, fewest, MaxSteps)
		divided, changed = divided || cut, changed || cut || ph.steps != before.steps || ph.tableau != before.tableau
	}
	return divided, changed
}

// parts says into how many to cut each interval. Cut into m, one with the gap η keeps η/m², so the fewest intervals
// that reach a total come from m in proportion to the cube root of η.
func (ph *phase) parts(o *round, reading *reading) []int {
	tolerance := ph.asked.Tolerance
	wanted := slices.Repeat([]float64{1}, len(reading.widths))
	// All intervals take the same number of steps, so one that needs very many is better cut.
	if ph.steps > max(stiffSteps, ph.Steps) || reading.error.value > stiffError {
		for k, local := range reading.stepError(ph.tableau, stiffSteps/2).byInterval {
			wanted[k] = max(1, math.Pow(local*float64(len(wanted))/tolerance, 1/float64(ph.tableau.Order)))
		}
	}
	for k, share := range reading.excursion.shares {
		if excess := share / (allowedExcursion * tolerance); excess > 1 {
			wanted[k] = max(wanted[k], math.Sqrt(2*excess))
		}
	}
	if unsure := !o.compared || o.gap > 10*o.predicted && o.gap > tolerance; ph.hasControls() && unsure {
		for k := range wanted {
			wanted[k] = max(wanted[k], 2)
		}
	}
	if o.gap > tolerance && o.predicted > 0 {
		target, roots := 0.8*tolerance*o.predicted/o.gap/float64(len(o.readings)), 0.0
		for _, gap := range reading.gaps {
			roots += math.Cbrt(gap)
		}
		for k, gap := range reading.gaps {
			wanted[k] = max(wanted[k], math.Cbrt(gap)*math.Sqrt(roots/target))
		}
	}
	return withinLimits(wanted)
}

// withinLimits rounds the parts up, after shrinking them all alike as far as the limit on intervals needs. It asks
// for none if there is too little room left to matter.
func withinLimits(wanted []float64) []int {
	parts := slices.Repeat([]int{1}, len(wanted))
	if len(wanted) > maxIntervals*3/4 {
		return parts
	}
	for share := 1.0; ; share *= 0.9 {
		total := 0
		for k, count := range wanted {
			parts[k] = int(math.Ceil(min(max(share*count, 1), maxParts)))
			total += parts[k]
		}
		if total <= maxIntervals {
			return parts
		}
	}
}
