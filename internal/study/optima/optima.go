// Package optima varies a guess, and sorts the solutions that come of it into distinct optima.
package optima

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

// Two solutions are one optimum if their objectives and their paths agree this closely, relative to their sizes.
// Mirror images differ by their paths alone. Paths agree less well than objectives, since an optimum is flat.
const (
	objectiveTolerance = 1e-4
	pathTolerance      = 2e-2
	samples            = 32
	// negligible is the size of what is zero but for the solver's tolerance.
	negligible = 1e-6
)

// Set gathers solutions of one problem.
type Set struct {
	sign    float64
	members []member
	best    *phases.Solution
	leader  member // that of best
}

// member is what is kept of a solution.
type member struct {
	phases.Optimum
	start int
	cost  float64     // the objective as a minimum
	path  [][]float64 // samples of each state, time and parameter
}

// New returns an empty set. The sign is 1 for a minimum and -1 for a maximum.
func New(sign float64) *Set { return &Set{sign: sign} }

// Add adds the outcome of a start, if it was solved. The order of the calls does not matter.
func (s *Set) Add(start int, solution *phases.Solution) {
	if solution.Status != backends.Solved {
		return
	}
	m := member{
		Optimum: phases.Optimum{ID: solution.ID, Objective: solution.Objective, SecondOrder: solution.SecondOrder, Starts: 1},
		start:   start, cost: s.sign * solution.Objective, path: sample(solution),
	}
	if s.members = append(s.members, m); s.best == nil || better(m, s.leader) < 0 {
		s.best, s.leader = solution, m
	}
}

func better(a, b member) int { return cmp.Or(cmp.Compare(a.cost, b.cost), a.start-b.start) }

// Best returns the best solution, or nil if no start was solved.
func (s *Set) Best() *phases.Solution { return s.best }

// List returns the distinct optima, best first.
func (s *Set) List() []phases.Optimum {
	slices.SortFunc(s.members, better)
	var leaders []member
	var list []phases.Optimum
	for _, m := range s.members {
		if i := slices.IndexFunc(leaders, m.same); i >= 0 {
			list[i].Starts++
		} else {
			leaders, list = append(leaders, m), append(list, m.Optimum)
		}
	}
	return list
}

func (m member) same(other member) bool {
	return agree([]float64{m.cost}, []float64{other.cost}, objectiveTolerance) &&
		slices.EqualFunc(m.path, other.path, func(a, b []float64) bool { return agree(a, b, pathTolerance) })
}

func agree(a, b []float64, tolerance float64) bool {
	var size, gap float64
	for i := range a {
		size, gap = max(size, math.Abs(a[i]), math.Abs(b[i])), max(gap, math.Abs(a[i]-b[i]))
	}
	return gap <= tolerance*size+negligible
}

// sample reads a solution at fixed fractions of each phase, so that solutions on different meshes compare.
func sample(solution *phases.Solution) [][]float64 {
	var path [][]float64
	for _, parameter := range solution.Parameters {
		path = append(path, []float64{parameter.Value})
	}
	for _, tr := range solution.Phases {
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		path = append(path, []float64{start, end})
		for _, state := range tr.States {
			curve, values := tr.Curve(state.Name), make([]float64, samples+1)
			for i := range values {
				values[i] = curve(start + (end-start)*float64(i)/samples)
			}
			path = append(path, values)
		}
	}
	return path
}
