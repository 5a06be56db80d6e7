package ocnlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/reduced"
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

// reducedBackend returns the backend of the options, or nil if it is none of these.
func (o Options) reducedBackend() *reduced.Backend {
	index := slices.Index(pantojaBackends(), o.Backend)
	if index < 0 {
		return nil
	}
	checkpoints := pantoja.Checkpoints{Levels: o.Pantoja.CheckpointLevels, Memory: o.Pantoja.Memory}
	return &reduced.Backend{Name: o.Backend, Method: pantoja.Method(index), Checkpoints: checkpoints}
}

// checkOptions finds the faults in the options that only shooting and these backends read.
func (s *Solver) checkOptions() error {
	if s.options.reducedBackend() != nil {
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
	case s.model.Continuous() && s.options.Method != "" && s.options.Method != mesh.Shooting.Name():
		return invalid("the backend %s integrates from the controls, and cannot use the method %s; choose --method shooting, or --backend newton",
			s.options.Backend, s.options.Method)
	case o.CheckpointLevels < NoCheckpoints || o.CheckpointLevels > pantoja.MaxCheckpointLevels:
		return invalid("the number of checkpoint levels must lie between 0 and %d, not %d", pantoja.MaxCheckpointLevels, o.CheckpointLevels)
	case o.Memory < 0:
		return invalid("the memory budget must be positive, not %d", o.Memory)
	case o.CheckpointLevels > 0 && s.options.Backend == "indirect":
		return invalid("the backend indirect keeps every step for its predictor, and takes no checkpoints; use --backend pantoja or ddp")
	}
	return s.checkShooting()
}

// Hessian returns the Hessian of the objective, written as a minimum, by the controls. It is taken at the controls of
// the case's Start, which may come from any backend or be made up, or else at the problem's own guess.
//
// The problem must be one that the backend "pantoja" takes. The columns of the Hessian's series are the controls in
// order of their first appearance, and run through the steps of all phases. A continuous phase has a step for each
// interval of its first mesh.
func (s *Solver) Hessian(c Case) (hessian *pantoja.Hessian, err error) {
	defer catchCustomPanic(&err)
	own := *s
	own.options.Backend = pantojaBackends()[pantoja.Newton]
	own.pipeline, err = newPipeline(s.problem, own.options)
	if err != nil {
		return nil, err
	}
	job, err := own.job(c)
	if err != nil {
		return nil, err
	}
	return job.Hessian()
}
