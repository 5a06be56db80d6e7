package solve

import (
	"fmt"
	"math"

	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// The derivative by the time of a mesh point may be the error of the multipliers up to pinnedSlope square roots of the mesh
// tolerance, and on a mesh that falls short up to coarseSlope.
const pinnedSlope, coarseSlope = 3, 0.01

// pinned returns the steep steps of the model that the mesh of an answer holds to the wrong times. If it is fine
// enough, or gains little, it adds the corners.
func (r *run) pinned(a *attempt) (features []feature) {
	const mostPins = 4
	if a.estimate.Collocation == nil {
		return nil
	}
	least := pinnedSlope * math.Sqrt(a.line.meshTolerance())
	if !a.estimate.Met {
		least = max(least, coarseSlope)
	}
	pins := a.estimate.Collocation.Pins(least)
	answer, scans := a.answer(), map[int]*narrow.Phase{}
	for _, pin := range pins[:min(len(pins), mostPins)] {
		ph, m := answer.Instance.Phases[pin.Phase], a.Grids[pin.Phase].Mesh
		if _, made := scans[pin.Phase]; !made {
			scans[pin.Phase] = answer.Phase(ph, a.line.meshTolerance(), func() { halt.If(r.ctx.Err()) })
		}
		f := feature{phase: pin.Phase, scan: scans[pin.Phase]}
		if f.scan == nil {
			continue
		}
		finds := func(near func(mesh.Mesh, float64) (narrow.Feature, bool)) (found bool) {
			if f.Feature, found = near(m, pin.At); !found {
				return false
			}
			waypoints, _ := findWaypoints(answer.Instance, ph, []feature{f})
			return len(waypoints) > 0
		}
		// The foot of a pulse may look like a step, and yet have only a corner to end an arc on.
		if finds(f.scan.StepNear) || (a.estimate.Met || slow(a)) && finds(f.scan.CornerNear) {
			f.Error = pin.Slope * pin.Slope
			features = append(features, f)
		}
	}
	return features
}

// pinnedMesh doubts an answer that is the best only among those that pass such a feature when it does.
func pinnedMesh(_ *run, a *attempt) doubt {
	if !a.estimate.Met || len(a.pinned) == 0 {
		return doubt{}
	}
	f := a.pinned[0]
	times := a.Solution.Phases[f.phase].T
	return doubt{kind: imprecise, why: fmt.Sprintf("the model has a corner or a steep step near t = %.4g, and the mesh has fixed when it is passed, "+
		"so a better answer may exist. End a phase on it with an event", times[0]+f.Peak*(times[len(times)-1]-times[0]))}
}

// unpin makes unknowns of the times at which those features are passed.
func unpin(r *run, _ int) *trial {
	a := r.line.last
	if len(a.pinned) == 0 || !r.maySplit(a.line, method.Goal.MayCut) {
		return nil
	}
	return r.throughWaypoints("pinned-mesh", a, a.answer(), a.pinned)
}
