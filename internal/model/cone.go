package model

import (
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

// ConeSuffix follows the name of an unknown s in that of a constraint v·v/s - s <= 0, which a reformulation puts in
// place of norm(v) <= s.
const ConeSuffix = " cone∧"

// RaiseCones raises each such s to its norm wherever it is below, in the columns at which Dynamics has some values, and
// reports whether the phase has any. Between the points the polynomials leave the cone, and near its apex the quotient
// is then far larger than the true error.
func (ph *Phase) RaiseCones(columns, values [][]float64) (found bool) {
	for k, row := range ph.Paths {
		name, ok := strings.CutSuffix(row.Name, ConeSuffix)
		if !ok {
			continue
		}
		heights := columns[len(ph.States)+slices.IndexFunc(ph.Controls, func(v Variable) bool { return v.Name == name })]
		for j, excess := range values[len(ph.States)+k] {
			heights[j] = math.Sqrt(heights[j] * (heights[j] + max(excess, 0)))
		}
		found = true
	}
	return found
}

// roundCone returns the [Row.Round] of a row of some variables.
func roundCone(row Row, variables []Variable) (columns []int) {
	if !strings.HasSuffix(row.Name, ConeSuffix) {
		return nil
	}
	g, err := expr.Flatten(expr.Symbols(row.Value), []expr.Expr{row.Value})
	if err != nil {
		return nil
	}
	difference := g.Nodes[g.Outputs[0]]
	if difference.Op != expr.OpSub {
		return nil
	}
	quotient, height := g.Nodes[difference.Args[0]], difference.Args[1]
	if quotient.Op != expr.OpDiv || quotient.Args[1] != height {
		return nil
	}
	elements := stable.SumsOfSquares(g)[quotient.Args[0]]
	for _, symbol := range append([]expr.Expr{g.Nodes[height].Source}, elements...) {
		columns = append(columns, slices.IndexFunc(variables, func(v Variable) bool { return v.Expr == symbol }))
	}
	if elements == nil || slices.Contains(columns, -1) {
		return nil
	}
	return columns
}

// IsCone reports whether a path constraint keeps a norm below something.
func (r Row) IsCone() bool { return r.limitsNorm || strings.HasSuffix(r.Name, ConeSuffix) }
