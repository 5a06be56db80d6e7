package ocnlp

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/study/fingerprint"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
)

// Sweep is a study of one problem over many values of its constants, checked and ready to run.
type Sweep struct {
	plan    SweepPlan
	options Options
	base    *Solver
	reread  bool // each case reads the file again
	record  cache.Sweep
}

// SweepCase is the outcome of one case.
type SweepCase struct {
	Number   int      // in the plan, from 1
	Settings []string // as in the plan
	// Solution is never nil. For a case whose values were refused, or that was not reached, it has no phases.
	Solution *phases.Solution
}

// NewSweep checks a plan. Limits on iterations and time hold for each solve, and Options.Progress is not used.
func NewSweep(problem *phases.Problem, options Options, plan SweepPlan) (*Sweep, error) {
	if err := plan.check(); err != nil {
		return nil, err
	}
	start, end := plan.block()
	plan.Jobs, options.Progress = cmp.Or(plan.Jobs, runtime.GOMAXPROCS(0)), nil
	if options.Threads == 0 && end > start {
		options.Threads = max(runtime.GOMAXPROCS(0)/min(plan.Jobs, end-start), 1)
	}
	w := &Sweep{plan: plan, options: options}
	var err error
	if w.base, err = Prepare(problem, options); err != nil {
		return nil, err
	}
	if w.reread, err = plan.needsReading(problem); err != nil {
		return nil, err
	}
	if w.reread && !matchesSource(problem) {
		return nil, invalid("these cases need the file read again, but the problem has been changed since it was read")
	}
	// The numerics are left out, so that shards from different builds still make up one sweep.
	shared := w.base.sharedDigests()
	id := fingerprint.New().Add(shared.model, wholeDigest(problem), plan.Varied, plan.Cases, plan.Cold).Sum()
	if shared.model == "" {
		id = fingerprint.Unique()
	}
	w.record = cache.Sweep{ID: id[:12], Problem: problem.Name, Varied: plan.Varied, Cases: len(plan.Cases)}
	return w, nil
}

// ID returns the id of the sweep in a results database. It is the same for each shard, and for a repeat.
func (w *Sweep) ID() string { return w.record.ID }

// Run solves the cases, and returns them in the order of the plan. One that fails does not stop the rest; the error
// is then a [*NotSolvedError], as it is if ctx ends. With a results database, cases that it has solved are not solved
// again, so running an interrupted sweep resumes it.
func (w *Sweep) Run(ctx context.Context) ([]SweepCase, error) {
	first, end := w.plan.block()
	cases := make([]SweepCase, end-first)
	for i := range cases {
		cases[i] = SweepCase{Number: first + i + 1, Settings: w.plan.Cases[first+i]}
	}
	done, unsolved := 0, 0
	schedule := sweep.Schedule[phases.Solution]{
		Jobs: w.plan.Jobs, Cold: w.plan.Cold,
		Solve: func(i int, start *phases.Solution, again bool) (*phases.Solution, bool) {
			// The time limit also bounds what a case does beside solving: reading the file, and waiting for the database.
			chores, cancel := await.Limit(ctx, time.Now(), w.base.options.TimeLimit)
			defer cancel()
			solution := w.solveCase(ctx, chores, cases[i].Settings, start, again)
			if solved(solution) || !again {
				w.link(chores, cases[i].Number, solution)
			}
			return solution, solved(solution)
		},
		Done: func(i int, solution *phases.Solution) {
			switch {
			case cases[i].Solution != nil:
				unsolved--
			case solved(solution):
				done++
			default:
				done, unsolved = done+1, unsolved+1
			}
			if cases[i].Solution = w.kept(solution); w.plan.Progress != nil {
				w.plan.Progress(done, unsolved, len(cases))
			}
		},
	}
	schedule.Points, schedule.Home = sweep.Place(w.plan.Cases[first:end], w.home())
	schedule.Run(ctx)
	return cases, w.conclude(ctx, cases)
}

func solved(s *phases.Solution) bool { return s.Status == backends.Solved }

// kept returns what the result of the sweep holds of a solution.
func (w *Sweep) kept(solution *phases.Solution) *phases.Solution {
	if !w.plan.Brief {
		return solution
	}
	brief := *solution
	brief.Phases, brief.History = nil, nil
	return &brief
}

// conclude fills in the cases that were not reached, and returns the error of the sweep.
func (w *Sweep) conclude(ctx context.Context, cases []SweepCase) error {
	stop, stopped := backends.Stopped(ctx)
	status, unsolved := stop, 0
	for i := range cases {
		if c := &cases[i]; c.Solution == nil {
			c.Solution = w.unsolved(c.Settings, stop, "the sweep was stopped before this case")
		}
		if !solved(cases[i].Solution) {
			status, unsolved = cmp.Or(status, cases[i].Solution.Status), unsolved+1
		}
	}
	if unsolved == 0 {
		return nil
	}
	message := fmt.Sprintf("%d of %d cases are not solved", unsolved, len(cases))
	if stopped && w.options.Store.DB != nil {
		message += "; run the same sweep again to resume it"
	}
	return &NotSolvedError{Status: status, Message: message}
}

// home returns the problem's own value of each varied constant, or NaN.
func (w *Sweep) home() []float64 {
	problem := w.base.problem
	values, _ := problem.ConstantValues(nil) // Prepare has checked them
	home := slices.Repeat([]float64{math.NaN()}, len(w.plan.Varied))
	for _, c := range problem.Constants {
		if i := slices.Index(w.plan.Varied, c.Name); i >= 0 {
			home[i] = values[c.Expr]
		}
	}
	return home
}

// link records that a run is a case of this sweep.
func (w *Sweep) link(ctx context.Context, number int, solution *phases.Solution) {
	if solution.ID == "" {
		return
	}
	err := w.options.Store.DB.PutSweepCase(ctx, &w.record, number, w.plan.Cases[number-1], solution.ID)
	if err != nil {
		solution.Warnings = append(solution.Warnings, err.Error()+"; the run is not listed under its sweep")
	}
}
