package shooting

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/phases"
)

// first solves the first mesh. Unless refinement is off, a guess that is hard to integrate or that leads to no
// solution gives way to a rough solution by collocation, which has no step to diverge.
func (r *run) first() (*round, error) {
	r.suit(r.Guess)
	if !slices.ContainsFunc(r.phases, func(ph *phase) bool { return ph.asked.Refine }) {
		return r.solve(r.Guess)
	}
	var o *round
	var err error
	why := "the guess is hard to integrate"
	if r.Guess.Prior != nil || !slices.ContainsFunc(r.phases, (*phase).laborious) {
		if o, err = r.solve(r.Guess); err != nil || o.converged() || r.mustStop() {
			return o, err
		}
		why = "shooting from the guess ended as " + string(o.solution.Status)
	}
	rough, err := r.collocate(r.Guess)
	if err != nil {
		return nil, err
	}
	if !converged(rough) {
		r.note("%s, and collocation ended as %s", why, rough.Status)
	} else {
		r.note("%s, so collocation gave the start, with the objective %.8g", why, rough.Objective)
		next, err := r.solveFrom(rough)
		if err != nil {
			return nil, err
		}
		if o == nil || next != nil && next.converged() {
			o = next
		}
	}
	if o == nil {
		if o, err = r.solve(r.Guess); err != nil {
			return nil, err
		}
	}
	if status, stopped := r.stopped(); stopped && !o.converged() {
		o.solution.Status = status
	}
	return o, nil
}

func converged(s *phases.Solution) bool {
	return s.Status == backends.Solved || s.Status == backends.Acceptable
}

func (ph *phase) laborious() bool {
	return ph.steps > max(stiffSteps, ph.Steps)
}

// suit chooses the methods and the steps for a solve from a rough start.
func (r *run) suit(g *guess.Guess) {
	for _, ph := range r.phases {
		ph.tableau, ph.steps = ph.Tableau, ph.firstSteps()
		if ph.chooseTableau(g, guessError); ph.Steps == 0 || ph.asked.Refine {
			ph.chooseSteps(g, guessError, ph.steps, maxGuessSteps)
		}
	}
}

// collocate solves the problem roughly by LGR collocation.
func (r *run) collocate(g *guess.Guess) (*phases.Solution, error) {
	job := *r.Job
	job.Meshes, job.Guess = slices.Clone(r.plans), g
	for _, ph := range r.phases {
		job.Meshes[ph.Index] = driver.MeshPlan{
			Mesh: mesh.Even(ph.mesh.Scheme, driver.DefaultIntervals, driver.DefaultPoints), Refine: true, Tolerance: guessError,
		}
	}
	r.continuing(&job)
	s, err := driver.Solve(r.ctx, &job)
	if err == nil {
		s.Notes = nil // they would be taken to describe the answer
		r.add(s)
	}
	return s, err
}

// solveFrom starts from a solution by collocation, whose nodes replace the intervals that are free. If that fails it
// tries more of them, since too few controls can make a problem infeasible. It returns nil if it may not start.
func (r *run) solveFrom(rough *phases.Solution) (o *round, err error) {
	start := guess.FromSolution(r.Instance, rough)
	for _, ph := range r.phases {
		if times := rough.Phases[ph.Index].T; ph.refinesIntervals() && len(times) < maxIntervals/2 {
			ph.adoptNodes(times)
		}
	}
	for again := true; again && !r.mustStop(); {
		r.suit(start)
		if o, err = r.solve(start); err != nil || o.converged() {
			break
		}
		again = false
		for _, ph := range r.phases {
			if count := len(ph.mesh.Points); ph.refinesIntervals() && count*maxParts <= maxIntervals {
				again = ph.divide(slices.Repeat([]int{maxParts}, count)) || again
			}
		}
	}
	return o, err
}

func (ph *phase) adoptNodes(times []float64) {
	var breaks []float64
	for _, t := range times[:len(times)-1] {
		fraction := (t - times[0]) / (times[len(times)-1] - times[0])
		if fraction < 1-narrowest && (breaks == nil || fraction > breaks[len(breaks)-1]+narrowest) {
			breaks = append(breaks, fraction)
		}
	}
	if breaks != nil { // a phase of no length has none
		ph.setBreaks(breaks)
	}
}
