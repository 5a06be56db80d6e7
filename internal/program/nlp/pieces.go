package nlp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/phases"
)

// addPieces records the polynomials of a continuous phase.
func (r *reading) addPieces(tr *phases.Trajectory) {
	ph := r.Phase
	tr.Mesh = slices.Clone(r.Mesh.Breaks)
	points := phases.Pieces{Starts: []int{0}}
	for _, interval := range r.Intervals {
		points.Nodes = append(points.Nodes, interval.Rule.Points.Nodes...)
		points.Starts = append(points.Starts, len(points.Nodes))
	}
	tr.ControlPieces, tr.CostatePieces = points, points
	for i, v := range ph.Controls {
		tr.ControlPieces.Values.Add(v.Name, r.atPoints[len(ph.States)+i])
	}
	for i, s := range ph.States {
		tr.CostatePieces.Values.Add(s.Name, r.costates[i])
	}
	tr.StatePieces = r.statePieces()
}

// statePieces gives each state at its nodes. A state has the degree of the number of collocation points, so a rule
// with no more nodes than that, as LGL is, gets one more node from the integral of the rates.
func (r *reading) statePieces() phases.Pieces {
	pieces := phases.Pieces{Starts: []int{0}}
	for _, s := range r.Phase.States {
		pieces.Values.Add(s.Name, make([]float64, 0, len(r.Nodes)+2*len(r.Intervals)))
	}
	integrals := map[*mesh.Rule][]float64{}
	for _, interval := range r.Intervals {
		rule := interval.Rule
		pieces.Nodes = append(pieces.Nodes, rule.Nodes...)
		if middle := len(rule.Nodes) / 2; len(rule.Nodes) <= len(rule.Collocation) {
			extra := (rule.Nodes[middle-1] + rule.Nodes[middle]) / 2
			pieces.Nodes = append(pieces.Nodes, extra)
			if integrals[rule] == nil {
				integrals[rule] = rule.Points.IntegralRow(extra)
			}
		}
		for i := range pieces.Values {
			values := &pieces.Values[i].Value
			*values = append(*values, r.atNodes[i][interval.Node:][:len(rule.Nodes)]...)
			if row := integrals[rule]; row != nil {
				rise := floats.Dot(row, r.report[i][interval.Point:][:len(row)]) * interval.Width * r.length
				*values = append(*values, r.atNodes[i][interval.Node]+rise)
			}
		}
		pieces.Starts = append(pieces.Starts, len(pieces.Nodes))
	}
	return pieces
}
