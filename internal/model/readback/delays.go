package readback

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// Delays returns the operations of a phase that are delays.
func Delays(ph *phases.Phase) []*phases.Operation {
	return slices.DeleteFunc(slices.Clone(ph.Operations), func(o *phases.Operation) bool { return o.Operator != phases.Delayed })
}

// delayedSeries returns a delayed value at the times of a trajectory, which keeps it among the pieces of its controls.
func delayedSeries(tr *phases.Trajectory, o *phases.Operation) []float64 {
	values, found := tr.ControlPieces.Values.Lookup(o.String())
	if !found {
		return slices.Repeat([]float64{math.NaN()}, len(tr.T))
	}
	if tr.Discrete {
		return values
	}
	with := phases.Trajectory{T: tr.T, Mesh: tr.Mesh, ControlPieces: tr.ControlPieces}
	with.Controls.Add(o.String(), values)
	curve, series := with.Curve(o.String()), make([]float64, len(tr.T))
	for j, t := range tr.T {
		series[j] = curve(t)
	}
	return series
}

// Curves gives a variable of a phase as a function of time, by its name.
type Curves func(ph *phases.Phase, name string) func(t float64) float64

// CurvesOf returns those of a solution.
func CurvesOf(s *phases.Solution) Curves {
	return func(ph *phases.Phase, name string) func(t float64) float64 { return s.Phase(ph.Name).Curve(name) }
}

// Delayed returns a delay of a phase as a function of time, which reads some curves and before them the history.
func (v Values) Delayed(ph *phases.Phase, o *phases.Operation, curves Curves) (func(t float64) float64, error) {
	lag, err := expr.Value(o.Time, v)
	if err != nil {
		return nil, err
	}
	if ph.Discrete() {
		lag = math.Round(lag)
	}
	variables := Variables(ph)
	i := slices.IndexFunc(variables, func(variable *phases.Variable) bool { return variable.Expr == o.Of })
	if i < 0 {
		return nil, phases.Errorf(o.Pos, "%s is no variable, so it has no past", o.Of)
	}
	past, err := v.past(ph, variables[i], curves)
	return func(t float64) float64 { return past(t - lag) }, err
}

// past returns a variable at any time up to the end of its phase.
func (v Values) past(ph *phases.Phase, variable *phases.Variable, curves Curves) (func(t float64) float64, error) {
	start, own := v[ph.Time.Initial.Expr], curves(ph, variable.Name)
	before := func(float64) float64 { return own(start) }
	if earlier := named(ph.Follows, variable.Name); earlier != nil {
		var err error
		before, err = v.past(ph.Follows, earlier, curves)
		if err != nil {
			return nil, err
		}
	} else if variable.History.Given() {
		history, err := v.Function([]expr.Expr{ph.Time.Expr}, []expr.Expr{variable.History})
		if err != nil {
			return nil, err
		}
		before = func(t float64) float64 {
			history.Inputs[0] = t
			return history.Eval(history.Inputs)[0]
		}
	}
	return func(t float64) float64 {
		if t < start {
			return before(t)
		}
		return own(t)
	}, nil
}

// named returns the variable of a phase with a name, or nil. The phase may be nil.
func named(ph *phases.Phase, name string) *phases.Variable {
	if ph == nil {
		return nil
	}
	for _, variable := range Variables(ph) {
		if variable.Name == name {
			return variable
		}
	}
	return nil
}
