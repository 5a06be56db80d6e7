package solve

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
	"github.com/ocnlp/ocnlp/internal/solve/integers"
	"github.com/ocnlp/ocnlp/phases"
)

// effort is what a job that only serves a search leaves out.
type effort struct {
	tolerance  float64  // of the mesh, unless the user's is looser
	iterations int      // the most; zero for no limit
	without    []string // rules
	brief      bool     // it makes no diagnosis, second-order test or sensitivities
}

func ruleNames[F preparation | check | proposal](tables ...[]rule[F]) (names []string) {
	for _, rule := range slices.Concat(tables...) {
		names = append(names, rule.name)
	}
	return names
}

func effortOf(level integers.Effort) effort {
	// These would take the arcs between switches for phases of the user's.
	onTimes := []string{"collapsed-phase", "overlong-guess"}
	loose := append(ruleNames(restarts, witnesses), "control-arcs", "control-mix", "minimum-principle", "free-controls", "oscillation", "polish")
	switch level {
	case integers.Quick:
		recovery := slices.DeleteFunc(ruleNames(remedies), func(name string) bool {
			return name == "cold-start" || slices.Contains(ruleNames(refinements, alternatives), name)
		})
		return effort{1e-4, 200, slices.Concat(loose, recovery), true}
	case integers.Careful:
		return effort{1e-4, 800, loose, true}
	case integers.Bounding:
		return effort{iterations: 1500, without: ruleNames(witnesses), brief: true}
	case integers.Deciding:
		return effort{iterations: 4000}
	}
	return effort{without: onTimes}
}

// mostSearchHistory is the number of iterates after which a search keeps only those of its full solves.
const mostSearchHistory = 5000

// searcher implements [integers.Solver]. Its run has the budget and the record of the whole search.
type searcher struct{ *run }

// search solves a job with integers.
func (job *Job) search(ctx context.Context) (*phases.Solution, error) {
	r, lowered := &run{Job: job, ctx: ctx, budget: budget{ctx: ctx, job: job}}, job.solver.lowered
	result, err := integers.Search(lowered.Integers(), reform.NewConstants(job.Instance.Known(nil)), searcher{r})
	if err != nil {
		return nil, lowered.Explain(err)
	}
	s := result.Solution
	if s == nil {
		s = r.finishEmpty()
	}
	concludeSearch(s, result, r.stopped())
	if !math.IsNaN(result.Relaxed) {
		s.RelaxedObjective = &result.Relaxed
	}
	for _, note := range lowered.Implied() {
		r.note("integers", note)
	}
	r.notes, s.Warnings = append(r.notes, result.Notes...), slices.Concat(s.Warnings, result.Warnings)
	return overruled(lowered.Restore(r.withRecord(s))), nil
}

// Stopped implements [integers.Solver].
func (s searcher) Stopped() bool { return s.stopped() != "" }

// Solve implements [integers.Solver].
func (s searcher) Solve(t integers.Task) (*phases.Solution, *model.Instance, error) {
	job, err := s.newJob(t)
	if err != nil {
		return nil, nil, err
	}
	rounds := len(s.rounds)
	if s.Progress != nil {
		job.Progress = func(it phases.Iteration) {
			it.Round += rounds
			s.Progress(it)
		}
	}
	solution, err := job.Run(s.ctx)
	if err != nil {
		return nil, nil, err
	}
	if rounds == 0 {
		s.timing.Setup = job.Began.Sub(s.Began).Seconds() + solution.Timing.Setup
	}
	s.iterations, s.rounds = s.iterations+solution.Iterations, append(s.rounds, solution.Rounds...)
	s.timing.Solve, s.timing.Derivatives = s.timing.Solve+solution.Timing.Solve, s.timing.Derivatives+solution.Timing.Derivatives
	if len(s.history) < mostSearchHistory || t.Effort == integers.Full {
		for _, it := range solution.History {
			it.Round += rounds
			s.history = append(s.history, it)
		}
	}
	solution.History = nil
	return solution, job.Instance, nil
}

func (s searcher) newJob(t integers.Task) (*Job, error) {
	solver, err := prepare(t.Problem, s.Instance.Known(nil), s.solver.model.Method(), s.solver.options)
	if err != nil {
		return nil, err
	}
	if !s.solver.nonsmooth() { // and then no part of it is, which takes long to find out
		solver.nonsmooth, solver.epigraph = s.solver.nonsmooth, func() *reformed { return nil }
	}
	in, err := solver.model.Bind(s.constants)
	if err != nil {
		return nil, err
	}
	e := effortOf(t.Effort)
	job := &Job{
		Instance: in, Settings: s.Settings, Began: time.Now(), Disabled: slices.Concat(s.Disabled, e.without),
		solver: solver, brief: e.brief, cold: t.Cold && t.Guess != nil,
	}
	job.Settings.MaxIterations = s.settings(0, e.iterations).MaxIterations
	for i := range in.Phases {
		origin, share := i, 1.0
		if t.Origins != nil {
			origin, share = t.Origins[i], t.Shares[i]
		}
		goal := s.goals[origin]
		if goal.Refine {
			goal.Tolerance = max(goal.Tolerance, e.tolerance)
		}
		job.Grids, job.goals = append(job.Grids, arcGrid(s.Grids[origin].Mesh, arcs.Arc{End: share})), append(job.goals, goal)
	}
	if t.Guess != nil {
		job.Guess = t.Guess(in)
	} else {
		job.Guess = guess.Carried(s.Instance, in, s.Guess)
	}
	return job, nil
}

// refuseIntegers returns why the options cannot take the integers of the problem, if it has any.
func (s *Solver) refuseIntegers() error {
	if s.lowered.Integers() == nil || s.options.Reduced == nil {
		return nil
	}
	return invalid("a backend that has only the controls as unknowns cannot search for integers; use --backend newton")
}
