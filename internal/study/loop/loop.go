// Package loop runs a predictive controller against a simulated plant, and gives the closed loop as a solution.
package loop

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

// Method is what a result calls a closed loop.
const Method = "mpc"

// Loop is a controller and its plant.
type Loop struct {
	problem    *phases.Problem
	controller *mpc.Controller
	plant      *plant
	began      time.Time

	states, controls []int // the plant's columns of the user's
	disturbed        []int
	disturbances     *expr.Graph

	record
}

// New prepares the closed loop that a problem describes.
func New(problem *phases.Problem, options mpc.Options) (*Loop, error) {
	l := &Loop{problem: problem, began: time.Now()}
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	ph := problem.Phases[0]
	if problem.Loop == nil {
		return nil, phases.Errorf(ph.Pos, "a closed loop needs a section [mpc], with its period and its number of steps")
	}
	if problem.Loop.Steps <= 0 {
		return nil, phases.Errorf(problem.Loop.Pos, "a closed loop needs its number of steps, as in steps = 100")
	}
	var err error
	if l.controller, err = mpc.New(problem, options); err != nil {
		return nil, err
	}
	if l.plant, err = newPlant(problem, l.controller.Nodes()[1]); err != nil {
		return nil, err
	}
	for _, s := range ph.States {
		l.states = append(l.states, l.plant.column(s.Expr))
	}
	for _, c := range ph.Controls {
		l.controls = append(l.controls, l.plant.column(c.Expr))
	}
	const bytesOfANumber = 100 // with its polynomials and its text
	if err := memory.Check(bytesOfANumber * int64(problem.Loop.Steps) * int64(len(l.plant.values)+len(l.plant.report.Values))); err != nil {
		return nil, err
	}
	return l, l.compileDisturbances()
}

func (l *Loop) compileDisturbances() (err error) {
	ph, loop := l.problem.Phases[0], l.problem.Loop
	var values []expr.Expr
	for _, item := range loop.Disturbances {
		s, err := ph.FindState(item.Name)
		if err != nil {
			return err
		}
		column := l.plant.column(s.Expr)
		if column >= len(l.plant.phase.States) {
			return phases.Errorf(loop.Pos, "%s cannot be disturbed, since the equations determine it from the other states", s.Name)
		}
		l.disturbed, values = append(l.disturbed, column), append(values, item.Value)
	}
	with := map[expr.Expr]expr.Expr{}
	for symbol, value := range l.plant.in.Known(nil) {
		with[symbol] = expr.Number(value)
	}
	l.disturbances, err = expr.Flatten([]expr.Expr{ph.Time.Expr}, expr.Substitute(with, values...))
	if err != nil {
		return phases.Errorf(loop.Pos, "a disturbance may use only time and constants: %v", err)
	}
	return nil
}

// Run takes the steps, and tells progress, if that is not nil, of each. A loop that ends early gives the steps so far.
func (l *Loop) Run(ctx context.Context, progress func(step, steps int, status mpc.Status)) (*phases.Solution, error) {
	p, steps := l.plant, l.problem.Loop.Steps
	state := make([]float64, len(l.states))
	l.begin()
	for step := range steps {
		if status, stopped := backends.Stopped(ctx); stopped {
			return l.solution(status, "the loop was stopped"), nil
		}
		now := p.source.Start + float64(step)*p.period
		p.setTime(now)
		control := func() (*mpc.Result, error) { return l.control(now, state) }
		if step == 0 { // which is a whole solve, and may be long
			control = func() (*mpc.Result, error) {
				return await.Value(ctx, func() (*mpc.Result, error) { return l.control(now, state) })
			}
		}
		result, err := control()
		if err != nil {
			return nil, err
		}
		l.apply(result, step)
		if err = p.settle(); err == nil {
			l.addInstant(now)
			err = p.advance()
		}
		if err != nil {
			return l.solution(backends.Failed, "the simulation of the plant fails: "+err.Error()), nil
		}
		l.addEnd()
		for i, value := range l.disturbances.Eval([]float64{now}) {
			p.values[l.disturbed[i]] += value
		}
		if progress != nil {
			progress(step+1, steps, result.Status)
		}
	}
	return l.solution(l.verdict()), nil
}

// control takes a step of the controller, and times it.
func (l *Loop) control(now float64, state []float64) (*mpc.Result, error) {
	for i, column := range l.states {
		state[i] = l.plant.values[column]
	}
	l.controller.SetTime(now)
	began := time.Now()
	if err := l.controller.Prepare(nil, nil); err != nil {
		return nil, err
	}
	measured := time.Since(began)
	result, err := l.controller.Feedback(state)
	if whole := time.Since(began); err == nil {
		l.addStep(result, whole, whole-measured)
	}
	return result, err
}

// apply gives the plant the control and the parameters, and the control before it where its change matters.
func (l *Loop) apply(result *mpc.Result, step int) {
	p := l.plant
	copy(p.globals, result.Parameters)
	for _, r := range p.source.Remembered {
		last := p.values[l.controls[r.Index]]
		if step == 0 {
			last = p.in.Value(r.Control.Initial.Value, math.NaN())
		}
		if math.IsNaN(last) {
			last = result.Control[r.Index]
		}
		p.globals[slices.IndexFunc(p.in.Globals, func(v model.Variable) bool { return v.Expr == r.Previous })] = last
		*p.constant(r.Pace) = 1 / p.period
	}
	for i, column := range l.controls {
		p.values[column] = result.Control[i]
	}
}
