package pantoja

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// grace is how long a solve may take to complete its result, once it is stopped.
const grace = 250 * time.Millisecond

// finish completes the result, as far as the time allows.
func (s *solver) finish() *Result {
	r, asked := &s.result, s.ctx
	_ = halt.Catch(s.indirect.report) // which only adds words
	s.trial, s.indirect = nil, nil
	r.Objective, r.Controls = s.current.cost, s.current.controls
	r.Violation, r.Stationarity = math.NaN(), math.NaN()

	if !s.settings.graceless {
		extended, release := withGrace(asked)
		defer release()
		s.ctx = extended
	}
	whole := s.sweeper
	if len(s.tiers) > 1 {
		whole = s.newSweeper(layTiers(s.steps, 0), s.scales)
	}
	check := verifier{model: s.model, scales: s.scales, firm: firm * s.settings.Tolerance}
	stop := halt.Catch(func() { s.complete(whole, &check) })
	s.ctx = asked
	s.fillGaps()
	if stop != nil {
		r.Violation, r.Stationarity = math.NaN(), math.NaN()
		s.end(backends.Interrupted, "")
	}
	if r.Status == backends.Solved {
		_ = halt.Catch(func() { s.confirm(whole, s.current, &check) }) // a halt only leaves the eigenvalue unknown
	}
	r.Evaluating = s.evaluating
	return r
}

// withGrace returns a context that ends a grace after another.
func withGrace(ctx context.Context) (extended context.Context, release func()) {
	extended, cancel := context.WithCancel(context.WithoutCancel(ctx))
	forget := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return extended, func() {
		forget()
		cancel()
	}
}

// complete finds all states of the current path, its costates and its residuals.
func (s *solver) complete(whole *sweeper, check *verifier) {
	r := &s.result
	if s.current.stride > 1 {
		s.current = s.newPath(s.current.controls, 1)
	}
	p := s.current
	s.openWindows()
	if math.IsNaN(p.cost) {
		s.roll(p)
	}
	if math.IsNaN(p.cost) {
		return
	}
	r.Objective, r.States = p.cost, p.states
	near := r.Status == backends.Solved || r.Status == backends.Acceptable
	if !near || !s.feedback(whole, p, check) {
		r.Costates = s.adjoints(p, nil)
	}
	check.verify(p, r)
}

// fillGaps puts NaN for what is undefined, or was not reached in time.
func (s *solver) fillGaps() {
	r, p := &s.result, s.current
	r.States = p.states
	if math.IsNaN(p.cost) {
		setRow(p.states, 0, s.initial)
		for _, column := range p.states {
			floatx.Fill(column[min(p.lost+1, len(column)):], math.NaN())
		}
	}
	if r.Multipliers == nil {
		r.Multipliers = make([][]float64, s.controls)
	}
	if r.Costates == nil {
		r.Costates = slices.Repeat([][]float64{slices.Repeat([]float64{math.NaN()}, s.steps+1)}, s.states)
	}
}

// feedback finds the costates and gains of a solution. The costates are the gradients of the value function. They equal
// the adjoints there, but stay accurate where the dynamics are unstable without feedback.
func (s *solver) feedback(whole *sweeper, p *path, check *verifier) bool {
	kept := s.answerRecord()
	how := pass{weighting: s.weights, policy: stage.Lenient, record: kept}
	if whole.gains == nil && s.gainBytes() > s.settings.Checkpoints.budget() {
		how.noGains = true
		s.note("the feedback gains are left out, because they would not fit the memory budget")
	}
	done := whole.record == kept && whole.path == p && whole.regularisation == 0 && whole.tally.complete
	if !done && !s.sweepAnswer(whole, p, how) {
		return false
	}
	s.scales.adopt(&whole.tally)
	check.curvatures = kept.curvatures
	check.stiffness = whole.tally.stiffness
	s.result.Costates = kept.costates
	for j := 0; j < s.controls && !how.noGains; j++ {
		s.result.Gains = append(s.result.Gains, whole.gains[j*(s.states+1):][:s.states])
	}
	return true
}

func (s *solver) answerRecord() *record {
	if s.answer == nil {
		s.answer = &record{costates: newColumns(s.states, s.steps+1), curvatures: newColumns(s.controls, s.steps)}
	}
	return s.answer
}

// sweepAnswer sweeps with no regularisation if it can. Where the Hessian is only semidefinite it cannot: a gradient that is
// rounding would send the recursion far off.
func (s *solver) sweepAnswer(whole *sweeper, p *path, how pass) bool {
	result, d := whole.backward(p, how), s.regulariser
	stationary := whole.tally.stationarity <= max(s.stationarity, s.settings.Tolerance)
	if result == definite && (d.value == 0 || stationary) {
		return true
	}
	for again := d.value > 0 || d.raise(whole.tally.lack, p.bulk); again; {
		how.regularisation = d.value
		result = whole.backward(p, how)
		again = result == indefinite && d.raise(whole.tally.lack, p.bulk)
	}
	return result == definite
}

// confirm withdraws the verdict if the recomputed residuals do not bear it out, and otherwise tests the second order.
func (s *solver) confirm(whole *sweeper, p *path, check *verifier) {
	const slack, factor = 10, 2
	r, tolerance := &s.result, s.settings.Tolerance
	if worst := max(r.Violation, r.Stationarity); !(worst <= slack*tolerance) {
		status := backends.Failed
		if worst <= acceptable*tolerance {
			status = backends.Acceptable
		}
		s.end(status, "the iteration converged, but the recomputed residual is %.2g and the tolerance %.2g", worst, tolerance)
		return
	}
	h := Hessian{sweeper: whole, path: p, base: pass{weighting: byCostate, costates: r.Costates, held: check.held}}
	var lower, upper float64
	var err error
	if proven := whole.regularisation == 0 && !check.degenerate && whole.tally.least > 0; proven {
		lower, upper, err = h.bracket(true, factor)
	} else {
		lower, upper, err = h.SmallestEigenvalue(factor)
	}
	if err == nil {
		r.Eigenvalue = &[2]float64{lower, upper}
		r.Saddle = !check.degenerate && upper < -acceptable*tolerance*whole.tally.greatest
	}
	if r.Saddle {
		s.end(backends.Failed, "the answer is stationary but no minimum, and no step along its negative curvature does better. %s", tryNewton)
	}
}
