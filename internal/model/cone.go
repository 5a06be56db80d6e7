package model

import (
	"math"
	"slices"
	"strings"
)

// ConeSuffix follows the name of a control s in that of a path constraint v·v/s - s <= 0, which a reformulation puts in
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

// IsCone reports whether a path constraint keeps a norm below something.
func (r Row) IsCone() bool { return r.limitsNorm || strings.HasSuffix(r.Name, ConeSuffix) }
