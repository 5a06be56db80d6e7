package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/noise"
	"github.com/ocnlp/ocnlp/phases"
)

// MisfitName is that of the parameter and of the event that stand for a misfit which does not just add to the objective.
const MisfitName = "the misfit"

// Fit is what a model has of measurements.
type Fit struct {
	Measurements []*Measurement // phase by phase
	// Weight gives what the objective has the misfit times, which is of constants.
	Weight *Function
	// Global and Event are those with the [MisfitName], or -1.
	Global, Event int

	Observations int
	// Variation is the misfit of the means of the data, and so the size of a misfit.
	Variation float64
}

// Measurement is the samples of one output, in order of time and without those that are missing.
type Measurement struct {
	Source *phases.Measurement
	Phase  *Phase
	// Function has the position in the phase, and before it only those of the phase's columns that it uses.
	Function *Function
	Columns  []int

	noise.Series
	// Spread is how much the output varies, and Size its root mean square, in its own units.
	Spread, Size float64
	// Noise is about the standard deviation of its weighted errors, or 0 if the samples are too few to tell.
	Noise float64
}

// Weighted reports whether the sigmas are known. If not, the weights are 1.
func (m *Measurement) Weighted() bool { return len(m.Source.Sigmas) > 0 }

// Name returns the measurement's name in results.
func (m *Measurement) Name() string { return m.Phase.Qualify(m.Source.Name) }

// MisfitWeight returns the derivative of a problem's objective by its misfit.
func MisfitWeight(p *phases.Problem) expr.Expr {
	return expr.Jacobian(expr.Vector(p.Objective.Value), expr.Vector(phases.Misfit())).At(0)
}

func (m *Model) defineFit() {
	if !m.Problem.IsFit() {
		return
	}
	f := &Fit{
		Weight: m.newFunction(nil, []expr.Expr{MisfitWeight(m.Problem)}),
		Global: slices.IndexFunc(m.Globals, func(v Variable) bool { return v.Name == MisfitName }),
		Event:  slices.IndexFunc(m.Events, func(r Row) bool { return r.Name == MisfitName }),
	}
	for _, ph := range m.Phases {
		for _, source := range ph.Source.Measurements {
			f.Measurements = append(f.Measurements, ph.newMeasurement(source))
		}
	}
	// An output that stands still in one experiment is sized by the others.
	const leastShare = 1e-3
	widest := map[string]float64{}
	for _, own := range f.Measurements {
		widest[own.Source.Name] = max(widest[own.Source.Name], own.Spread)
	}
	for _, own := range f.Measurements {
		own.Spread = cmp.Or(max(own.Spread, leastShare*widest[own.Source.Name]), 1)
		f.Observations += len(own.Times)
		for _, weight := range own.Weights {
			f.Variation += weight * weight * own.Spread * own.Spread
		}
	}
	m.Fit = f
}

func (ph *Phase) newMeasurement(source *phases.Measurement) *Measurement {
	m := &Measurement{Source: source, Phase: ph, Series: noise.NewSeries(source.Times, source.Values, source.Sigmas)}
	m.Spread, m.Noise = m.Series.Spread(), m.Level()
	_, mean, _ := m.Mean()
	m.Size = cmp.Or(math.Hypot(mean, m.Spread), 1)
	used := expr.Symbols(source.Value)
	var variables []Variable
	for i, v := range ph.Variables() {
		if slices.Contains(used, v.Expr) {
			variables, m.Columns = append(variables, v), append(m.Columns, i)
		}
	}
	m.Function = ph.NewFunction(variables, []expr.Expr{source.Value})
	ph.Measurements = append(ph.Measurements, m)
	return m
}

func (m *Model) compileFit() (err error) {
	if m.Fit == nil {
		return nil
	}
	for _, own := range m.Fit.Measurements {
		if own.Function.Program, err = m.method.Compile(own.Function.Function); err != nil {
			return err
		}
	}
	return m.Fit.Weight.CompileValues()
}

// MisfitWeight returns what the objective of a fit has its misfit times.
func (in *Instance) MisfitWeight() float64 { return in.Value(in.Fit.Weight.Outputs[0], 0) }

// checkMeasurements finds samples that have no place in their phase.
func (in *Instance) checkMeasurements(ph *Phase) (faults phases.Errors) {
	if in.Fit == nil {
		return nil
	}
	if !in.IsConstant(ph.Start) || !in.IsConstant(ph.Length) {
		return phases.Errors{phases.Errorf(ph.Source.Time.Pos, "in a fit the time of phase %s must be fixed; "+
			"for an unknown lag, shift %s by a parameter in the rates", ph.Name(), ph.TimeName())}
	}
	start, end := in.Span(ph, nil)
	rounding := 1e-12 * (math.Abs(start) + math.Abs(end))
	between := func(t float64) bool { return ph.Discrete() && math.Abs(t-start-math.Round(t-start)) > 1e-9 }
	for _, m := range ph.Measurements {
		first, last, pos := m.Times[0], m.Times[len(m.Times)-1], m.Source.Pos
		switch i := slices.IndexFunc(m.Times, between); {
		case first < start-rounding || last > end+rounding:
			faults = append(faults, phases.Errorf(pos, "the samples of %s run from %g to %g, but the phase from %g to %g", m.Name(), first, last, start, end))
		case end == start:
			faults = append(faults, phases.Errorf(pos, "all the samples of %s lie at the start, so they say nothing of the dynamics", m.Name()))
		case i >= 0:
			faults = append(faults, phases.Errorf(pos, "%s has a sample at %g, but discrete time counts whole steps", m.Name(), m.Times[i]))
		}
	}
	return faults
}

// Unknown is a parameter or an initial value that a fit estimates.
type Unknown struct {
	Name   string
	Symbol expr.Expr
	Phase  *Phase // nil for a parameter
	Index  int    // among the globals, or the phase's states
}

// Unknowns returns those of a fit.
func (m *Model) Unknowns() (unknowns []Unknown) {
	for i, v := range m.Globals {
		if i != m.Fit.Global {
			unknowns = append(unknowns, Unknown{Name: v.Name, Symbol: v.Expr, Index: i})
		}
	}
	for _, ph := range m.Phases {
		for i, s := range ph.States {
			if s.Link < 0 && !s.Initial.Value.Given() {
				unknowns = append(unknowns, Unknown{Name: s.Initial.Name, Symbol: s.Initial.Symbol, Phase: ph, Index: i})
			}
		}
	}
	return unknowns
}

// RangeOf returns the bounds of an unknown.
func (in *Instance) RangeOf(u Unknown) Range {
	if u.Phase == nil {
		return in.Bounds(in.Globals[u.Index])
	}
	s := u.Phase.States[u.Index]
	return in.EndBounds(s, s.Initial)
}

// Pinned returns the instance with an unknown fixed at a value.
func (in *Instance) Pinned(u Unknown, value float64) *Instance {
	own := *in
	own.pinned = map[expr.Expr]Range{u.Symbol: {value, value}}
	return &own
}

// Remark says why an unknown of a fit has no standard error, or is empty.
func Remark(fit *phases.Fit, name string) string {
	switch {
	case slices.Contains(fit.Undetermined, name):
		return "undetermined"
	case slices.Contains(fit.AtBound, name):
		return "at bound"
	}
	return ""
}
