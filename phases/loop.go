package phases

import "github.com/ocnlp/ocnlp/expr"

// Loop describes a closed loop of model-predictive control, whose horizon is the problem's. A solve ignores it.
type Loop struct {
	Period float64 // over which each control is held; in discrete time it is 1, and may be left 0
	Steps  int     // of a simulation
	// Plant gives constants the values that they have in the simulated plant, of the model's constants.
	Plant Named[expr.Expr]
	// Disturbances are added to states after the step that began at the phase's time. They are of that and of constants.
	Disturbances Named[expr.Expr]
	Pos          Position
}

// LoopRecord has an entry for each step of a closed loop.
type LoopRecord struct {
	Seconds         []float64 `json:"seconds"`          // all the controller's work
	FeedbackSeconds []float64 `json:"feedback_seconds"` // from the measurement to the control
	Iterations      []int     `json:"iterations"`
	Status          []string  `json:"status"`
}
