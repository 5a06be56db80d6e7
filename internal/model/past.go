package model

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// Timing places the phases of an instance in time, for some values of the globals.
type Timing struct {
	*Instance
	Spans []Range // by phase
}

// Timing returns the starts and ends of the phases.
func (in *Instance) Timing(globals []float64) *Timing {
	t := &Timing{Instance: in, Spans: make([]Range, len(in.Phases))}
	for i, ph := range in.Phases {
		t.Spans[i].Lower, t.Spans[i].Upper = in.Span(ph, globals)
	}
	return t
}

// Length returns that of a phase.
func (t *Timing) Length(ph *Phase) float64 { return t.Spans[ph.Index].Upper - t.Spans[ph.Index].Lower }

// Time returns that at a fraction of a phase.
func (t *Timing) Time(ph *Phase, fraction float64) float64 {
	return t.Spans[ph.Index].Lower + fraction*t.Length(ph)
}

// Fraction returns how much of a phase lies before a time, which may be outside it.
func (t *Timing) Fraction(ph *Phase, time float64) float64 {
	if t.Length(ph) <= 0 {
		return 0
	}
	return (time - t.Spans[ph.Index].Lower) / t.Length(ph)
}

// Rounding returns the distance within which two times in a phase, or before it, are the same.
func (t *Timing) Rounding(ph *Phase) float64 {
	return 1e-13 * max(math.Abs(t.Spans[ph.Index].Lower), math.Abs(t.Spans[ph.Index].Upper))
}

// SourceAt returns the index of the source of a delay that holds a time, or -1 if the history does.
func (t *Timing) SourceAt(d *Delay, time float64) int {
	return slices.IndexFunc(d.Sources, func(s Source) bool { return time >= t.Spans[s.Phase.Index].Lower })
}

// History returns that of a delay as a function of time, or nil if it is the initial value.
func (in *Instance) History(d *Delay) func(time float64) float64 {
	history := d.History()
	if !history.Given() {
		return nil
	}
	symbols := expr.Symbols(d.Earliest().Phase.Source.Time.Expr, history)
	graph, err := expr.Flatten(symbols, []expr.Expr{history})
	if err != nil {
		return func(float64) float64 { return math.NaN() }
	}
	constants := make([]float64, len(symbols)-1)
	for i, symbol := range symbols[1:] {
		constants[i] = in.values[symbol]
	}
	return func(time float64) float64 { return graph.Eval(append([]float64{time}, constants...))[0] }
}

// Delayed returns a delayed column as a function of the fraction of its phase, given its sources as such functions.
func (t *Timing) Delayed(d *Delay, curveOf func(Source) func(fraction float64) float64) func(fraction float64) float64 {
	ph, lag, history := d.Sources[0].Phase, t.Lag(d), t.History(d)
	curves := make([]func(float64) float64, len(d.Sources))
	for k, source := range d.Sources {
		curves[k] = curveOf(source)
	}
	return func(fraction float64) float64 {
		time := t.Time(ph, fraction) - lag
		if ph.Discrete() {
			time = math.Round(time)
		}
		switch k := t.SourceAt(d, time); {
		case k >= 0:
			return curves[k](min(t.Fraction(d.Sources[k].Phase, time), 1))
		case history != nil:
			return history(time)
		}
		return curves[len(curves)-1](0)
	}
}

// historyIndicators returns those of the histories that a phase reads, as functions of its own position.
func (ph *Phase) historyIndicators() []indicator {
	var histories []expr.Expr
	for _, d := range ph.Delays {
		first, then := d.Earliest().Phase, ph.Source.Time.Sub(d.Lag)
		if history := d.History(); history.Given() {
			// Held from the start on, a history has no switch where it is no longer read.
			histories = append(histories, expr.Substitute(map[expr.Expr]expr.Expr{first.Source.Time.Expr: expr.Min(then, first.Start)}, history)...)
		}
	}
	if len(histories) == 0 {
		return nil
	}
	f := ph.NewFunction(nil, histories)
	position := map[expr.Expr]expr.Expr{f.Inputs[0].Symbol: ph.Report.Inputs[ph.Report.Columns-1].Symbol}
	indicators := findIndicators(f)
	for i := range indicators {
		indicators[i].value = expr.Substitute(position, indicators[i].value)[0]
	}
	return indicators
}
