package ocnlp

import (
	"github.com/ocnlp/ocnlp/phases"
)

// Structure describes what a [Solver] would solve first.
type Structure struct {
	Phases []PhaseStructure `json:"phases"`
	Events int              `json:"events"` // with the boundary conditions that are more than bounds
	NLP    phases.Size      `json:"nlp"`
}

// PhaseStructure is the first mesh of a phase, and the sparsity of its pointwise functions.
type PhaseStructure struct {
	Name      string `json:"name"`
	Method    string `json:"method"`
	Intervals int    `json:"intervals"`
	Points    int    `json:"points"` // in all its intervals

	// Functions are evaluated at each collocation point, or with the method "shooting" over each interval. They are differentiated by Variables.
	Functions []string `json:"functions"`
	Variables []string `json:"variables"`
	// The derivatives that may be nonzero: by function and variable, and by two variables.
	Jacobian [][2]int `json:"jacobian"`
	Hessian  [][2]int `json:"hessian"`
}

// Structure transcribes the problem on its first mesh, and describes the result.
func (s *Solver) Structure() (structure *Structure, err error) {
	defer catchCustomPanic(&err)
	job, err := s.job(Case{})
	if err != nil {
		return nil, err
	}
	layout, err := job.Layout()
	if err != nil {
		return nil, err
	}
	structure = &Structure{Events: len(s.model.Events), NLP: layout.Size}
	in := job.Instance
	if layout.Program != nil { // which under shooting has the integrators in place of the dynamics
		in = layout.Program.Instance
	}
	for i, ph := range in.Phases {
		grid := layout.Grids[i]
		origin := job.Origin(i)
		if origin < len(structure.Phases) { // a further part of a phase that was cut
			whole := &structure.Phases[origin]
			whole.Intervals, whole.Points = whole.Intervals+len(grid.Points), whole.Points+grid.Size()
			continue
		}
		own := PhaseStructure{Name: s.problem.Phases[origin].Name, Method: grid.Scheme.Name(), Intervals: len(grid.Points), Points: grid.Size()}
		own.Functions = ph.DynamicsNames()
		column := make([]int, len(ph.Dynamics.Inputs))
		for k, input := range ph.Dynamics.Inputs {
			if !input.Fixed {
				column[k], own.Variables = len(own.Variables), append(own.Variables, input.Symbol.String())
			}
		}
		sparsity := ph.Dynamics.Program.Sparsity()
		for _, entry := range sparsity.Jacobian {
			own.Jacobian = append(own.Jacobian, [2]int{entry.Row, column[entry.Col]})
		}
		for _, entry := range sparsity.Hessian {
			own.Hessian = append(own.Hessian, [2]int{column[entry.Row], column[entry.Col]})
		}
		structure.Phases = append(structure.Phases, own)
	}
	return structure, nil
}
