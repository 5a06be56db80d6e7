package ocnlp

import (
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/driver"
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

// firstProgram returns a job as the backend gets it first, and its size.
func (s *Solver) firstProgram(job *driver.Job) (*driver.Job, phases.Size, error) {
	if s.backends == nil {
		size, err := s.pantojaSize(job)
		return job, size, err
	}
	job, err := s.transcribeShooting(job)
	if err != nil {
		return nil, phases.Size{}, err
	}
	program, err := nlp.Build(job.Instance, job.FirstMeshes(), job.Guess)
	if err != nil {
		return nil, phases.Size{}, err
	}
	return job, program.Size(), nil
}

// Structure transcribes the problem on its first mesh, and describes the result.
func (s *Solver) Structure() (structure *Structure, err error) {
	defer catchCustomPanic(&err)
	job, err := s.job(Case{})
	if err != nil {
		return nil, err
	}
	structure = &Structure{Events: len(s.model.Events)}
	if job, structure.NLP, err = s.firstProgram(job); err != nil {
		return nil, err
	}
	for i, ph := range job.Instance.Phases {
		m := job.Meshes[i].Mesh
		own := PhaseStructure{Name: ph.Name(), Method: s.method(ph), Intervals: len(m.Points), Points: m.Size()}
		if ph.Discrete() {
			own.Method = m.Scheme.Name()
		} else if s.backends == nil {
			own.Method = shootingMethod
		}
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
