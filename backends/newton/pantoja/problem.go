// Package pantoja solves discrete-time optimal control problems whose only unknowns are the controls:
//
//	minimise  F(x_N) + Σ L_i(x_i, u_i)    where  x_{i+1} = f_i(x_i, u_i),  x_0 is fixed,  lower <= u_i <= upper.
//
// It implements two papers by Bruce Christianson. "Cheap Newton Steps for Optimal Control Problems" gives the exact
// Newton direction in time linear in N, its checkpointed form, and differential dynamic programming as a variant.
// "A Self-Stabilizing Pantoja-like Indirect Algorithm for Optimal Control" gives any right-hand side, bound controls,
// directions of negative curvature, and the indirect method.
//
// [Solve] minimises. [Hessian] solves with the Hessian by the controls and tests its definiteness, without forming it.
//
// Every series is a slice of columns: controls[j][i] is control j at step i.
package pantoja

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// Problem is what to minimise.
type Problem struct {
	Initial  []float64 // x_0
	Controls int       // at each step
	Legs     []Leg     // in order of time
	// Final has the states as inputs, and the one output F.
	Final Function
}

// Leg is a phase: a run of steps that share their functions and bounds.
type Leg struct {
	Steps int
	// Step has as inputs the states, the controls, and the number of the step within the phase, which must be marked
	// Fixed. Its outputs are the next states and then the running cost L.
	Step Function
	// Lower and Upper bound each control, and may be infinite. Either may be nil.
	Lower, Upper []float64
	// Widths, if not nil, are the relative lengths of the steps in time, by which gradients and regularisation are scaled.
	Widths []float64
}

// Function is a compiled function, whose last inputs may be constants that are marked Fixed.
type Function struct {
	Program   derivs.Program
	Constants []float64
}

// Steps returns N.
func (p *Problem) Steps() (steps int) {
	for _, l := range p.Legs {
		steps += l.Steps
	}
	return steps
}

// check finds the first fault in a problem and its controls.
func (p *Problem) check(controls [][]float64) error {
	if p == nil || len(p.Legs) == 0 {
		return errors.New("the problem has no steps")
	}
	if !floatx.AllFinite(p.Initial) {
		return errors.New("the initial state is not finite")
	}
	if err := p.Final.check(len(p.Initial), 1); err != nil {
		return fmt.Errorf("the final cost %w", err)
	}
	for i, l := range p.Legs {
		if err := l.check(len(p.Initial), p.Controls); err != nil {
			return fmt.Errorf("phase %d %w", i, err)
		}
	}
	return checkSeries("controls", controls, p.Controls, p.Steps())
}

func (f Function) check(inputs, outputs int) error {
	if f.Program == nil {
		return errors.New("has no program")
	}
	sparsity := f.Program.Sparsity()
	for _, e := range sparsity.Jacobian {
		if e.Row >= outputs {
			return fmt.Errorf("has more than %d outputs", outputs)
		}
		if e.Col >= inputs {
			return fmt.Errorf("has derivatives by input %d; all after the first %d must be fixed", e.Col, inputs)
		}
	}
	return nil
}

func (l Leg) check(states, controls int) error {
	switch {
	case l.Steps < 1:
		return fmt.Errorf("has %d steps", l.Steps)
	case l.Lower != nil && len(l.Lower) != controls || l.Upper != nil && len(l.Upper) != controls:
		return fmt.Errorf("needs a bound for each of %d controls", controls)
	case l.Widths != nil && !l.hasValidWidths():
		return fmt.Errorf("needs a positive width for each of %d steps", l.Steps)
	}
	for j := range controls {
		if lower, upper := l.bounds(j); !(lower <= upper) || math.IsInf(lower, 1) || math.IsInf(upper, -1) {
			return fmt.Errorf("leaves control %d no value between %g and %g", j, lower, upper)
		}
	}
	return l.Step.check(states+controls, states+1)
}

func (l Leg) hasValidWidths() bool {
	return len(l.Widths) == l.Steps && floatx.AllFinite(l.Widths) && slices.Min(l.Widths) > 0
}

func (l Leg) bounds(control int) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if l.Lower != nil {
		lower = l.Lower[control]
	}
	if l.Upper != nil {
		upper = l.Upper[control]
	}
	return lower, upper
}

func checkSeries(name string, series [][]float64, count, length int) error {
	if len(series) != count {
		return fmt.Errorf("the %s have %d columns, not %d", name, len(series), count)
	}
	for j, column := range series {
		if len(column) != length {
			return fmt.Errorf("column %d of the %s has %d values, not %d", j, name, len(column), length)
		}
		if !floatx.AllFinite(column) {
			return fmt.Errorf("column %d of the %s is not finite", j, name)
		}
	}
	return nil
}

// ratio is |residual|/scale, where no residual is small on any scale.
func ratio(residual, scale float64) float64 {
	if residual == 0 {
		return 0
	}
	return math.Abs(residual) / scale
}

// newColumns leaves each column room for one more value, so that a caller can extend the controls to the last node.
func newColumns(count, length int) [][]float64 {
	columns := make([][]float64, count)
	for j := range columns {
		columns[j] = make([]float64, length, length+1)
	}
	return columns
}

func getRow(row []float64, columns [][]float64, at int) {
	for j, column := range columns {
		row[j] = column[at]
	}
}

func setRow(columns [][]float64, at int, row []float64) {
	for j, column := range columns {
		column[at] = row[j]
	}
}
