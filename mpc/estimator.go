package mpc

import (
	"context"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/mpc/internal/horizon"
	"github.com/ocnlp/ocnlp/phases"
)

// Noise says what is measured and what is uncertain. Each value is a standard deviation, in the units of what it names.
type Noise struct {
	// Outputs are the states and lets that are measured, in the order of a measurement.
	Outputs phases.Named[float64]
	// Prior is the doubt in the initial value of every state, and in the guess of every parameter. A constant that it
	// names is estimated too.
	Prior phases.Named[float64]
	// Drift is the random change over one period of any of those. The others follow the model exactly.
	Drift phases.Named[float64]
}

// Estimate is what a step of an estimator returns. The estimator owns it, and the next step overwrites its slices.
type Estimate struct {
	// Status is BadMeasurement if an output or a control was not finite. The estimate then does without it.
	Status Status
	// Fallback says that the step gave no estimate to trust, so this is the last one.
	Fallback   bool
	Iterations int

	State []float64 // now, in the order of the problem
	// Parameters are the problem's, and then the constants in the order that the prior names them.
	Parameters []float64
}

// Estimator is a moving-horizon estimator. It finds the most likely states over a window of past measurements, within
// their bounds, and an arrival cost stands for those before. It is not safe for concurrent use.
type Estimator struct {
	options Options
	window  *window
	horizon *horizon.Horizon
	places  []int // of the states, and then the parameters
	prior   []float64

	estimate Estimate
	steps    int
	deadline deadline
}

// NewEstimator prepares an estimator from the dynamics of a problem, and the bounds on its states and parameters. It
// leaves out the objective and all other constraints, so a controller's problem will do if the plant keeps its bounds.
//
// The window is as long as the problem's time, or has [Options.Intervals] periods. Options.Preview must be empty.
func NewEstimator(problem *phases.Problem, noise Noise, options Options) (*Estimator, error) {
	w, err := newWindow(problem, noise, options)
	if err != nil {
		return nil, err
	}
	h, err := horizon.New(w.source, w.settings)
	if err != nil {
		return nil, err
	}
	e := &Estimator{options: options, window: w, horizon: h}
	e.places, _, _ = h.Places()
	for _, s := range w.source.Original.Phases[0].States {
		e.prior = append(e.prior, w.source.Values[s.Initial.Value])
	}
	e.usePrior()
	states := len(problem.Phases[0].States)
	e.estimate = Estimate{State: make([]float64, states), Parameters: make([]float64, len(e.places)-states)}
	clear(e.series(activeSeries))
	for i := range noise.Outputs {
		clear(e.series(w.presentSeries(i)))
	}
	if options.Deadline > 0 {
		h.SetStop(e.deadline.near)
	}
	return e, nil
}

// usePrior makes the prior the arrival cost.
func (e *Estimator) usePrior() {
	arrival := e.horizon.Arrival()
	clear(arrival.Weight)
	for i, place := range e.places {
		spread := e.window.spreads[i]
		arrival.Mean[place], arrival.Weight[place*(dense.Pad(len(e.places))+1)] = e.prior[i], 1/(spread*spread)
	}
}

// series returns one of the window's, by node.
func (e *Estimator) series(index int) []float64 {
	_, previewed := e.horizon.Constants()
	nodes := len(e.horizon.Times)
	return previewed[index*nodes:][:nodes]
}

// Step takes the outputs that are measured now, and the controls that were held over the period before. The first step
// is at the problem's initial time, and each later one a period on. Constants are as for [Controller.Prepare], and hold
// over the whole window. If they or the controls are empty, the last stay as they are.
//
// The error is for a slice of the wrong length, or for a first step that cannot be set up.
func (e *Estimator) Step(outputs, controls, constants []float64) (*Estimate, error) {
	h, w := e.horizon, e.window
	changing, _ := h.Constants()
	switch {
	case len(outputs) != w.outputs:
		return nil, invalid("the measurement has %d values, and the estimator %d outputs", len(outputs), w.outputs)
	case len(controls) != 0 && len(controls) != w.controls:
		return nil, invalid("%d values are given for the %d controls of the problem", len(controls), w.controls)
	case len(constants) != 0 && len(constants) != len(changing):
		return nil, invalid("%d values are given for the %d constants that the options name", len(constants), len(changing))
	}
	e.deadline.start(0)
	if e.steps > 0 {
		e.deadline.start(e.options.Deadline)
		h.Absorb()
		h.Shift(h.Period)
	}
	complete := floatx.AllFinite(outputs) && floatx.AllFinite(controls) && floatx.AllFinite(constants)
	if floatx.AllFinite(constants) {
		copy(changing, constants)
	}
	e.record(outputs, controls)
	status, err := e.solve()
	if err != nil {
		return nil, err
	}
	fallback := status >= Infeasible || status == TimeLimit && h.Iterations == 0
	if fallback {
		h.FallBack()
	} else if !complete {
		status = BadMeasurement
	}
	e.steps++
	if e.steps == 1 && e.options.Deadline > 0 {
		e.deadline.calibrate(h)
	}
	e.estimate = Estimate{status, fallback, h.Iterations, e.estimate.State, e.estimate.Parameters}
	now, states := h.Node(len(h.Times)-1), len(e.estimate.State)
	pick(e.estimate.State, now, e.places[:states])
	pick(e.estimate.Parameters, now, e.places[states:])
	return &e.estimate, nil
}

// record moves the window on, and enters what is new at its end.
func (e *Estimator) record(outputs, controls []float64) {
	h, w := e.horizon, e.window
	last := len(h.Times) - 1
	for index := range w.settings.Previewed {
		series := e.series(index)
		copy(series, series[1:])
	}
	if e.steps > 0 {
		e.series(activeSeries)[last-1] = 1
	}
	for i, value := range controls {
		if floatx.Finite(value) {
			held := e.series(w.heldSeries(i))
			held[last-1], held[last], e.series(w.beforeSeries(i))[last] = value, value, value
		}
	}
	for i, value := range outputs {
		measured, present := e.series(w.measuredSeries(i)), e.series(w.presentSeries(i))
		measured[last], present[last] = value, 1
		if floatx.NotFinite(value) {
			measured[last], present[last] = 0, 0
		}
	}
	h.SetClock(w.source.Start + float64(e.steps-last)*h.Period)
	h.Update()
}

func (e *Estimator) solve() (Status, error) {
	h := e.horizon
	if e.steps == 0 {
		outcome, err := h.Start(context.Background())
		return statuses[outcome], err
	}
	h.Keep()
	h.Prepare()
	if !h.Ready() { // the estimates have left the model's domain, so the window starts afresh
		e.usePrior()
		h.Measure(e.prior)
		h.Restart()
		h.Prepare()
	}
	return statuses[solve(h, e.options.Iterations)], nil
}
