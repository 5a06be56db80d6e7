//go:build cgo && unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/text/nanjson"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

// loopOptions have the names of the flags of the command mpc.
type loopOptions struct {
	Set        replacements `json:"set"`
	Period     *float64     `json:"period"`
	Iterations *int         `json:"iterations"`
	Tol        *float64     `json:"tol"`
	Deadline   *float64     `json:"deadline"`
	Intervals  *int         `json:"intervals"`
	Integrator string       `json:"integrator"`
	Steps      *int         `json:"steps"`
}

func (l *loopOptions) resolve(ctx context.Context, p *problem) (*phases.Problem, mpc.Options, error) {
	var wrong []string
	o := mpc.Options{
		Period:     positive(l.Period, "period", &wrong),
		Iterations: positive(l.Iterations, "iterations", &wrong),
		Tolerance:  positive(l.Tol, "tol", &wrong),
		Deadline:   duration(positive(l.Deadline, "deadline", &wrong)),
		Intervals:  positive(l.Intervals, "intervals", &wrong),
		Steps:      positive(l.Steps, "steps", &wrong),
		Integrator: l.Integrator,
	}
	if err := checkPositive(wrong); err != nil {
		return nil, o, err
	}
	model, err := p.current().read(ctx, l.Set)
	return model, o, err
}

type runOptions struct {
	loopOptions
	storeOptions
}

func runLoop(ctx context.Context, p *problem, o runOptions) (any, error) {
	model, options, err := o.resolve(ctx, p)
	if err != nil {
		return nil, err
	}
	var stored ocnlp.Options
	warnings, disconnect := o.connect(ctx, &stored)
	defer disconnect()
	result, outcome := ocnlp.RunLoop(ctx, model, ocnlp.LoopOptions{Options: options, DB: stored.Store.DB})
	if result == nil {
		return nil, outcome
	}
	result.Warnings = append(result.Warnings, warnings...)
	return issue(solutionOf(result, model)), outcome
}

// controller is what a handle from ocnlp_controller stands for.
type controller struct {
	sync.Mutex
	inner     *mpc.Controller
	names     controllerNames
	constants []float64 // by names.Constants
	changed   bool      // they have, since the controller last saw them
	last      *mpc.Result
}

type controllerNames struct {
	States     []string `json:"states"`
	Controls   []string `json:"controls"`
	Parameters []string `json:"parameters"`
	Constants  []string `json:"constants"`
	Preview    []string `json:"preview"`
}

var errStep = errors.New("the step fell short")

func newController(ctx context.Context, p *problem, text string) (*controller, error) {
	var o struct {
		loopOptions
		Constants []string `json:"constants"`
		Preview   []string `json:"preview"`
	}
	if err := decode(text, &o); err != nil {
		return nil, err
	}
	model, options, err := o.resolve(ctx, p)
	if err != nil {
		return nil, err
	}
	options.Constants, options.Preview = elementsOf(model, o.Constants), elementsOf(model, o.Preview)
	inner, err := await.Value(ctx, func() (*mpc.Controller, error) { return mpc.New(model, options) })
	if err != nil {
		return nil, err
	}
	own := namesOf(model.Phases[0])
	c := &controller{inner: inner, names: controllerNames{own.States, own.Controls, parametersOf(model), options.Constants, options.Preview}}
	values, _ := model.ConstantValues(nil) // the controller has checked them, and their names
	for _, name := range options.Constants {
		constant, _ := model.FindConstant(name)
		c.constants = append(c.constants, values[constant.Expr])
	}
	return c, nil
}

// elementsOf replaces the name of each array of constants by those of its elements.
func elementsOf(model *phases.Problem, names []string) (elements []string) {
	for _, name := range names {
		before := len(elements)
		for _, c := range model.Constants {
			if strings.HasPrefix(c.Name, name+"[") {
				elements = append(elements, c.Name)
			}
		}
		if len(elements) == before {
			elements = append(elements, name)
		}
	}
	return elements
}

func (c *controller) set(_ context.Context, name string, value float64) error {
	c.Lock()
	defer c.Unlock()
	i := slices.Index(c.names.Constants, name)
	if i < 0 {
		return invalid("a controller can change only the constants that its option constants names, and %s is not among %v", name, c.names.Constants)
	}
	c.constants[i], c.changed = value, c.changed || value != c.constants[i]
	return nil
}

// begin passes on what has changed, and returns the constants if they are among that. Any change undoes a preparation.
func (c *controller) begin(ctx context.Context, time float64) (constants []float64, err error) {
	if math.IsInf(time, 0) {
		return nil, invalid("the time cannot be %v", time)
	}
	c.inner.SetContext(ctx)
	if time != c.inner.Time() {
		c.inner.SetTime(time)
	}
	if c.changed {
		return c.constants, nil
	}
	return nil, nil
}

func (c *controller) prepare(ctx context.Context, time float64, preview []float64) error {
	c.Lock()
	defer c.Unlock()
	constants, err := c.begin(ctx, time)
	if err == nil {
		err = c.inner.Prepare(constants, preview)
	}
	c.changed = c.changed && err != nil
	return err
}

func (c *controller) step(ctx context.Context, time float64, state, control []float64) error {
	c.Lock()
	defer c.Unlock()
	if len(control) != len(c.names.Controls) {
		return invalid("there is room for %d controls, and the problem has %d", len(control), len(c.names.Controls))
	}
	constants, err := c.begin(ctx, time)
	if err != nil {
		return err
	}
	result, err := c.inner.Step(state, constants, nil)
	if err != nil {
		return err
	}
	copy(control, result.Control)
	if c.last == nil && ctx.Err() != nil && !result.Status.Good() {
		c.inner.Reset() // half a first plan is no start for the next
		return ctx.Err()
	}
	c.last, c.changed = result, false
	if !result.Status.Good() {
		return fmt.Errorf("%w: %s", errStep, result.Status)
	}
	return nil
}

func reset(_ context.Context, c *controller, _ none) (any, error) {
	c.Lock()
	defer c.Unlock()
	c.inner.Reset()
	c.last = nil
	return none{}, nil
}

type stepJSON struct {
	Status     string    `json:"status"`
	Fallback   bool      `json:"fallback"`
	Iterations int       `json:"iterations"`
	Control    []float64 `json:"control"`
	Gain       []float64 `json:"gain"`
	T          []float64 `json:"t"`
	States     []float64 `json:"states"`
	Controls   []float64 `json:"controls"`
	Parameters []float64 `json:"parameters"`
}

func (c *controller) describe() []byte {
	c.Lock()
	defer c.Unlock()
	all := struct {
		Names controllerNames `json:"names"`
		Nodes []float64       `json:"nodes"`
		Time  float64         `json:"time"`
		Step  *stepJSON       `json:"step"`
	}{Names: c.names, Nodes: c.inner.Nodes(), Time: c.inner.Time()}
	if r := c.last; r != nil {
		all.Step = &stepJSON{r.Status.String(), r.Fallback, r.Iterations, r.Control, r.Gain, r.Times, r.States, r.Controls, r.Parameters}
	}
	return nanjson.Marshal(&all)
}
