package readback

import (
	"math"
	"slices"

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
