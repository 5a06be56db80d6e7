package solve

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/diagnose"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/pontryagin"
	"github.com/ocnlp/ocnlp/phases"
)

// trial is one solve by a backend that is yet to run.
type trial struct {
	method.Trial
	line       *line
	tolerance  float64 // what the backend is asked for, which may be less than the user's
	iterations int     // the most; zero leaves it to the budget
	cautious   bool    // the guess is nearly feasible, and a solve has gone astray before
	mayCreep   bool    // end early if the iterates creep
	unanchored bool    // never add a proximal term
	resolved   bool    // its mesh resolves the simulation that it starts from
	patience   int     // give up after so many iterations that come no nearer to feasible; zero for never
	mayOutgrow bool    // end early if the iterates outgrow their scales
	rescalings int     // how often they have

	rule, why  string  // the rule that proposed it and its note, if any
	supersedes bool    // the attempts before it have a fault that their errors do not show
	settles    bool    // it only follows the free times that move the delays
	polishes   int     // the solves in a row, up to this one, that only confirm an answer
	releasedBy float64 // the violation of the equalities left out, before the mesh was last halved for them
	driftedBy  float64 // that of the constraints of a DAE, likewise
	improvedAt float64 // the objective when Pontryagin's principle last improved the controls
	promised   float64 // the gain that it then promised
	improves   bool    // the trial starts from those controls
}

// because gives a trial its note.
func (t trial) because(format string, args ...any) *trial {
	t.why = fmt.Sprintf(format, args...)
	return &t
}

// from returns the trial with another guess, and without what held for one solve only.
func (t trial) from(g *guess.Guess) trial {
	t.Guess, t.Start, t.Cold, t.Backend, t.HoldTimes, t.PinTimes = g, nil, false, 0, false, false
	t.cautious, t.mayCreep, t.supersedes = false, false, false
	t.rule, t.why, t.settles, t.improves = "", "", false, false
	t.mayOutgrow, t.rescalings, t.patience = false, 0, 0
	return t
}

// attempt is a trial that has run, and all that is known of its answer.
type attempt struct {
	trial
	*method.Result
	transcription method.Transcription
	program       *nlp.Program // nil if the method forms none
	round         int          // its index among the rounds

	outcome backends.Status // of the round, once the backend's claim has been checked
	message string          // why, unless that is solved

	// These are set if it converged.
	estimate *method.Estimate
	doubts   []doubt
	features []feature
	pinned   []feature            // those that the mesh holds to the wrong times
	missed   bool                 // one of them alone keeps the answer from being accepted
	wandered bool                 // its objective is that of the mesh before, and its error no smaller
	idles    bool                 // see [idles]
	moved    float64              // the relative change of the objective from the attempt before
	searched []*pontryagin.Search // once a rule has asked
	// free is the objective that controls which vary freely reach, or NaN if that was not measured.
	free float64

	// These are set when it ends its line.
	limit          string          // on refinement, if one kept it from being followed
	stop           backends.Status // the budget, if that did
	secondOrder    phases.SecondOrder
	beaten         bool // a point beside it has a better objective
	diagnosis      *diagnose.Diagnosis
	conflictStands bool // other searches have confirmed the conflict of the diagnosis
}

// converged reports whether the attempt is near enough to a solution of its discrete problem to refine from.
func (a *attempt) converged() bool { return a.estimate != nil }

// feasible reports whether the attempt meets the constraints of its discrete problem.
func (a *attempt) feasible() bool { return a.Solution.Residuals.Violation <= feasible }

// next returns the trial that goes on from a converged attempt, on the same grids.
func (a *attempt) next() trial {
	t := a.from(a.estimate.Guess)
	t.iterations, t.polishes = warmIterations, 0
	for _, d := range a.doubts {
		if d.tolerance > 0 {
			t.tolerance = min(t.tolerance, max(d.tolerance, leastTolerance))
		}
	}
	return t
}

// line is a sequence of trials of one form by one method. Each refines the one before, or tries a failed one again.
type line struct {
	form   *form
	method method.Method
	goals  []method.Goal
	origin trial // its first

	// A side line only serves its parent. When it ends, resume gives the parent's next trial, or nil to let the parent
	// go on as it was. A single line is neither refined nor recovered.
	parent *line
	resume func(answer *attempt) *trial
	single bool
	// A rival is a side line whose answer, if it is solved, takes the place of its parent's. It gives up early.
	rival      bool
	structures []string  // the keys of the arcs that its own rivals have tried
	collapsed  []string  // those of them whose answers shrank an arc to nothing
	follows    *followed // by a rival
	pinned     *followed // by a rival of this line that failed

	// interrupted is the line that this one is an alternative to, which goes on unless this one solves the problem.
	interrupted *line

	ended       bool
	allowance   int            // the count of the job's iterations at which it gives up; zero if it never does
	vainGain    float64        // the last gain that Pontryagin's principle promised and a solve did not find
	pointLimit  int            // once [line.mostPoints] has found it
	postponed   *trial         // what a side line has to come before
	last, best  *attempt       // of those that converged: the latest, and the one with the least error
	verified    *attempt       // and the best that is solved and meets every tolerance
	errors      []float64      // the gross error of each mesh that fell short
	failure     *failure       // the trial under recovery, or nil
	uses        map[string]int // of the rules
	firstScales *nlp.Scales    // of the first program that converged
	firstCost   float64        // the objective that it reached
}

// failure is a trial that did not converge, with the attempts at it so far.
type failure struct {
	first, last, best *attempt
	outcomes          map[backends.Status]int
	uses              map[string]int // of the remedies
}

// begin returns the first trial of a new line of a form.
func (r *run) begin(f *form) trial {
	t := trial{Trial: method.Trial{Grids: f.grids, Guess: f.guess, Regularise: true, Cold: r.cold}, tolerance: r.tolerance(), improvedAt: math.NaN()}
	for _, goal := range f.goals {
		if goal.Refine {
			// The objective has to be known well enough to compare meshes by it.
			t.tolerance = min(t.tolerance, max(goal.Tolerance/100, leastTolerance))
			t.iterations = patientIterations
		}
	}
	return t.in(&line{form: f, method: f.method, goals: f.goals})
}

// in makes a trial the first of a line.
func (t trial) in(l *line) trial {
	t.line = l
	l.origin, l.uses = t, map[string]int{}
	return t
}

// afresh makes a trial the first of a new line like its own.
func (t trial) afresh() trial {
	t.iterations, t.Proximal = retryIterations, 0
	return t.in(&line{form: t.line.form, method: t.line.method, goals: t.line.goals})
}

// aside makes a trial a single side line of its own line.
func (t trial) aside(resume func(*attempt) *trial) trial {
	parent := t.line
	t = t.afresh()
	t.line.parent, t.line.resume, t.line.single, t.line.allowance = parent, resume, true, parent.allowance
	return t
}

// startedBy returns a side trial whose solution, if it is feasible, is the start of t.
func (t trial) startedBy(side trial) trial {
	return side.aside(func(a *attempt) *trial {
		if !a.converged() && (!side.HoldTimes || !a.feasible()) {
			return nil
		}
		next := t.from(guess.FromSolution(t.line.form.in, a.Solution))
		next.cautious = side.HoldTimes
		if side.HoldTimes { // which may have shown that the model is stiff in a longer time
			next.Grids = t.line.withSchemes(next.Grids, a.Grids)
		}
		return &next
	})
}

// withTimesHeld returns t after a side trial in which no phase ends earlier than in the guess. That keeps a free time
// from collapsing before the solver has found a feasible trajectory.
func (t trial) withTimesHeld() trial {
	held := t
	held.HoldTimes = true
	return t.startedBy(held)
}

func (l *line) refines() bool {
	return slices.ContainsFunc(l.goals, func(goal method.Goal) bool { return goal.Refine })
}

// fresh reports whether a line has yet to make its first attempt.
func (l *line) fresh() bool { return l.last == nil && l.failure == nil }

// cannotStart reports whether the first solve of a line has failed without a step, as where the model is undefined.
func (l *line) cannotStart() bool {
	return l.last == nil && l.failure != nil && l.failure.first.Iterations == 0
}

// rivalMeshes is how many may fall short on the arcs of the controls. They are smooth if they are the right ones.
const rivalMeshes = 4

// hopeless reports whether a rival has failed in spite of a good start, has solved another problem than the user's, or
// refines no faster than its parent would.
func (l *line) hopeless() bool {
	frozen := l.form.splitting().Frozen()
	if l.failure != nil {
		return l.failure.first != l.failure.last || !frozen && l.last == nil && !l.onItsWay()
	}
	return l.last.doubted(otherProblem) || !frozen && len(l.errors) > rivalMeshes
}

// keep adds an attempt to the line.
func (l *line) keep(a *attempt) {
	if !a.converged() {
		if l.failure == nil {
			l.failure = &failure{first: a, best: a, outcomes: map[backends.Status]int{}, uses: map[string]int{}}
		}
		f := l.failure
		f.last, f.best = a, better(f.best, a)
		f.outcomes[a.outcome]++
		return
	}
	superseded := a.supersedes || l.failure != nil && l.failure.first.supersedes
	if l.best == nil || superseded || a.estimate.Tolerable || a.estimate.Error <= l.best.estimate.Error || a.refutes(l.best) {
		l.best = a
	}
	if status(a) == backends.Solved && a.estimate.Met && (l.verified == nil || !gains(l.verified, a)) {
		l.verified = a
	}
	if !a.estimate.Met && !superseded {
		l.errors = append(l.errors, a.estimate.Gross)
	}
	if l.last == nil {
		l.firstCost = a.Solution.Objective
	} else if a.estimate.Scales != nil {
		a.moved = math.Abs(a.Solution.Objective-l.last.Solution.Objective) / a.objectiveSize()
	}
	if l.last == nil && a.program != nil {
		l.firstScales = a.program.Scales
	}
	l.last, l.failure = a, nil
}

// refutes reports whether the objective of an attempt is further from an earlier one's than both their errors allow.
func (a *attempt) refutes(earlier *attempt) bool {
	const margin = 10 // by which an estimate may err low
	if a.estimate.Scales == nil || earlier.estimate.Scales == nil || !gains(a, earlier) {
		return false
	}
	allowed := margin*earlier.estimate.Error*earlier.objectiveSize() + a.estimate.Error*a.objectiveSize()
	return math.Abs(a.Solution.Objective-earlier.Solution.Objective) > allowed
}

// answer returns the attempt that a line ends with, or nil if it made none.
func (l *line) answer() *attempt {
	f := l.failure
	switch {
	case f != nil && l.last == nil:
		return f.best
	case l.last == nil || l.last.doubted(unbounded) || l.rival && l.last.doubted(otherProblem):
		return l.last
	case l.verified != nil && gains(l.verified, l.best) && l.best.estimate.Met:
		return l.verified
	case f != nil && !l.last.estimate.Met && (f.best.outcome == backends.Infeasible || f.best.outcome == backends.Unbounded):
		return f.best
	case f != nil && l.last.gravest().kind >= unconfirmed && f.best.outcome == backends.Unbounded:
		return f.best
	}
	return l.best
}
