package solve

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync/atomic"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// run is a job under way.
type run struct {
	*Job
	budget
	ctx context.Context

	written *form          // the user's own
	line    *line          // the one under way, or the last to end
	best    *attempt       // of the answers of the lines that have ended
	uses    map[string]int // of the rules that begin a line
	// sawFeasible is set once a solve has met the constraints of the user's problem, between the nodes too. feasible
	// starts from a point that a search for the least violation has found to meet them, if there is one.
	sawFeasible bool
	feasible    *trial
	refusal     error // why the last trial could not run, if it could not
}

// grace is how long work goes on after the context has ended. A small job reads its last iterate well within it.
const grace = 250 * time.Millisecond

// Run solves the job. It returns an error only if it could not run.
func (job Job) Run(ctx context.Context) (*phases.Solution, error) {
	if job.solver.lowered.Integers() != nil {
		return job.search(ctx)
	}
	var late atomic.Bool
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, func() { late.Store(true) }) })()
	job.Instance = job.Instance.StoppedBy(late.Load)
	r := &run{Job: &job, ctx: ctx, budget: budget{ctx: ctx, job: &job}, uses: map[string]int{}}
	var err error
	if halted := halt.Catch(func() { err = r.loop() }); halted != nil && r.line != nil {
		r.next() // which only ends the lines that are open
	}
	switch {
	case err != nil && !late.Load():
		return nil, job.solver.lowered.Explain(err)
	case r.best != nil:
		s := r.finish(r.best)
		r.addProfiles(s)
		return overruled(job.solver.lowered.Restore(s)), nil
	case ctx.Err() != nil:
		return r.finishEmpty(), nil
	}
	return nil, job.solver.lowered.Explain(r.refusal)
}

func (r *run) loop() (err error) {
	r.written, err = r.asWritten()
	if err != nil {
		return err
	}
	for t := r.nextLine(); t != nil; t = r.next() {
		a, err := r.attempt(*t)
		switch {
		case refused(err):
			r.refusal = err
		case err != nil:
			return err
		default:
			r.refusal = nil
			r.sawFeasible = r.sawFeasible || a.showsFeasible()
			a.line.keep(a)
		}
	}
	return nil
}

// refused reports whether an error only says that one trial is too large, or its backend missing.
func refused(err error) bool {
	_, tooLarge := errors.AsType[*memory.Error](err)
	return tooLarge || errors.Is(err, backends.ErrUnavailable) || errors.Is(err, phases.ErrInvalid)
}

// attempt transcribes a trial, solves it, estimates the error and judges the answer.
func (r *run) attempt(t trial) (*attempt, error) {
	t, transcription, err := r.transcribe(t)
	if err != nil {
		return nil, err
	}
	result, err := r.solve(t, transcription)
	if errors.Is(err, backends.ErrUnavailable) && t.Backend+1 < len(t.line.method.Backends()) {
		t.Backend++
		return r.attempt(t)
	}
	if err != nil {
		return nil, err
	}
	layout := transcription.Layout()
	a := &attempt{trial: t, Result: result, transcription: transcription, program: layout.Program, free: math.NaN()}
	a.Grids = layout.Grids
	a.outcome, a.message = r.outcome(a)
	if a.message == outgrownScales && !a.misses() && r.stopped() == "" && !r.exhausted(t.line) {
		r.carried += a.Iterations
		return r.attempt(*a.rescaled())
	}
	if a.outcome == backends.Solved || a.outcome == backends.Acceptable {
		err = r.inspect(a)
	} else if !a.line.single {
		_ = halt.Catch(func() { r.scanFeatures(a) }) // if time is up, the attempt stays as it is
	}
	a.round = r.record(a)
	return a, err
}

// transcribe sets a trial up, after the preparations have had their say on it.
func (r *run) transcribe(t trial) (trial, method.Transcription, error) {
	r.line = t.line
	r.note(t.rule, t.why)
	transcription, err := t.line.method.Transcribe(t.Trial)
	for _, rule := range preparations {
		if err != nil || r.ctx.Err() != nil || !r.may(rule.name, rule.most, t.line.uses) {
			continue
		}
		prepared := rule.apply(r, t, transcription.Layout())
		if prepared == nil {
			continue
		}
		t.line.uses[rule.name]++
		r.note(rule.name, prepared.why)
		prepared.why = ""
		if prepared.line != t.line {
			t.line.postponed = &t
			return r.transcribe(*prepared)
		}
		same := t.Equal(prepared.Trial)
		t = *prepared
		if !same {
			transcription, err = t.line.method.Transcribe(t.Trial)
		}
	}
	return t, transcription, err
}

// inspect estimates the error of an attempt whose backend has converged, and has the checks look at it. If time runs
// out first, it leaves the attempt as one that was stopped.
func (r *run) inspect(a *attempt) (err error) {
	halted := halt.Catch(func() {
		if r.ctx.Err() == nil {
			err = r.estimate(a)
		}
	})
	if stop, stopped := backends.Stopped(r.ctx); stopped || halted != nil {
		a.estimate, a.doubts = nil, nil
		a.outcome, a.message = stop, stopReason(stop)
	}
	return err
}

func (r *run) estimate(a *attempt) (err error) {
	var before method.Transcription
	if a.line.last != nil {
		before = a.line.last.transcription
	}
	a.estimate, err = a.transcription.Estimate(before)
	if err != nil || a.line.single {
		return err
	}
	r.scanFeatures(a)
	a.pinned = r.pinned(a)
	a.wandered, a.idles = !a.settles && r.wandered(a), idles(a)
	for _, rule := range checks {
		if r.off(rule.name) {
			continue
		}
		if d := rule.apply(r, a); d != (doubt{}) {
			d.rule = rule.name
			a.doubts = append(a.doubts, d)
		}
	}
	return nil
}

// next returns the trial to run after the last, or nil when the job is done.
func (r *run) next() *trial {
	for {
		l := r.line
		var stop backends.Status
		t, limit := r.follow(l)
		if t != nil || r.ctx.Err() != nil {
			stop = r.stopped()
		}
		if t != nil && stop == "" && !r.exhausted(l) {
			return t
		}
		answer := r.end(l, limit, stop)
		if l.interrupted != nil {
			r.line, r.refusal = l.interrupted, nil
			r.line.ended = r.solved()
			continue
		}
		if l.parent == nil {
			return r.nextLine()
		}
		r.line, r.refusal = l.parent, nil
		if answer != nil && r.ctx.Err() == nil {
			l.parent.postponed = cmp.Or(l.resume(answer), l.parent.postponed)
		}
	}
}

// follow returns the trial that refines or recovers a line, or else the limit that forbids it, if one does.
func (r *run) follow(l *line) (t *trial, limit string) {
	switch {
	case l.postponed != nil:
		t, l.postponed = l.postponed, nil
		return t, ""
	case l.single || l.fresh() || l.ended || r.ctx.Err() != nil:
		return nil, ""
	case l.rival && l.hopeless():
		return nil, "the arcs were not those of the solution"
	case l.last != nil && l.last.misses() || l.last == nil && l.failure.last.misses():
		return nil, "the penalties did not act as constraints"
	case l.refuted():
		return r.consult(continuations, l.uses), "the reformulation did not hold"
	case l.failure != nil && l.last != nil && l.last.doubtOf("chatter") != "": // no remedy gives it an optimum
		return nil, l.last.doubtOf("chatter")
	case l.failure != nil:
		return r.recover(l), "the next mesh could not be solved (" + l.failure.best.message + ")"
	case r.refusal != nil:
		return nil, "the next mesh could not be solved (" + r.refusal.Error() + ")"
	}
	return r.refine(l.last)
}

// end closes a line and returns its answer, which becomes the job's if it is the best so far.
func (r *run) end(l *line, limit string, stop backends.Status) *attempt {
	a := l.answer()
	if a == nil || l.ended {
		return nil
	}
	l.ended = true
	a.limit, a.stop = limit, stop
	if l.rival && status(a) == backends.Solved {
		l.parent = nil
	} else if l.rival && a.converged() && l.form.splitting().Frozen() && !a.doubted(otherProblem) {
		r.best = better(r.best, a) // the parent may not come as near
	}
	switch {
	case l.parent != nil:
		l.parent.pinned = cmp.Or(l.parent.pinned, l.follows)
		if r.best == nil && l.parent.fresh() && r.stopped() != "" { // there will be no other
			r.best, a.stop = a, r.stopped()
		}
		return a
	case r.brief:
	case a.outcome == backends.Solved:
		a.secondOrder = a.transcription.SecondOrder(r.ctx)
	case l.form == r.written:
		r.diagnose(a)
	}
	if l.best != nil && !a.converged() && status(a) == backends.Failed { // nothing came of doubting what had converged
		a, l.best.limit = l.best, limit
	}
	r.best = better(r.best, a)
	return a
}

// nextLine returns the first trial of another line, or nil if no rule sees a reason for one. The problem as it is
// written has its turn unless a reformulation has solved it by then.
func (r *run) nextLine() *trial {
	if r.line != nil && r.stopped() != "" {
		return nil
	}
	if t := r.consult(openings, r.uses); t != nil {
		return t
	}
	const asWritten = ""
	if !r.solved() && r.uses[asWritten] == 0 && !r.nearData() {
		r.uses[asWritten]++
		return new(r.begin(r.written))
	}
	if r.best == nil {
		return nil
	}
	return r.consult(restarts, r.uses)
}

func (r *run) solved() bool { return r.best != nil && status(r.best) == backends.Solved }
