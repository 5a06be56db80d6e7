// Package derivcheck compares two derivative methods on one function.
package derivcheck

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
)

// Case is a function and the points at which to compare.
type Case struct {
	Function derivs.Function
	Names    []string     // of the outputs; without them the outputs go by number
	Batch    derivs.Batch // only Points, Inputs and Weights are read; without weights every output has 1
}

// Mismatch is the entry at which two methods differ most.
type Mismatch struct {
	Name             string  // such as "d(v rate)/d(h)"; empty if there are no entries of its kind
	Point            int     // within the batch
	Reference, Other float64 // an entry that a method does not list is 0
	Error            float64 // see RelativeError
}

// String describes the mismatch in one line.
func (m Mismatch) String() string {
	if m.Name == "" {
		return "no entries"
	}
	return fmt.Sprintf("%s at point %d: %.12g against %.12g (error %.1e)", m.Name, m.Point, m.Other, m.Reference, m.Error)
}

// Report holds the worst entry of each kind.
type Report struct{ Values, Jacobian, Hessian Mismatch }

// Worst returns the worst of the three.
func (r Report) Worst() Mismatch {
	worst := r.Values
	for _, m := range [...]Mismatch{r.Jacobian, r.Hessian} {
		if m.Name != "" && m.Error >= worst.Error {
			worst = m
		}
	}
	return worst
}

// RelativeError is |other - reference|/(1 + |reference|), equation 41 of Agamawi and Rao. It is 0 if neither number
// is finite, and infinite if only one is.
func RelativeError(reference, other float64) float64 {
	switch a, b := reference-reference == 0, other-other == 0; {
	case a && b:
		return math.Abs(other-reference) / (1 + math.Abs(reference))
	case a || b:
		return math.Inf(1)
	}
	return 0
}

// Compare evaluates a case with both methods.
func Compare(c Case, reference, other derivs.Method) (Report, error) {
	want, err := c.evaluate(reference)
	if err != nil {
		return Report{}, err
	}
	got, err := c.evaluate(other)
	if err != nil {
		return Report{}, err
	}
	input := func(i int) string { return c.Function.Inputs[i].Symbol.String() }
	return Report{
		Values: c.worst(want[0], got[0], func(e derivs.Entry) string { return c.output(e.Row) }),
		Jacobian: c.worst(want[1], got[1], func(e derivs.Entry) string {
			return fmt.Sprintf("d(%s)/d(%s)", c.output(e.Row), input(e.Col))
		}),
		Hessian: c.worst(want[2], got[2], func(e derivs.Entry) string {
			return fmt.Sprintf("d²(weighted outputs)/d(%s)d(%s)", input(e.Row), input(e.Col))
		}),
	}, nil
}

func (c Case) output(i int) string {
	if i < len(c.Names) {
		return c.Names[i]
	}
	return fmt.Sprintf("output %d", i)
}

// matrix is a sparse matrix at each point.
type matrix struct {
	entries []derivs.Entry
	columns map[derivs.Entry][]float64
}

func newMatrix(entries []derivs.Entry, columns [][]float64) matrix {
	m := matrix{entries, make(map[derivs.Entry][]float64, len(entries))}
	for k, e := range entries {
		m.columns[e] = columns[k]
	}
	return m
}

func (m matrix) at(e derivs.Entry, point int) float64 {
	if column, ok := m.columns[e]; ok {
		return column[point]
	}
	return 0
}

// evaluate returns the values, Jacobian and Hessian.
func (c Case) evaluate(m derivs.Method) ([3]matrix, error) {
	program, err := m.Compile(c.Function)
	if err != nil {
		return [3]matrix{}, fmt.Errorf("%s: %w", m.Name(), err)
	}
	s, outputs := program.Sparsity(), make([]derivs.Entry, len(c.Function.Outputs))
	for i := range outputs {
		outputs[i].Row = i
	}
	b := c.FullBatch(s)
	program.NewEvaluator().Eval(b)
	return [3]matrix{newMatrix(outputs, b.Values), newMatrix(s.Jacobian, b.Jacobian), newMatrix(s.Hessian, b.Hessian)}, nil
}

// FullBatch returns a request for the values and all derivatives at the case's points. They start as NaN.
func (c Case) FullBatch(s derivs.Sparsity) *derivs.Batch {
	b := c.Batch
	if b.Weights == nil {
		b.Weights = Columns(len(c.Function.Outputs), b.Points, 1)
	}
	b.Values = Columns(len(c.Function.Outputs), b.Points, math.NaN())
	b.Jacobian = Columns(len(s.Jacobian), b.Points, math.NaN())
	b.Hessian = Columns(len(s.Hessian), b.Points, math.NaN())
	return &b
}

// Columns returns columns filled with one value.
func Columns(count, points int, value float64) [][]float64 {
	all := slices.Repeat([]float64{value}, count*points)
	columns := make([][]float64, count)
	for i := range columns {
		columns[i] = all[i*points : (i+1)*points : (i+1)*points]
	}
	return columns
}

func (c Case) worst(want, got matrix, name func(derivs.Entry) string) Mismatch {
	var worst Mismatch
	var where *derivs.Entry
	for _, e := range slices.Concat(want.entries, got.entries) {
		for p := range c.Batch.Points {
			m := Mismatch{Point: p, Reference: want.at(e, p), Other: got.at(e, p)}
			m.Error = RelativeError(m.Reference, m.Other)
			if where == nil || m.Error > worst.Error {
				worst, where = m, &e
			}
		}
	}
	if where != nil {
		worst.Name = name(*where)
	}
	return worst
}
