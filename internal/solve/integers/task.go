package integers

import (
	"errors"
	"math"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/phases"
)

// Effort says how hard a problem is to be tried.
type Effort uint8

// The efforts.
const (
	Quick    Effort = iota // loosely, and given up at the first failure
	Careful                // loosely, with some recovery
	Bounding               // for an accurate objective
	Deciding               // for that, or for evidence that it has none
	Full                   // as any problem
)

// Task is one continuous problem to solve.
type Task struct {
	Problem *phases.Problem
	Effort  Effort
	// Origins and Shares say of each phase which of the searched problem it is part of, and how large a part. They are
	// nil if the phases are the same.
	Origins []int
	Shares  []float64
	// Guess, unless it is nil, takes the place of the user's. Cold leaves out its multipliers.
	Guess func(in *model.Instance) *guess.Guess
	Cold  bool
}

// Solver solves tasks within one budget.
type Solver interface {
	// Solve returns a solution of any status, and the instance that it solves.
	Solve(t Task) (*phases.Solution, *model.Instance, error)
	// Stopped reports whether the budget is spent.
	Stopped() bool
}

// solve returns nil if a task could not run.
func (s *search) solve(t Task) (*phases.Solution, *model.Instance) {
	if s.stopped() {
		return nil, nil
	}
	solution, in, err := s.solver.Solve(t)
	switch {
	case errors.Is(err, phases.ErrInvalid):
		s.refusal = err
	case err != nil:
		s.err = err
	case len(solution.Phases) > 0:
		s.work += workOf(solution, in)
		solution.Rounds = nil
		return solution, in
	}
	s.work += refused
	return nil, nil
}

// refused is the work on a problem that is not solved after all.
const refused = 1000

// workOf returns that of a solve. Setting a round up counts as some iterations, and each phase as some unknowns.
func workOf(solution *phases.Solution, in *model.Instance) float64 {
	const setUp, perPhase = 25, 40
	const globals, states, slower = 100, 30, 3 // so many of the first two double an iteration
	size := float64(solution.NLP.Variables + perPhase*len(in.Phases))
	size *= 1 + float64(len(in.Globals))/globals + float64(len(in.Phases[0].States))/states
	shooting := strings.Contains(solution.Method, mesh.Shooting.Name())
	if shooting || in.DelaysMove() || solution.Backend != (newton.Backend{}).Name() {
		size *= slower
	}
	return size * float64(solution.Iterations+setUp*(1+len(solution.Rounds)))
}

// costOf returns the objective as a minimum, or infinity unless a solution meets its constraints and is stationary.
func (s *search) costOf(solution *phases.Solution) float64 {
	const nearly = 1e-6
	switch r := solution.Residuals; {
	case solution.Status == backends.Solved, solution.Status == backends.Acceptable:
	case solution.Status == backends.Unbounded || !(max(r.Violation, r.Stationarity/100) <= nearly) || math.IsNaN(solution.Objective):
		return math.Inf(1)
	}
	return s.sign() * solution.Objective
}
