package mpc

import (
	"context"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/reform/receding"
	"github.com/ocnlp/ocnlp/mpc/internal/horizon"
	"github.com/ocnlp/ocnlp/phases"
)

// Result is what a step returns. States, controls and parameters are in the order of the problem, and a matrix lies by
// rows. The controller owns the result, whose slices stay where they are: the next step overwrites them.
type Result struct {
	Status Status
	// Fallback says that the step gave no plan to trust, so all here is from the last plan, and the gain is zero.
	Fallback   bool
	Iterations int

	// Control is to be held over the next period. It is always finite, and within its bounds and rate limits.
	Control []float64
	// Gain has a row for each control: its derivatives by the measured state, with the same constraints active.
	Gain []float64

	// The plan has a row of States for each of the Times, and a row of Controls for each but the last.
	Times, States, Controls []float64
	Parameters              []float64
}

// Controller is a predictive controller. It is not safe for concurrent use.
type Controller struct {
	options Options
	horizon *horizon.Horizon
	// These are the places of the user's variables in the horizon.
	states, controls, parameters []int

	result       Result
	time, solved float64 // of the next step, and of the plan
	deadline     deadline
	ctx          context.Context

	started  bool // there is a plan
	prepared bool // for the next step
	sound    bool // its constants are
	// These are of the last step that could be tried.
	last    Status
	outcome horizon.Outcome
}

// New prepares a controller. Its error matches [phases.ErrInvalid] if the problem or the options are at fault.
func New(problem *phases.Problem, options Options) (*Controller, error) {
	source, err := receding.New(problem, slices.Concat(options.Constants, options.Preview))
	if err != nil {
		return nil, err
	}
	settings, err := options.settings(problem)
	if err != nil {
		return nil, err
	}
	if settings.Shooting, err = options.shooting(source.Lowered.Phases[0]); err != nil {
		return nil, err
	}
	h, err := horizon.New(source, settings)
	if err != nil {
		return nil, err
	}
	c := &Controller{options: options, horizon: h, time: source.Start, sound: true, ctx: context.Background()}
	c.states, c.controls, c.parameters = h.Places()
	nodes, states, controls := len(h.Times), len(c.states), len(c.controls)
	c.result = Result{
		Control: make([]float64, controls), Gain: make([]float64, controls*states), Times: make([]float64, nodes),
		States: make([]float64, nodes*states), Controls: make([]float64, (nodes-1)*controls), Parameters: make([]float64, len(c.parameters)),
	}
	if options.Deadline > 0 {
		h.SetStop(c.deadline.near)
	}
	return c, nil
}

// Nodes returns the times of the nodes, from 0 to the length of the horizon. A preview has a row for each.
func (c *Controller) Nodes() []float64 { return slices.Clone(c.horizon.Times) }

// String says how the problem is discretised and solved. The first step may change the integrator.
func (c *Controller) String() string {
	h := c.horizon
	text := fmt.Sprintf("a horizon of %d steps", len(h.Times)-1)
	if tableau, steps := h.Integrator(); tableau != nil {
		text = fmt.Sprintf("%d intervals of %s, in steps of %.4g", len(h.Times)-1, tableau.Name, h.Period/float64(steps))
	}
	if h.GaussNewton() {
		return text + ", with Gauss-Newton curvature"
	}
	return text + ", with exact curvature"
}

// Time returns the plant's clock at the next step. It starts at the problem's initial time, and each step adds a period.
func (c *Controller) Time() float64 { return c.time }

// SetTime sets the clock of the next step, as after one that was missed. The plan is shifted by the time since it was
// made. A time that is not finite is ignored.
func (c *Controller) SetTime(time float64) {
	if floatx.Finite(time) {
		c.time, c.prepared = time, false
	}
}

// SetContext makes a step give up once ctx has ended, the first one too. Its result is then as after the deadline.
func (c *Controller) SetContext(ctx context.Context) {
	c.ctx = ctx
	c.horizon.SetStop(func() bool { return ctx.Err() != nil || c.deadline.near() })
}

// Reset forgets the plan and the last control, so that the next step is a first one. The clock and the constants stay.
func (c *Controller) Reset() {
	c.horizon.Forget()
	c.started, c.prepared, c.last = false, false, Solved
}

// Step is [Controller.Prepare] and then [Controller.Feedback].
func (c *Controller) Step(state, constants, preview []float64) (*Result, error) {
	if err := c.checkState(state); err != nil {
		return nil, err
	}
	if err := c.set(constants, preview); err != nil {
		return nil, err
	}
	return c.Feedback(state)
}

// Prepare does the work of the next step that needs no measurement: it shifts the plan, linearises the model along it
// and factorises. Constants has a value for each name in [Options.Constants]. Preview has a row for each node, with a
// value for each name in [Options.Preview], which holds until the next node. If either is empty, the last stays as it is.
//
// The error is only for a slice of the wrong length.
func (c *Controller) Prepare(constants, preview []float64) error {
	if err := c.set(constants, preview); err != nil {
		return err
	}
	c.deadline.start(0)
	c.prepare()
	return nil
}

func (c *Controller) set(constants, preview []float64) error {
	changing, previewed := c.horizon.Constants()
	switch {
	case len(constants) != 0 && len(constants) != len(changing):
		return invalid("%d values are given for the %d constants that the options name", len(constants), len(changing))
	case len(preview) != 0 && len(preview) != len(previewed):
		return invalid("the preview has %d values, and needs %d for each of %d nodes", len(preview), len(c.options.Preview), len(c.horizon.Times))
	case len(constants)+len(preview) == 0:
		return nil
	}
	copy(changing, constants)
	names, nodes := len(c.options.Preview), len(c.horizon.Times)
	for i, value := range preview {
		previewed[i%names*nodes+i/names] = value
	}
	c.horizon.Update()
	c.prepared, c.sound = false, c.horizon.Consistent()
	return nil
}

func (c *Controller) prepare() {
	h := c.horizon
	h.SetClock(c.time)
	if c.started {
		h.Shift(c.time - c.solved)
		h.Keep()
		h.Prepare()
	}
	c.prepared, c.solved = true, c.time
}

func (c *Controller) checkState(state []float64) error {
	if len(state) != len(c.states) {
		return invalid("the measurement has %d values, and the problem %d states", len(state), len(c.states))
	}
	return nil
}

// Feedback takes the measured state, and finishes the step. It prepares it first, if that has not been done.
//
// Whatever the status, the result has a control. The error is for a state of the wrong length, or for a first step
// that cannot be set up.
func (c *Controller) Feedback(state []float64) (*Result, error) {
	if err := c.checkState(state); err != nil {
		return nil, err
	}
	c.deadline.start(c.options.Deadline)
	if !c.started {
		c.deadline.start(0)
	}
	if !c.prepared {
		c.prepare()
	}
	status, err := c.solve(state)
	if err != nil {
		return nil, err
	}
	first := !c.started
	c.conclude(status)
	if first && c.started && c.options.Deadline > 0 {
		c.deadline.calibrate(c.horizon)
	}
	c.horizon.Remember(c.result.Control)
	c.time, c.prepared = c.time+c.horizon.Period, false
	return &c.result, nil
}

func (c *Controller) solve(state []float64) (Status, error) {
	h := c.horizon
	h.Iterations = 0
	switch {
	case !floatx.AllFinite(state):
		return BadMeasurement, nil
	case !c.sound:
		return Failed, nil
	}
	h.Measure(state)
	if !c.started {
		var err error
		c.outcome, err = h.Start(c.ctx)
		return statuses[c.outcome], err
	}
	// A plan that led back from a wild measurement is no start once the measurement is sane again.
	if c.outcome == horizon.Failed || !h.Ready() || c.last == Infeasible && h.IsFarOff() {
		h.Restart()
		h.Prepare()
	}
	c.outcome = solve(h, c.options.Iterations)
	return statuses[c.outcome], nil
}

func solve(h *horizon.Horizon, iterations int) horizon.Outcome {
	if iterations > 0 {
		return h.Solve(iterations, true)
	}
	return h.Solve(mostIterations, false)
}

// conclude chooses the plan to go on with, and fills in the result.
//
// One step that is infeasible or stalls may come of a bad measurement, and the last plan was good. If the next does too,
// the best plan that it found, which violates the constraints least, leads back.
func (c *Controller) conclude(status Status) {
	h := c.horizon
	fallback := status >= Failed || status == TimeLimit && h.Iterations == 0
	tried := status != BadMeasurement && c.sound
	if tried && (c.outcome == horizon.Infeasible || c.outcome == horizon.Stalled) {
		h.Relax()
		fallback = c.started && c.last != Infeasible && c.last != Failed
	}
	if fallback {
		h.FallBack()
	}
	if tried {
		c.last, c.started = status, true
	}
	r := &c.result
	*r = Result{status, fallback, h.Iterations, r.Control, r.Gain, r.Times, r.States, r.Controls, r.Parameters}
	for node, time := range h.Times {
		r.Times[node] = c.time + time
		values := h.Node(node)
		pick(r.States[node*len(c.states):], values, c.states)
		if node < len(h.Times)-1 {
			pick(r.Controls[node*len(c.controls):], values, c.controls)
		}
	}
	pick(r.Parameters, h.Node(0), c.parameters)
	h.Admit(r.Controls[:len(r.Control)])
	copy(r.Control, r.Controls)
	clear(r.Gain)
	if !fallback {
		h.Gain(r.Gain, c.controls)
	}
}

func pick(to, from []float64, places []int) {
	for i, place := range places {
		to[i] = from[place]
	}
}
