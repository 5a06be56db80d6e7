package pantoja

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// begin finds a first path with a finite cost.
func (s *solver) begin(start Start) bool {
	s.openWindows()
	s.roll(s.current)
	if start.States != nil && (start.Costates != nil || s.strays(start.States)) {
		s.steerAlong(start)
	}
	lost := s.current.lost
	for try := 1; math.IsNaN(s.current.cost); try++ {
		if !s.nudge(try) {
			return s.end(backends.Failed, "under the guess of the controls, the states or the cost are undefined or overflow at step %d. "+
				"Try another guess, or --backend newton", lost)
		}
	}
	s.firstBulk = s.current.bulk
	return true
}

// strays reports whether the current path is undefined, or far larger than a guess of the states.
func (s *solver) strays(states [][]float64) bool {
	const far = 10
	for k, column := range states {
		if floatx.MaxAbs(s.current.states[k]) > far*max(floatx.MaxAbs(column), 1) {
			return true
		}
	}
	return math.IsNaN(s.current.cost)
}

// steerAlong takes a step from states that need not follow from the controls, and keeps it if it is better. The
// sweep compensates for the residuals of the state equation, as the self-stabilised indirect method does.
func (s *solver) steerAlong(start Start) {
	guide := &path{controls: s.current.controls, stride: 1, states: start.States, end: make([]float64, s.states)}
	getRow(guide.end, start.States, s.steps)
	how := pass{weighting: byCostate, costates: start.Costates, policy: stage.Lenient, gaps: true}
	if how.costates == nil {
		how.costates = slices.Repeat(newColumns(1, s.steps+1), s.states)
	}
	whole := s.sweeper
	if len(s.tiers) > 1 {
		tiers := layTiers(s.steps, 0)
		if s.bytes(tiers) > s.settings.Checkpoints.budget() {
			return
		}
		whole = s.newSweeper(tiers, s.scales)
	}
	var d regulariser
	result := whole.backward(guide, how)
	for ; result == indefinite && d.raise(whole.tally.lack, 0); result = whole.backward(guide, how) {
		how.regularisation = d.value
	}
	for _, fraction := range []float64{1, 0} {
		if result != definite {
			return
		}
		whole.follow(s.trial, fraction)
		if s.trial.cost < s.current.cost || math.IsNaN(s.current.cost) && floatx.Finite(s.trial.cost) {
			s.current, s.trial = s.trial, s.current
			s.scales.resize(s.current.controls)
			return
		}
	}
}

// nudge moves all controls a little, further at each try, and reports false when the tries are used up. It keeps the
// move only if the cost is defined there.
func (s *solver) nudge(try int) bool {
	amounts := []float64{0.01, -0.01, 0.1, -0.1, 0.5, -0.5}
	if try > len(amounts) {
		return false
	}
	s.perturbTrial(amounts[try-1])
	if s.tryTrial() {
		s.noteOnce("the model or a derivative is undefined at the guess, so the solve started beside it")
	}
	return true
}

// perturbTrial gives the trial path the current controls, each moved by a share of its reach.
func (s *solver) perturbTrial(share float64) {
	for j, column := range s.trial.controls {
		for i, u := range s.current.controls[j] {
			column[i] = u + share*s.scales.reach[j]
		}
	}
}

// tryTrial makes the controls of the trial path current, if their cost is defined.
func (s *solver) tryTrial() bool {
	s.clip(s.trial.controls)
	s.roll(s.trial)
	if math.IsNaN(s.trial.cost) {
		return false
	}
	s.current, s.trial = s.trial, s.current
	s.scales.resize(s.current.controls)
	s.indirect.forget()
	return true
}

// retreat moves from a path where a derivative is not finite, and reports false if it has nowhere left to go.
func (s *solver) retreat(try int) bool {
	const mostRetreats = 20
	s.regulariser = regulariser{}
	switch {
	case s.result.Iterations == 0 && s.nudge(try):
	case try <= mostRetreats && s.drawInBounds():
		for j, column := range s.current.controls {
			copy(s.trial.controls[j], column)
		}
		s.tryTrial()
	case s.weights == byAdjoint && !floatx.AllFinite(s.adjoint):
		s.turnToDDP("the adjoint overflows")
	default:
		return false
	}
	return true
}

// drawInBounds moves inwards by a hair the bounds that the controls of the failed step lie on, since a model such as
// sqrt(u) has a value there but no derivative. It reports whether there were any.
func (s *solver) drawInBounds() (found bool) {
	const hair = 1e-12
	ph := s.phaseOf(s.tally.step)
	for j, column := range s.current.controls {
		u := column[s.tally.step]
		gap := min(hair*s.scales.reach[j], (ph.upper[j]-ph.lower[j])/2)
		switch {
		case gap == 0:
		case u == ph.lower[j]:
			ph.lower[j], found = u+gap, true
		case u == ph.upper[j]:
			ph.upper[j], found = u-gap, true
		}
	}
	return found
}

func (s *solver) noteOnce(text string) {
	if !slices.Contains(s.result.Notes, text) {
		s.note("%s", text)
	}
}
