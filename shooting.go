package ocnlp

import (
	"context"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	shootingMethod           = shooting.Method
	defaultShootingIntervals = 20
)

// ShootingOptions apply to the method "shooting". The zero value gives the defaults.
//
// With shooting, a number of intervals in [Options] fixes the pieces of the controls, and only the steps are refined.
type ShootingOptions struct {
	// Integrator is "rk4", "gauss" (order 4), "radau" (Radau IIA of order 5), or "irk", which is Gauss unless a phase
	// is stiff. The default is RK4, but Gauss for a phase with algebraics and Radau IIA for a stiff one.
	Integrator string
	// Steps is the number in each interval. Refinement may add to it. By default it is chosen to suit the guess.
	Steps int
	// Sensitivity is how second derivatives are propagated: "tsp-sym", "fb-sym" or "fb-foa". They give the same
	// answer, and the default is "tsp-sym", the fastest.
	Sensitivity string
}

var (
	shootingTableaus = map[string]*rk.Tableau{"": rk.RK4, "rk4": rk.RK4, "irk": rk.Gauss, "gauss": rk.Gauss, "radau": rk.Radau}
	shootingSchemes  = map[string]rk.Scheme{"": rk.ThreeSweep, "tsp-sym": rk.ThreeSweep, "fb-sym": rk.Symmetric, "fb-foa": rk.ForwardOverAdjoint}
)

// shoots reports whether a phase is solved by shooting.
func (s *Solver) shoots(ph *model.Phase) bool {
	return !ph.Discrete() && s.method(ph) == shootingMethod
}

// checkShooting finds the faults in the options of shooting. It is one to give them where nothing asks for shooting.
func (s *Solver) checkShooting() error {
	o := s.options.Shooting
	if _, ok := shootingTableaus[o.Integrator]; !ok {
		return invalid("there is no integrator %q; choose from rk4, irk, gauss, radau", o.Integrator)
	}
	if _, ok := shootingSchemes[o.Sensitivity]; !ok {
		return invalid("there is no sensitivity scheme %q; choose from tsp-sym, fb-sym, fb-foa", o.Sensitivity)
	}
	if o.Steps < 0 || o.Steps > shooting.MaxSteps {
		return invalid("the number of steps in an interval must lie between 1 and the limit of %d, not %d", shooting.MaxSteps, o.Steps)
	}
	if o != (ShootingOptions{}) && s.schemes[shootingMethod] == nil {
		return invalid("an integrator, its steps and a sensitivity scheme apply only to the method shooting")
	}
	for _, ph := range s.model.Phases {
		if algebraics := ph.Source.Algebraics; s.shoots(ph) && o.Integrator == "rk4" && len(algebraics) > 0 {
			return phases.Errorf(algebraics[0].Pos, "the integrator rk4 is explicit, and cannot solve for the algebraic %s; choose irk", algebraics[0].Name)
		}
	}
	return nil
}

// shootingPlans returns a plan for each phase that is solved by shooting, and nil for the others.
func (s *Solver) shootingPlans(job *driver.Job) ([]*shooting.Plan, error) {
	plans := make([]*shooting.Plan, len(s.model.Phases))
	for i, ph := range s.model.Phases {
		if s.shoots(ph) {
			plans[i] = s.shootingPlan(ph)
		}
	}
	return plans, s.checkSteps(job, plans)
}

func (s *Solver) checkSteps(job *driver.Job, plans []*shooting.Plan) error {
	for i, plan := range plans {
		if intervals := len(job.Meshes[i].Mesh.Points); plan != nil && plan.Steps > mesh.MaxPoints/intervals {
			return invalid("phase %s would have %d intervals of %d steps; the limit is %d steps in a phase",
				s.model.Phases[i].Name(), intervals, plan.Steps, mesh.MaxPoints)
		}
	}
	return nil
}

// transcribeShooting returns a job with the integrators of shooting in place of its dynamics.
func (s *Solver) transcribeShooting(job *driver.Job) (*driver.Job, error) {
	if !slices.ContainsFunc(s.model.Phases, s.shoots) {
		return job, nil
	}
	plans, err := s.shootingPlans(job)
	if err != nil {
		return nil, err
	}
	return shooting.Transcribe(job, plans)
}

func (s *Solver) solveByShooting(ctx context.Context, job *driver.Job) (*phases.Solution, error) {
	if !slices.ContainsFunc(s.model.Phases, s.shoots) { // discrete time has nothing to integrate
		return driver.Solve(ctx, job)
	}
	plans, err := s.shootingPlans(job)
	if err != nil {
		return nil, err
	}
	for i, plan := range plans {
		if first := &job.Meshes[i]; plan != nil && first.Refine && !plan.KeepIntervals {
			for _, at := range model.Unseen(job.Instance.Switches(job.Instance.Phases[i], job.Guess.Globals), first.Mesh.Breaks) {
				first.Mesh = first.Mesh.Cut(at.Fraction)
			}
		}
	}
	collocated := slices.ContainsFunc(s.model.Phases, func(ph *model.Phase) bool { return !ph.Discrete() && !s.shoots(ph) })
	solution, err := shooting.Solve(ctx, job, plans)
	if err == nil && s.options.Points > 0 && !collocated {
		solution.Warnings = append(solution.Warnings, "shooting has no collocation points, so their number was ignored; the steps take their place")
	}
	return solution, err
}

func (s *Solver) shootingPlan(ph *model.Phase) *shooting.Plan {
	o, own := s.options.Shooting, ph.Source.Mesh
	plan := &shooting.Plan{
		Tableau: shootingTableaus[o.Integrator], MayStiffen: o.Integrator == "" || o.Integrator == "irk",
		Steps: o.Steps, Scheme: shootingSchemes[o.Sensitivity],
		// Intervals that a problem states for collocation are only a first mesh.
		KeepIntervals: s.options.Intervals > 0 || own.Method == shootingMethod && (own.Intervals > 0 || len(own.Widths) > 0),
	}
	if plan.Tableau.Explicit && len(ph.Source.Algebraics) > 0 {
		plan.Tableau = rk.Gauss
	}
	return plan
}
