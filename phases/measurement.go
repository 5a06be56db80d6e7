package phases

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// Measurement is samples of one function of a phase's time and variables. A problem that has any is a fit: its
// objective is by default the [Misfit], and its solution has a [Fit].
//
// Each experiment is a phase that follows none. Its time must be fixed, and ends by default at its last sample.
type Measurement struct {
	Name  string
	Value expr.Expr
	// Times may be in any order and may repeat. Values has one for each, which is NaN if it is missing.
	Times, Values []float64
	// Sigmas are the standard deviations of the errors: one for each time, one for all, or none if they are unknown.
	Sigmas []float64
	Pos    Position
}

// Loss says what a residual r, over its sigma, adds to the misfit.
type Loss string

// The losses. An empty one is Squares.
const (
	Squares Loss = "squares" // r²
	Huber   Loss = "huber"   // r² up to 1.345 standard deviations, and linear from there on
)

var misfit = expr.Symbol("misfit")

// Misfit returns the endpoint value that is the loss summed over all the samples of a problem.
func Misfit() expr.Expr { return misfit }

// Measure adds samples of a function of the phase's time and variables.
func (ph *Phase) Measure(name string, value expr.Term, times, values []float64) *Measurement {
	m := &Measurement{Name: name, Value: of(value), Times: times, Values: values}
	ph.Measurements = append(ph.Measurements, m)
	return m
}

// IsFit reports whether the problem has measurements.
func (p *Problem) IsFit() bool {
	return slices.ContainsFunc(p.Phases, func(ph *Phase) bool { return len(ph.Measurements) > 0 })
}
