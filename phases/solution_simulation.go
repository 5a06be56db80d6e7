package phases

import "github.com/ocnlp/ocnlp/internal/text/nanjson"

// Simulation is what the dynamics do under the controls of a [Solution], found by an integrator that shares nothing
// with the solver. A drift is infinite, and null in JSON, where the integration could not go on.
type Simulation struct {
	Problem string `json:"problem"`
	// Objective is that of the simulated trajectory, and SolvedObjective the solution's own.
	Objective       float64 `json:"objective"`
	SolvedObjective float64 `json:"solved_objective"`
	// Drift and RestartedDrift are the largest relative drifts of all phases.
	Drift          float64 `json:"drift"`
	RestartedDrift float64 `json:"restarted_drift"`
	// Verdict says in words what the two drifts mean.
	Verdict string            `json:"verdict"`
	Phases  []*SimulatedPhase `json:"phases"`
}

// SimulatedPhase is one phase of a [Simulation]. Its series are at the times of the solution's [Trajectory], and are
// NaN from where the integration stopped.
type SimulatedPhase struct {
	Name       string           `json:"name"`
	T          []float64        `json:"t"`
	States     Named[[]float64] `json:"states"`
	Algebraics Named[[]float64] `json:"algebraics"`
	Integrals  Named[float64]   `json:"integrals"`
	// Drifts are those of the states, and then of the integrals.
	Drifts Named[Drift] `json:"drifts"`

	Steps int  `json:"steps"` // of the integrator
	Stiff bool `json:"stiff"` // some of them were implicit
	// Notes say where and why the integration stopped, or departed from the model.
	Notes []string `json:"notes,omitempty"`
}

// Drift is the largest distance between a simulated state or integral and that of the solution. A relative drift is
// divided by the largest magnitude that the solution gives it in the phase.
type Drift struct {
	// Absolute and Relative are of one run from the start of the problem. Unstable dynamics make them large however
	// good the solution is.
	Absolute float64 `json:"absolute"`
	Relative float64 `json:"relative"`
	// The restarted drifts are of a run that is put back on the solution at each mesh point, or at each step.
	RestartedAbsolute float64 `json:"restarted_absolute"`
	RestartedRelative float64 `json:"restarted_relative"`
}

// MarshalJSON writes the simulation, with null for a number that is not finite.
func (s *Simulation) MarshalJSON() ([]byte, error) { return nanjson.Marshal(s), nil }

// UnmarshalJSON reads a simulation, with NaN for null.
func (s *Simulation) UnmarshalJSON(data []byte) error { return nanjson.Unmarshal(data, s) }
