package ocnlp

import (
	"context"
	"slices"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
	"github.com/ocnlp/ocnlp/internal/solve/reduced"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/phases"
)

// PantojaOptions apply to the backends whose only unknowns are the controls. The zero value gives the defaults.
type PantojaOptions struct {
	// CheckpointLevels trades time for memory: each level adds about one backward sweep to every iteration. Zero takes
	// the fewest that fit Memory, and [NoCheckpoints] means none. The backend "indirect" has none.
	CheckpointLevels int
	// Memory is the budget in bytes for the states, gains and checkpoints of the iteration. The default is 128 MiB.
	Memory int64
}

// NoCheckpoints as [PantojaOptions.CheckpointLevels] keeps the records of all steps, whatever the budget.
const NoCheckpoints = pantoja.NoCheckpoints

// pantojaBackends are in the order of the values of pantoja.Method.
func pantojaBackends() []string { return []string{"pantoja", "ddp", "indirect"} }

// checkOptions finds the faults in the options that only shooting and these backends read.
func (s *Solver) checkOptions() error {
	if s.backends == nil {
		return s.checkPantoja()
	}
	if s.options.Pantoja != (PantojaOptions{}) {
		return invalid("checkpoints apply only to the backends pantoja and ddp")
	}
	return s.checkShooting()
}

// checkPantoja finds the faults in the options of these backends.
func (s *Solver) checkPantoja() error {
	switch o := s.options.Pantoja; {
	case s.model.Continuous() && s.options.Method != "" && s.options.Method != shootingMethod:
		return invalid("the backend %s integrates from the controls, and cannot use the method %s; choose --method shooting, or --backend newton",
			s.options.Backend, s.options.Method)
	case o.CheckpointLevels < NoCheckpoints || o.CheckpointLevels > pantoja.MaxCheckpointLevels:
		return invalid("the number of checkpoint levels must lie between 0 and %d, not %d", pantoja.MaxCheckpointLevels, o.CheckpointLevels)
	case o.Memory < 0:
		return invalid("the memory budget must be positive, not %d", o.Memory)
	case o.CheckpointLevels > 0 && s.options.Backend == "indirect":
		return invalid("the backend indirect keeps every step for its predictor, and takes no checkpoints; use --backend pantoja or ddp")
	}
	// These backends shoot whatever method the phases name.
	shooter := *s
	shooter.schemes = map[string]*mesh.Scheme{shootingMethod: mesh.Steps}
	return shooter.checkShooting()
}

// pantojaPlan returns how to solve a job with the controls as its only unknowns, and gives it the meshes for that.
func (s *Solver) pantojaPlan(job *driver.Job, backend string) (reduced.Plan, error) {
	o := s.options
	plan := reduced.Plan{
		Backend: backend, Method: pantoja.Method(slices.Index(pantojaBackends(), backend)),
		Checkpoints: pantoja.Checkpoints{Levels: o.Pantoja.CheckpointLevels, Memory: o.Pantoja.Memory},
		Shooting:    make([]*shooting.Plan, len(s.model.Phases)),
	}
	for i, ph := range s.model.Phases {
		if ph.Discrete() {
			continue
		}
		plan.Shooting[i] = s.shootingPlan(ph)
		plan.Shooting[i].KeepIntervals = plan.Shooting[i].KeepIntervals && s.shoots(ph)
		if own := ph.Source.Mesh; o.Intervals == 0 && own.Intervals == 0 && len(own.Widths) == 0 {
			job.Meshes[i].Mesh = mesh.Even(job.Meshes[i].Mesh.Scheme, defaultShootingIntervals, 1)
		}
	}
	return plan, s.checkSteps(job, plan.Shooting)
}

// pantojaSize returns the size of a job for these backends, and gives it their meshes.
func (s *Solver) pantojaSize(job *driver.Job) (phases.Size, error) {
	plan, err := s.pantojaPlan(job, s.options.Backend)
	if err != nil {
		return phases.Size{}, err
	}
	return reduced.Size(job, plan)
}

func (s *Solver) solveByPantoja(ctx context.Context, job *driver.Job) (*phases.Solution, error) {
	o := s.options
	plan, err := s.pantojaPlan(job, o.Backend)
	if err != nil {
		return nil, err
	}
	solution, err := reduced.Solve(ctx, job, plan)
	if err == nil && s.model.Continuous() && o.Points > 0 {
		solution.Warnings = append(solution.Warnings, "the backend "+o.Backend+" has no collocation points, so their number was ignored")
	}
	return solution, err
}

// Hessian returns the Hessian of the objective, written as a minimum, by the controls. It is taken at the controls of
// the case's Start, which may come from any backend or be made up, or else at the problem's own guess.
//
// The problem must be one that the backend "pantoja" takes. The columns of the Hessian's series are the controls in
// order of their first appearance, and run through the steps of all phases. A continuous phase has a step for each
// interval of its first mesh.
func (s *Solver) Hessian(c Case) (hessian *pantoja.Hessian, err error) {
	defer catchCustomPanic(&err)
	job, err := s.job(c)
	if err != nil {
		return nil, err
	}
	plan, err := s.pantojaPlan(job, pantojaBackends()[pantoja.Newton])
	if err != nil {
		return nil, err
	}
	return reduced.Hessian(job, plan)
}
