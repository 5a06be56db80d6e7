// Package integers searches for the best integer controls and parameters of a problem, by having continuous ones solved.
//
//	branch.go     branch and bound on the slots: parameters, and controls in discrete time or in pieces
//	sequence.go   for each choice of those, the sequence of the controls that may switch at any time
//	round.go      relaxed controls made integer on the cells of grid.go, which starts both
//	task.go       one solve, and the work that it counts for
//	moves.go      the sequences near one, which spacing.go fits to the dwell times
//	nearby.go     the slots near a choice of them
//
// docs/integers.md describes it. Its limits count iterations and not seconds, so that an answer can be repeated.
package integers

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/phases"
)

// Result is how a search ended.
type Result struct {
	// Solution has the phases of the problem. It is integer if Found says so, and otherwise a relaxed one, or nil.
	Solution *phases.Solution
	Found    bool
	// Infeasible says that a relaxation which holds every integer trajectory was found to be so.
	Infeasible bool
	// Cut says that the budget ended the search.
	Cut bool
	// Relaxed is the optimum without the integers, or NaN.
	Relaxed         float64
	Notes, Warnings []string
}

// defaultGap is the relative gap at which no more switches are added.
const defaultGap = 1e-3

// allowance is the work, in iterations times unknowns, after which the search keeps to what it has.
const allowance = 25e6

// candidate is a choice of all integers, with the solution that it has.
type candidate struct {
	box      integer.Box
	plan     integer.Plan
	solution *phases.Solution // with whole phases
	cost     float64          // the objective as a minimum; infinite if it was not solved
}

// relaxed is a solved relaxation.
type relaxed struct {
	integer.Relaxed
	in   *model.Instance
	cost float64 // as a candidate's
}

type search struct {
	*integer.Problem
	solver    Solver
	constants *reform.Constants
	gap       float64

	work    float64
	err     error // that ends the search
	refusal error // of the last task that could not run

	root    *relaxed             // nil if an opaque parameter leaves none
	bound   float64              // the relaxed optimum as a minimum; infinite until there is one
	ranked  []*candidate         // the best few that were solved, best first
	unmet   *candidate           // the first that was not
	leaves  map[string]float64   // the costs of the fixed boxes that were tried
	sizes   []map[string]float64 // for the arcs of a plan
	account account
}

// Search returns an error only if it could not run.
func Search(p *integer.Problem, constants *reform.Constants, solver Solver) (*Result, error) {
	s := &search{
		Problem: p, solver: solver, constants: constants, gap: cmp.Or(p.Model.Problem.Solver.IntegerGap, defaultGap),
		bound: math.Inf(1), leaves: map[string]float64{},
	}
	result := &Result{Relaxed: math.NaN()}
	if box := slices.Clone(p.Root); p.Propagate(box) {
		result.Infeasible = s.branch(box)
	}
	result.Solution = s.finish()
	if result.Solution != nil {
		result.Found = true
	} else if s.root != nil {
		result.Solution = s.root.Restore(s.root.Solution)
		result.Solution.SecondOrder, result.Solution.Sensitivities = "", nil
	}
	if s.root == nil && s.account.open { // not every value of an opaque parameter has had its relaxation
		s.bound = math.Inf(1)
	}
	if winner := s.account.winner; winner != nil && !math.IsInf(s.bound, 1) {
		s.account.beaten = below(winner.cost, s.bound, defaultGap)
		s.bound = min(s.bound, winner.cost) // an integer trajectory is a relaxed one too
	}
	if !math.IsInf(s.bound, 1) {
		result.Relaxed = s.sign() * s.bound
	}
	result.Cut = s.account.cut
	if result.Solution == nil && !result.Cut {
		s.err = cmp.Or(s.err, s.refusal)
	}
	s.describe(result)
	return result, s.err
}

func (s *search) sign() float64 { return s.Model.Sign() }

// stopped reports whether nothing more can be solved.
func (s *search) stopped() bool {
	s.account.cut = s.account.cut || s.solver.Stopped()
	return s.err != nil || s.account.cut
}

// spent reports whether the work has reached a limit, or the search must stop.
func (s *search) spent(limit float64) bool { return s.work >= limit || s.stopped() }

// best returns the cost of the best candidate.
func (s *search) best() float64 {
	if len(s.ranked) == 0 {
		return math.Inf(1)
	}
	return s.ranked[0].cost
}

// tie is the relative difference within which two costs are the same.
const tie = 1e-7

// below reports whether one cost is less than another, by more than a share of it.
func below(cost, other, share float64) bool {
	return cost < other && (math.IsInf(other, 1) || other-cost > share*math.Abs(other))
}

// relax solves the relaxation within a box, from another's solution if that is not nil. It returns nil if it could not.
// A failure with copies shows nothing, so it then does without.
func (s *search) relax(box integer.Box, from *relaxed, effort Effort) *relaxed {
	r, copied := s.relaxWith(true, box, from, effort)
	if copied && (r == nil || math.IsInf(r.cost, 1)) {
		r, _ = s.relaxWith(false, box, from, effort)
	}
	return r
}

func (s *search) relaxWith(copies bool, box integer.Box, from *relaxed, effort Effort) (solved *relaxed, copied bool) {
	r, err := s.Relax(box, s.constants, copies)
	if err != nil {
		return nil, false
	}
	task := Task{Problem: r.Problem(), Effort: effort, Cold: true}
	if from != nil && !math.IsInf(from.cost, 1) {
		task.Guess = func(in *model.Instance) *guess.Guess { return guess.FromSolution(in, from.Solution) }
	}
	if r.Copies {
		task.Effort = min(effort, Bounding)
	}
	if solution, in := s.solve(task); solution != nil {
		solved = &relaxed{integer.Relaxed{Relaxation: r, Solution: solution}, in, s.costOf(solution)}
	}
	return solved, r.Copies
}

// evaluate solves for some choices, from a solution with whole phases or from the user's guess. It returns nil if it could not.
func (s *search) evaluate(box integer.Box, plan integer.Plan, from *phases.Solution, effort Effort) *candidate {
	f, err := s.Fix(box, plan, s.sizes, s.constants)
	if err != nil {
		s.work += refused
		return nil
	}
	task := Task{Problem: f.Problem(), Effort: effort, Shares: f.Shares(), Cold: !s.HasFree() && effort != Full}
	for _, arc := range plan {
		task.Origins = append(task.Origins, arc.Segment.Phase)
	}
	if from != nil {
		task.Guess = func(in *model.Instance) *guess.Guess { return f.Guess(in, from) }
	}
	solution, _ := s.solve(task)
	if solution == nil {
		return nil
	}
	c := &candidate{box: box, plan: plan, solution: f.Restore(solution), cost: s.costOf(solution)}
	if !math.IsInf(c.cost, 1) {
		c.plan = f.Timed(solution)
	}
	return c
}

// try is [search.evaluate] for a candidate that may be the answer.
func (s *search) try(box integer.Box, plan integer.Plan, from *phases.Solution, effort Effort) *candidate {
	const kept = 3
	c := s.evaluate(box, plan, from, effort)
	if c == nil {
		return &candidate{box: box, plan: plan, solution: from, cost: math.Inf(1)}
	}
	s.account.candidates++
	if math.IsInf(c.cost, 1) {
		c.solution = from
		s.unmet = cmp.Or(s.unmet, c)
		return c
	}
	c.plan = s.pruned(c.plan)
	at := slices.IndexFunc(s.ranked, func(other *candidate) bool { return preferred(c, other) })
	if at < 0 {
		at = len(s.ranked)
	}
	s.ranked = slices.Insert(s.ranked, at, c)
	s.ranked = s.ranked[:min(len(s.ranked), kept)]
	return c
}

// preferred reports whether a candidate costs less than another, or as much with fewer arcs.
func preferred(c, other *candidate) bool {
	return below(c.cost, other.cost, tie) || len(c.plan) < len(other.plan) && !below(other.cost, c.cost, tie)
}

// finish solves the best candidate in full, or the next if that fails. It returns nil if there is no integer trajectory.
func (s *search) finish() *phases.Solution {
	if len(s.ranked) == 0 && s.unmet != nil {
		if c := s.evaluate(s.unmet.box, s.unmet.plan, s.unmet.solution, Full); c != nil && (!math.IsInf(c.cost, 1) || c.solution.Status == backends.Unbounded) {
			s.account.winner = c
			return c.solution
		}
	}
	var answer *candidate
	for _, c := range s.ranked {
		full := s.inFull(c)
		if (full == nil || math.IsInf(full.cost, 1)) && s.stopped() {
			full = c
		}
		if full != nil && !math.IsInf(full.cost, 1) {
			answer = full
			break
		}
		answer = cmp.Or(answer, full)
	}
	s.account.winner = answer
	if answer == nil {
		return nil
	}
	return answer.solution
}

// inFull solves a candidate to the user's tolerances, and again without the arcs that then have no length.
func (s *search) inFull(c *candidate) *candidate {
	const times = 3
	full := s.evaluate(c.box, c.plan, c.solution, Full)
	for range times {
		if full == nil || math.IsInf(full.cost, 1) {
			break
		}
		plan := s.pruned(full.plan)
		if len(plan) == len(full.plan) {
			break
		}
		shorter := s.evaluate(c.box, plan, full.solution, Full)
		if shorter == nil || below(full.cost, shorter.cost, 100*tie) {
			break
		}
		full = shorter
	}
	return full
}
