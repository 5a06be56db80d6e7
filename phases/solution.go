package phases

import (
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
)

// Solution is the result of a solve, whatever its status. Its JSON form is what the command prints, with null for a
// number that is not finite.
//
// Costates and multipliers are in the user's units and belong to the problem written as a minimum. A multiplier is
// positive at an upper limit and negative at a lower one. With several phases, a name that belongs to one has the
// phase's name before it, as in "boost.m.final".
type Solution struct {
	ID      string `json:"id"` // in the results database; empty if it was not stored
	Cached  bool   `json:"cached"`
	Problem string `json:"problem"`
	Backend string `json:"backend"` // the one that gave the answer
	Method  string `json:"method"`

	Status   backends.Status `json:"status"`
	Message  string          `json:"message"`
	Warnings []string        `json:"warnings"`
	// Notes say what the solver did by itself, such as starting again, and what form the answer has.
	Notes []string `json:"notes,omitempty"`

	Objective float64 `json:"objective"` // as the user wrote it: a maximum keeps its sign
	// RelaxedObjective is the optimum without the integers. It is nil if there are none, or it was not found.
	RelaxedObjective *float64 `json:"relaxed_objective,omitempty"`

	Iterations int            `json:"iterations"` // summed over meshes
	MeshError  float64        `json:"mesh_error"` // the estimated relative error
	Parameters Named[float64] `json:"parameters"`
	Constants  Named[float64] `json:"constants"`
	// Multipliers are those of events, boundary values and the bounds of parameters.
	Multipliers Named[float64] `json:"multipliers,omitempty"`
	// Sensitivities are the derivatives of Objective by the constants.
	Sensitivities Named[float64] `json:"sensitivities,omitempty"`

	// Fit is nil unless the problem has measurements.
	Fit *Fit `json:"fit,omitempty"`

	Residuals   Residuals   `json:"residuals"`
	SecondOrder SecondOrder `json:"second_order,omitempty"`
	// SmallestEigenvalue, where a backend finds it, brackets that of the objective's Hessian by the free controls.
	SmallestEigenvalue *[2]float64 `json:"smallest_eigenvalue,omitempty"`
	// Violations are the constraints that an unsolved result breaks, worst first.
	Violations []Violation `json:"violations,omitempty"`
	// Optima, from a multistart, are the distinct solutions that it found, best first.
	Optima []Optimum `json:"optima,omitempty"`

	NLP     Size        `json:"nlp"`
	Timing  Timing      `json:"timing"`
	Rounds  []Round     `json:"rounds,omitempty"`
	History []Iteration `json:"history,omitempty"`

	// Loop, from a closed loop of predictive control, tells of each step. The one phase is then the plant's.
	Loop *LoopRecord `json:"loop,omitempty"`

	Phases []*Trajectory `json:"phases"`
}

// SecondOrder says whether the reduced Hessian is positive definite at an answer. It is empty when not tested.
type SecondOrder string

// The outcomes of the second-order test.
const (
	Minimum      SecondOrder = "minimum"
	NotMinimum   SecondOrder = "not_minimum"
	Inconclusive SecondOrder = "inconclusive"
)

// Residuals are the conditions of optimality in the scaled program, recomputed without trusting the backend.
type Residuals struct {
	Violation       float64 `json:"violation"`
	Stationarity    float64 `json:"stationarity"`
	Complementarity float64 `json:"complementarity"`
}

// Violation is a constraint that does not hold, or a limit that stands in the way.
type Violation struct {
	Name   string  `json:"name"`
	Phase  string  `json:"phase,omitempty"`
	From   float64 `json:"from"` // the span of time; NaN for an event
	To     float64 `json:"to"`
	Amount float64 `json:"amount"` // the worst miss, in the user's units
}

// Size is the size of the last nonlinear program.
type Size struct {
	Variables        int `json:"variables"`
	Constraints      int `json:"constraints"`
	JacobianNonzeros int `json:"jacobian_nonzeros"`
	HessianNonzeros  int `json:"hessian_nonzeros"`
}

// Timing is in seconds.
type Timing struct {
	Setup       float64 `json:"setup"`       // until the backend first starts
	Solve       float64 `json:"solve"`       // all the time in backends
	Derivatives float64 `json:"derivatives"` // the part of Solve spent on functions and their derivatives
	Total       float64 `json:"total"`
}

// Round is one run of a backend on one mesh.
type Round struct {
	Backend    string          `json:"backend"`
	Status     backends.Status `json:"status"`
	Intervals  int             `json:"intervals"`
	Points     int             `json:"points"`
	Iterations int             `json:"iterations"`
	Objective  float64         `json:"objective"`
	MeshError  float64         `json:"mesh_error"`
}

// Iteration is one iterate of a backend.
type Iteration struct {
	Round        int     `json:"round"` // an index into Solution.Rounds
	Number       int     `json:"number"`
	Objective    float64 `json:"objective"` // as the user wrote it
	Violation    float64 `json:"violation"`
	Stationarity float64 `json:"stationarity"`
	Barrier      float64 `json:"barrier"`
	Step         float64 `json:"step"`
	Restoring    bool    `json:"restoring,omitempty"`
}

// Phase returns the trajectory of the named phase, or nil.
func (s *Solution) Phase(name string) *Trajectory {
	for _, trajectory := range s.Phases {
		if trajectory.Name == name {
			return trajectory
		}
	}
	return nil
}

// MarshalJSON writes the result object.
func (s *Solution) MarshalJSON() ([]byte, error) { return nanjson.Marshal(s), nil }

// UnmarshalJSON reads the result object, with NaN for null.
func (s *Solution) UnmarshalJSON(data []byte) error { return nanjson.Unmarshal(data, s) }
