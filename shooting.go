package ocnlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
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
	shootingTableaus = map[string]*rk.Tableau{"": nil, "rk4": rk.RK4, "irk": rk.Gauss, "gauss": rk.Gauss, "radau": rk.Radau}
	shootingSchemes  = map[string]rk.Scheme{"": rk.ThreeSweep, "tsp-sym": rk.ThreeSweep, "fb-sym": rk.Symmetric, "fb-foa": rk.ForwardOverAdjoint}
)

func (o ShootingOptions) plan() method.Shooting {
	return method.Shooting{
		Tableau: shootingTableaus[o.Integrator], MayStiffen: o.Integrator == "" || o.Integrator == "irk",
		Steps: o.Steps, Scheme: shootingSchemes[o.Sensitivity],
	}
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
	if o != (ShootingOptions{}) && !slices.ContainsFunc(s.model.Phases, s.pipeline.Shoots) {
		return invalid("an integrator, its steps and a sensitivity scheme apply only to the method shooting")
	}
	for _, ph := range s.model.Phases {
		if algebraics := ph.Source.Algebraics; s.pipeline.Shoots(ph) && !ph.Discrete() && o.Integrator == "rk4" && len(algebraics) > 0 {
			return phases.Errorf(algebraics[0].Pos, "the integrator rk4 is explicit, and cannot solve for the algebraic %s; choose irk", algebraics[0].Name)
		}
	}
	return nil
}
