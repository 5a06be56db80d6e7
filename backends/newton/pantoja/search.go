package pantoja

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// near is the share of its step within which a control that runs into a bound is held there. The others are clipped
// on the way forward, so the direction stays Newton's wherever the bounds are far.
const near = 0.5

// The shares of the promised fall that make a step acceptable, and good.
const (
	sufficient = 1e-4
	good       = 0.5
)

// regulariser chooses the regularisation, in units of the cost. It acts as a trust region does, and falls to zero
// near a minimum.
type regulariser struct {
	value    float64
	last     float64 // the value before it was set to zero
	failures int     // in a row
	wins     int
}

// raise takes more regularisation, given an estimate of what is lacking. It reports false if there is no more.
func (d *regulariser) raise(lack, bulk float64) bool {
	const first, least = 1e-3, 1e-12
	d.failures++
	d.wins = 0
	switch {
	case d.value > 0:
		d.value *= float64(int(2) << min(d.failures, 6))
	case d.last > 0:
		d.value, d.failures = d.last, 0
	case bulk > 0: // a pivot just past a conjugate point would ask for far too much
		d.value = max(first*min(lack, bulk), least*bulk)
	default:
		d.value = max(first*min(lack, 1), least)
	}
	return d.value < 1e250
}

// adapt follows a step of some fraction, which gave a share of the fall that its model promised for that.
func (d *regulariser) adapt(fraction, share, promised float64) {
	d.failures = 0
	switch {
	case fraction < 0.2:
		d.value = max(d.value*4, min(d.last, promised), promised*fraction*fraction)
		d.wins = 0
	case d.value == 0:
		d.last /= 4
	case fraction == 1 && share >= good:
		d.value /= 4
		d.wins++
		if d.wins >= 2 {
			d.value, d.last = 0, d.value/2
		}
	}
}

// gain returns the share of a promised fall that the trial path achieves. A fall that rounding hides counts as whole.
func (s *solver) gain(promised float64) float64 {
	fall, noise := s.current.cost-s.trial.cost, s.noise()
	if promised <= noise && fall >= -noise {
		return 1
	}
	return fall / math.Abs(promised)
}

// search is the line search. It runs along the arc that feedback gives, which keeps the states near those that the
// model predicts. Once the model has proved good, Newton's method first tries its full straight step.
func (s *solver) search() bool {
	promised := -s.tally.change
	if s.weights == byAdjoint && !s.curved && s.straight() {
		if share := s.gain(promised); share >= good {
			s.fraction = 1
			s.regulariser.adapt(1, share, promised)
			return true
		}
	}
	const shortest = 1e-3
	for s.fraction = 1; s.fraction > shortest; s.fraction /= 2.5 {
		s.follow(s.trial, s.fraction)
		if share := s.gain(promised * s.fraction * (2 - s.fraction)); share >= sufficient {
			s.curved = s.fraction < 1 || math.Abs(share-1) > 0.1
			s.regulariser.adapt(s.fraction, share, promised)
			return true
		}
	}
	return false
}

// straight puts the current controls plus the Newton direction in the trial path.
func (s *solver) straight() bool {
	if !s.linear(s.trial.controls) {
		return false
	}
	for _, ph := range s.phases {
		for j, column := range s.trial.controls {
			for i := ph.first; i < ph.end; i++ {
				u := s.current.controls[j][i]
				column[i] = ph.land(j, u+column[i], u)
			}
		}
	}
	s.roll(s.trial)
	return true
}

// leaveSaddle looks at a stationary path for a direction of negative curvature, and for a lower path along it.
func (s *solver) leaveSaddle() bool {
	threshold := firm * s.settings.Tolerance
	if s.regulariser.value == 0 && s.tally.pressure > threshold && s.tally.least > 0 {
		return false // the sweep has shown the Hessian to be positive definite
	}
	how := pass{weighting: s.weights, policy: stage.Lenient, firm: threshold}
	if result := s.backward(s.current, how); result != indefinite {
		return result == definite && s.tally.least <= 0 && s.leaveFlat()
	}
	// With half the regularisation that still fails, the direction has nearly the most negative curvature that there is.
	const growth, least = 8, 1e-100
	failed, negligible := 0.0, s.negligible()
	how.regularisation = max(negligible, least)
	for s.backward(s.current, how) == indefinite {
		failed = how.regularisation
		how.regularisation *= growth
	}
	how.regularisation, how.policy = failed/2, stage.Descend
	if failed == 0 || s.backward(s.current, how) != definite {
		return false
	}
	const shortest = 1e-7
	promised := -s.tally.change
	for s.fraction = 1; s.fraction > shortest; s.fraction /= 2 {
		s.follow(s.trial, s.fraction)
		if s.current.cost-s.trial.cost > max(good*good*promised*s.fraction*s.fraction, negligible) {
			s.noteOnce("a stationary point was no minimum, so the solve left it along a direction of negative curvature")
			s.indirect.forget()
			s.regulariser = regulariser{last: failed}
			return true
		}
	}
	return false
}

// leaveFlat looks to both sides of a stationary path where some control has no curvature, as u³ has none at zero.
func (s *solver) leaveFlat() bool {
	for _, amount := range []float64{0.1, -0.1, 0.01, -0.01} {
		s.perturbTrial(amount)
		s.clip(s.trial.controls)
		s.roll(s.trial)
		if s.current.cost-s.trial.cost > max(s.negligible(), s.settings.Tolerance*s.current.bulk) {
			s.noteOnce("a stationary point with no curvature was no minimum, so the solve went on from beside it")
			s.indirect.forget()
			return true
		}
	}
	return false
}
