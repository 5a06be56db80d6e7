package driver

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
)

// The budget of recovery, for the whole job. docs/accuracy.md states it.
const (
	MaxRetries         = 12
	MaxRetryIterations = 3000

	retryIterations   = 400 // for one retry
	fewestIterations  = 100 // for one on a large mesh
	retryPoints       = 500 // an iteration counts once for each so many
	warmIterations    = 150 // for a warm start, before a cold one takes over
	patientIterations = 300 // for the first solve, where a finer mesh may yet do better
	finerParts        = 4
	runaways          = 4 // verdicts of unbounded that confirm it
)

// remedy is one way to try again.
type remedy struct {
	what  string
	trial func(last *attempt) trial
	// lastResort marks the remedy from which on a verdict of infeasible is taken as confirmed.
	lastResort bool
}

// recover tries remedies in turn until one converges or the budget is spent, and returns the best attempt.
func (r *run) recover(a *attempt, remedies []remedy) (*attempt, error) {
	best, tried, verdicts := a, []string(nil), map[backends.Status]int{a.status(): 1}
	last := a
	for _, remedy := range remedies {
		_, stopped := r.stopped()
		settled := remedy.lastResort && best.status() == backends.Infeasible || verdicts[backends.Unbounded] >= runaways
		if best.converged() || stopped || settled || r.retries >= MaxRetries || r.retried >= MaxRetryIterations {
			break
		}
		t, before := remedy.trial(last), r.iterations
		weight := max(1, r.points(t.meshes)/retryPoints)
		t.iterations = max(retryIterations/weight, fewestIterations)
		b, err := r.attempt(t)
		if errors.Is(err, backends.ErrUnavailable) {
			continue
		}
		if err != nil {
			return nil, err
		}
		r.retries, r.retried = r.retries+1, r.retried+weight*(r.iterations-before)
		last = b
		verdicts[b.status()]++
		best, tried = better(best, b), append(tried, fmt.Sprintf("%s (%s)", remedy.what, b.status()))
	}
	if len(tried) > 0 {
		r.note("the solve on %d points ended as %s, so it was tried again %s", r.rounds[a.round].Points, a.status(), strings.Join(tried, ", then "))
	}
	return best, nil
}

// solveNext solves a trial that follows a converged attempt, and recovers if that fails.
func (r *run) solveNext(before *attempt, t trial) (*attempt, error) {
	if t.iterations, t.oneBackend = retryIterations, true; t.warm() {
		t.iterations = warmIterations
	}
	a, err := r.attempt(t)
	if errors.Is(err, backends.ErrUnavailable) && t.firstBackend > 0 {
		return before, nil
	}
	if err != nil {
		return nil, err
	}
	if a.converged() {
		return a, nil
	}
	return r.recover(a, r.laterRemedies(before, t))
}
