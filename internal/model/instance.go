package model

import (
	"errors"
	"maps"
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/phases"
)

// Instance is a model with values for its constants. It is immutable, and safe for concurrent use.
type Instance struct {
	*Model
	Constants []float64 // by index in Problem.Constants

	values map[expr.Expr]float64
	limits map[expr.Expr]float64 // of the bounds, and the sides of rows, that are no plain numbers
	pinned map[expr.Expr]Range   // the ranges that some unknowns have in place of their own
	stop   func() bool           // nil if nothing stops the work on it

	switches *lastSwitches // or nil
}

// ErrStopped is what work on an instance is halted by.
var ErrStopped = errors.New("stopped")

// StoppedBy returns the instance such that long work on it ends once stop says so: derivatives come out as NaN, and
// [Instance.Poll] halts.
func (in *Instance) StoppedBy(stop func() bool) *Instance {
	stoppable := *in
	stoppable.stop = stop
	return &stoppable
}

// Stopped reports whether work on the instance is to end.
func (in *Instance) Stopped() bool { return in.stop != nil && in.stop() }

// Poll halts with [ErrStopped] if work on the instance is to end.
func (in *Instance) Poll() {
	if in.Stopped() {
		halt.If(ErrStopped)
	}
}

// Range is an interval of numbers, whose ends may be infinite.
type Range struct{ Lower, Upper float64 }

// Bind gives the constants their values, with those in set replaced, and checks what depends on them.
func (m *Model) Bind(set map[string]float64) (*Instance, error) {
	values, err := m.Problem.ConstantValues(set)
	if err != nil {
		return nil, err
	}
	in := &Instance{Model: m, values: values, switches: &lastSwitches{}}
	for _, c := range m.Problem.Constants {
		in.Constants = append(in.Constants, values[c.Expr])
	}
	in.evaluateLimits()
	if faults := in.check(); len(faults) > 0 {
		return nil, faults
	}
	return in, nil
}

// evaluateLimits takes all limits at once, since one by one would redo what they share.
func (in *Instance) evaluateLimits() {
	limits := sidesOf(in.Problem)
	for _, ph := range in.Phases {
		for _, v := range ph.Variables() {
			limits = append(limits, v.Min, v.Max, v.Scale)
		}
	}
	evaluator := expr.Evaluator{Symbol: func(symbol expr.Expr) (float64, bool) {
		value, known := in.values[symbol]
		return value, known
	}}
	in.limits = map[expr.Expr]float64{}
	for _, e := range limits {
		if _, plain := e.Float(); plain || !e.Given() {
			continue
		}
		if value, known, _ := evaluator.Value(e); known {
			in.limits[e] = value
		}
	}
}

// Of returns another model of a problem with the same constants, with the values that they have here.
func (in *Instance) Of(m *Model) *Instance {
	return &Instance{Model: m, Constants: in.Constants, values: in.values, limits: in.limits, stop: in.stop, switches: &lastSwitches{}}
}

// Value returns the value of an expression of constants, or absent if it is not given.
func (in *Instance) Value(e expr.Expr, absent float64) float64 {
	if !e.Given() {
		return absent
	}
	if v, known := in.limits[e]; known {
		return v
	}
	v, err := expr.Value(e, in.values)
	if err != nil {
		return math.NaN()
	}
	return v
}

// Known returns a new map with the values of the constants, and of as many globals as are given.
func (in *Instance) Known(globals []float64) map[expr.Expr]float64 {
	known := make(map[expr.Expr]float64, len(in.values)+len(globals))
	maps.Copy(known, in.values)
	for i, v := range globals {
		known[in.Globals[i].Expr] = v
	}
	return known
}

// Span returns the start and end of a phase at the given values of the globals.
func (in *Instance) Span(ph *Phase, globals []float64) (start, end float64) {
	at := Instance{values: map[expr.Expr]float64{}}
	for _, symbol := range expr.Symbols(ph.Start, ph.End) {
		if value, constant := in.values[symbol]; constant {
			at.values[symbol] = value
		} else if i, global := in.globals[symbol]; global && i < len(globals) {
			at.values[symbol] = globals[i]
		}
	}
	return at.Value(ph.Start, 0), at.Value(ph.End, 0)
}

// Steps returns the number of steps of a discrete phase.
func (in *Instance) Steps(ph *Phase) int { return int(math.Round(in.Value(ph.Length, 0))) }

// Range returns the values of two limits. One that is absent, or as good as infinite, is infinite.
func (in *Instance) Range(lower, upper expr.Expr) Range {
	r := Range{in.Value(lower, math.Inf(-1)), in.Value(upper, math.Inf(1))}
	if r.Lower != r.Upper && meansInfinity(-r.Lower) {
		r.Lower = math.Inf(-1)
	}
	if r.Lower != r.Upper && meansInfinity(r.Upper) {
		r.Upper = math.Inf(1)
	}
	return r
}

// meansInfinity reports whether an upper limit is one of the numbers that other solvers take for none. A mass in
// kilograms or a count of molecules may be as large.
func meansInfinity(limit float64) bool {
	return limit == 1e19 || limit == 1e20 || limit == 1e30 || limit >= 1e38
}

// Bounds returns the range of a variable.
func (in *Instance) Bounds(v Variable) Range {
	if r, pinned := in.pinned[v.Expr]; pinned {
		return r
	}
	return in.Range(v.Min, v.Max)
}

// EndBounds returns the range of a state at one end.
func (in *Instance) EndBounds(s State, end End) Range {
	if r, pinned := in.pinned[end.Symbol]; pinned {
		return r
	}
	own, all := in.Range(end.Lower, end.Upper), in.Bounds(s.Variable)
	both := Range{max(own.Lower, all.Lower), min(own.Upper, all.Upper)}
	// A value that meets a bound but for rounding, as 90*deg may pi/2, lies on it.
	if excess := both.Lower - both.Upper; excess > 0 && excess <= 1e-14*math.Abs(both.Lower) {
		both.Lower = own.Clip(both.Lower)
		both.Upper = both.Lower
	}
	return both
}

// Clip returns the nearest value in the range.
func (r Range) Clip(value float64) float64 { return min(max(value, r.Lower), r.Upper) }

// Finite reports whether the range has both ends.
func (r Range) Finite() bool { return !math.IsInf(r.Lower, 0) && !math.IsInf(r.Upper, 0) }

// Meant returns the range without the ends that seem to stand for infinity. It is for guesses and scales, which such
// an end would mislead; the end still holds as a constraint.
func (r Range) Meant() Range {
	if r.Lower < min(0, r.Upper) && StandsForInfinity(r.Lower) {
		r.Lower = math.Inf(-1)
	}
	if r.Upper > max(0, r.Lower) && StandsForInfinity(r.Upper) {
		r.Upper = math.Inf(1)
	}
	return r
}

// StandsForInfinity reports whether a limit is huge, or a large power of ten.
func StandsForInfinity(limit float64) bool {
	digits := math.Log10(math.Abs(limit))
	return digits > 13 || digits > 4.5 && math.Abs(digits-math.Round(digits)) < 1e-4
}

// Violation returns how far a value lies outside the range.
func (r Range) Violation(value float64) float64 { return max(r.Lower-value, value-r.Upper, 0) }

func (in *Instance) check() phases.Errors {
	var faults phases.Errors
	nonempty := func(name string, pos phases.Position, r Range) {
		if !(r.Lower <= r.Upper) || math.IsInf(r.Lower, 1) || math.IsInf(r.Upper, -1) {
			faults = append(faults, phases.Errorf(pos, "%s can have no value: it must be at least %g and at most %g", name, r.Lower, r.Upper))
		}
	}
	rows := func(rows []Row) {
		for _, row := range rows {
			nonempty(row.Name, row.Pos, in.Range(row.Lower, row.Upper))
		}
	}
	for _, v := range in.Globals {
		nonempty(v.Name, v.Pos, in.Bounds(v))
	}
	rows(in.Events)
	for _, ph := range in.Phases {
		for _, v := range ph.Variables() {
			nonempty(ph.Qualify(v.Name), v.Pos, in.Bounds(v))
		}
		for _, s := range ph.States {
			nonempty(s.Initial.Name, s.Initial.Pos, in.EndBounds(s, s.Initial))
			nonempty(s.Final.Name, s.Final.Pos, in.EndBounds(s, s.Final))
		}
		rows(ph.Paths)
		rows(ph.StatePaths)
		faults = append(faults, in.checkDelays(ph)...)
		faults = append(faults, in.checkMeasurements(ph)...)
		if fault := in.checkLength(ph); fault != nil {
			faults = append(faults, fault)
		}
	}
	return faults
}

func (in *Instance) checkLength(ph *Phase) *phases.Error {
	if !in.IsConstant(ph.Length) {
		return nil
	}
	length, pos := in.Value(ph.Length, 0), ph.Source.Time.Pos
	switch {
	case ph.Discrete() && !(length >= 1 && length <= math.MaxInt32 && math.Abs(length-math.Round(length)) < 1e-9):
		return phases.Errorf(pos, "phase %s has %g steps; it needs a whole number, at least 1 and at most %d", ph.Name(), length, math.MaxInt32)
	case length < 0:
		return phases.Errorf(pos, "phase %s runs backwards: it ends %g before it starts", ph.Name(), -length)
	case !floatx.Finite(length):
		return phases.Errorf(pos, "phase %s has the duration %g; it must be finite", ph.Name(), length)
	}
	return nil
}
