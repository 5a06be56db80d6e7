package ocnlp

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/solve"
	"github.com/ocnlp/ocnlp/internal/study/optima"
	"github.com/ocnlp/ocnlp/phases"
)

// MaxStarts is the most starts of one multistart.
const MaxStarts = 10_000

// variation names one varied guess of a multistart.
type variation struct {
	Seed   uint64
	Number int // from 1
}

// computeFrom computes a job from the start that its case asks for.
func (s *Solver) computeFrom(ctx context.Context, job *solve.Job, c Case) (*phases.Solution, error) {
	if v := c.origin.Variation; v != nil {
		var err error
		if job.Guess, err = optima.Vary(job.Instance, job.FirstMeshes(), job.Guess, v.Seed, v.Number); err != nil {
			return nil, err
		}
	}
	solution, err := job.Run(ctx)
	if solution != nil {
		nameTime(s.problem, solution)
	}
	return solution, err
}

// Multistart solves a case from its own guess and from starts-1 varied ones, and returns the best solution as
// [Solver.Solve] does. Its Optima list the distinct optima that were found. The same seed gives the same guesses.
//
// The starts run side by side, on up to Options.Threads cores, and each is a run in the results database. Limits on
// iterations and time hold for each. Options.Progress follows the first start alone.
func (s *Solver) Multistart(ctx context.Context, c Case, starts int, seed uint64) (*phases.Solution, error) {
	if starts < 1 || starts > MaxStarts {
		return nil, invalid("the number of starts must be from 1 to %d, not %d", MaxStarts, starts)
	}
	if c.Began.IsZero() {
		c.Began = time.Now()
	}
	first, outcome := s.Solve(ctx, c)
	if first == nil {
		return nil, outcome
	}
	found := optima.New(s.model.Sign())
	found.Add(0, first)
	cached := s.solveVaried(ctx, c, starts, seed, found) && first.Cached

	best := cmp.Or(found.Best(), first)
	best.Optima, best.Cached = found.List(), cached
	best.Timing.Total = time.Since(c.Began).Seconds()
	best.Notes = append(best.Notes, describeOptima(best.Optima, starts)...)
	solve.Unfinished(ctx, best, "the search was stopped before it had tried every start; this is the best so far")
	if best.Status != backends.Solved {
		return best, &NotSolvedError{Status: best.Status, Message: best.Message}
	}
	return best, nil
}

// solveVaried adds the varied starts to found, and reports whether the database had them all.
func (s *Solver) solveVaried(ctx context.Context, c Case, starts int, seed uint64, found *optima.Set) (cached bool) {
	var group sync.WaitGroup
	var lock sync.Mutex
	single, room := s.single(), make(chan struct{}, cmp.Or(s.options.Threads, runtime.GOMAXPROCS(0)))
	faults := make([]error, starts)
	cached = true
	for number := 1; number < starts && ctx.Err() == nil; number++ {
		room <- struct{}{}
		group.Go(func() {
			defer func() { <-room }()
			varied := Case{Constants: c.Constants, Start: c.Start, origin: origin{Variation: &variation{seed, number}}}
			// What is wrong with the case itself has shown in the first start.
			var solution *phases.Solution
			faults[number] = halt.Relay(func() { solution, _ = single.Solve(ctx, varied) })
			if solution != nil {
				lock.Lock()
				defer lock.Unlock()
				found.Add(number, solution)
				cached = cached && solution.Cached
			}
		})
	}
	group.Wait()
	halt.If(cmp.Or(faults...))
	return cached
}

// single returns the solver for many solves side by side: each on one thread, and with no report of its iterations.
func (s *Solver) single() *Solver {
	single := *s
	single.options.Threads, single.options.Progress = 1, nil
	return &single
}

func describeOptima(list []phases.Optimum, starts int) []string {
	solved := 0
	var lines []string
	for i, o := range list {
		line := fmt.Sprintf("optimum %d: objective %.9g, from %d of the starts", i+1, o.Objective, o.Starts)
		if o.SecondOrder == phases.NotMinimum {
			line += ", stationary but not optimal"
		}
		if o.ID != "" {
			line += ", id " + o.ID
		}
		solved, lines = solved+o.Starts, append(lines, line)
	}
	return slices.Insert(lines, 0, fmt.Sprintf("multistart: %d of %d starts solved; distinct optima: %d", solved, starts, len(list)))
}
