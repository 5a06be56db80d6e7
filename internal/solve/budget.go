package solve

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// The most iterations of one trial, where something else is left to try.
const (
	patientIterations = 300 // from the first guess, where a finer mesh may yet do better
	warmIterations    = 150 // from the solution on the mesh before
	retryIterations   = 400
	fewestIterations  = 100 // for a retry on a large mesh
)

// The budget of recovery, for the whole job.
const (
	maxRetries         = 12
	maxRetryIterations = 3000
	retryPoints        = 500 // an iteration counts once for each so many
)

// mostHistory is the number of iterates of one round from which only a thinning sample is kept.
const mostHistory = 500

// budget is the time and the iterations of a job, and the record of how they were spent.
type budget struct {
	ctx context.Context
	job *Job

	iterations       int
	retries, retried int // the solves spent on recovery, and their iterations weighted by size
	timing           phases.Timing
	rounds           []phases.Round
	carried          int // the iterations of the round under way, before it went on in other scales
	history          []phases.Iteration
	notes            []string
}

// stopped returns the status of a job that must end now, or "".
func (b *budget) stopped() backends.Status {
	if status, ok := backends.Stopped(b.ctx); ok {
		return status
	}
	if limit := b.job.Settings.MaxIterations; limit > 0 && b.iterations >= limit {
		return backends.IterationLimit
	}
	return ""
}

// exhausted reports whether a line has used up its own allowance.
func (b *budget) exhausted(l *line) bool { return l.allowance > 0 && b.iterations >= l.allowance }

// tolerance is the user's.
func (b *budget) tolerance() float64 { return b.job.Settings.WithDefaults().Tolerance }

// settings returns those of a backend's next run, with as many of the wanted iterations as are left.
func (b *budget) settings(tolerance float64, wanted int, limits ...int) backends.Settings {
	settings := backends.Settings{Tolerance: tolerance, MaxIterations: wanted, Threads: b.job.Settings.Threads}
	for _, limit := range append(limits, b.job.Settings.MaxIterations) {
		left := max(limit-b.iterations, 1)
		if limit > 0 && (settings.MaxIterations == 0 || left < settings.MaxIterations) {
			settings.MaxIterations = left
		}
	}
	return settings
}

// solve runs the backend of a trial, and charges the budget for it.
func (b *budget) solve(t trial, transcription method.Transcription) (*method.Result, error) {
	if transcription.Layout().Program == nil { // such a backend takes many cheap steps, and has little else to try
		t.iterations = 0
	}
	ctx, giveUp := context.WithCancel(b.ctx)
	defer giveUp()
	settings := b.settings(t.tolerance, t.iterations, t.line.allowance)
	settings.Cautious, settings.Progress = t.cautious, b.follower(len(b.rounds))
	watch := watch{program: transcription.Layout().Program}
	progress := settings.Progress
	settings.Progress = func(it backends.Iteration) {
		progress(it)
		if watch.see(t, it) {
			giveUp()
		}
	}
	if len(b.rounds) == 0 && b.carried == 0 {
		b.timing.Setup = time.Since(b.job.Began).Seconds()
	}
	result, err := transcription.Solve(ctx, settings)
	if err != nil {
		return nil, err
	}
	if result.Claim == backends.Interrupted && ctx.Err() != nil && b.ctx.Err() == nil {
		result.Claim, result.Message = watch.claim()
	}
	b.iterations += result.Iterations
	b.timing.Solve += result.Elapsed.Seconds()
	b.timing.Derivatives += result.Evaluating.Seconds()
	recovering := t.line.failure != nil || t.line.parent != nil && t.line.parent.failure != nil
	if recovering && t.line.form.relaxation() == nil { // which has its own allowance
		b.retried += weight(t) * result.Iterations
		if t.rescalings == 0 {
			b.retries++
		}
	}
	return result, nil
}

// weight is how many times an iteration of a retry counts.
func weight(t trial) int { return max(1, t.line.points(t.Grids)/retryPoints) }

// follower returns what keeps the history of a round and passes it on.
func (b *budget) follower(round int) func(backends.Iteration) {
	return func(it backends.Iteration) {
		if b.carried > 0 && it.Number == 0 { // where the run before stopped
			return
		}
		it.Number += b.carried
		record := phases.Iteration{
			Round: round, Number: it.Number, Objective: it.Objective, Violation: it.Violation,
			Stationarity: it.Stationarity, Barrier: it.Barrier, Step: it.Step, Restoring: it.Restoring,
		}
		if every := it.Number/mostHistory + 1; it.Number%(every*every) == 0 {
			b.history = append(b.history, record)
		}
		if b.job.Progress != nil {
			b.job.Progress(record)
		}
	}
}

// record adds an attempt to the rounds, and returns its index.
func (b *budget) record(a *attempt) int {
	round := newRound(a.Grids, a.backend(), a.outcome, b.carried+a.Iterations)
	round.Objective, b.carried = a.Solution.Objective, 0
	if a.converged() {
		round.MeshError = a.estimate.Error
	}
	b.rounds = append(b.rounds, round)
	return len(b.rounds) - 1
}

// newRound returns a round on some grids, with no objective and no error.
func newRound(grids []method.Grid, backend string, outcome backends.Status, iterations int) phases.Round {
	round := phases.Round{Backend: backend, Status: outcome, Iterations: iterations, Objective: math.NaN(), MeshError: math.NaN()}
	for _, grid := range grids {
		round.Intervals += len(grid.Points)
		round.Points += grid.Size()
	}
	return round
}

func (t trial) backend() string { return t.line.method.Backends()[t.Backend] }

// note records once what a rule did, under its name.
func (b *budget) note(rule, why string) {
	if text := rule + ": " + why; why != "" && !slices.Contains(b.notes, text) {
		b.notes = append(b.notes, text)
	}
}
