package shooting

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

const (
	narrowest = 1e-10 // interval, as a fraction of its phase
	maxParts  = 8     // that one round cuts an interval into
	// As multiples of the mesh tolerance: how far a bound may be passed between nodes, and the gap that is still
	// called solved when the intervals have reached their limit.
	allowedExcursion, allowedGap = 100, 100
	// The parts of an interval that is cut here fit no period of the model that the whole did.
	offCentre = 1 / math.Phi
)

// Refine returns grids with the integrated phases refined, or else the limit that forbids it.
func (in *Inspection) Refine(grids []method.Grid) (refined []method.Grid, limit string) {
	refined = slices.Clone(grids)
	for _, r := range in.readings {
		if r.goal.Refine {
			refined[r.Index] = in.refine(r)
		}
	}
	if slices.EqualFunc(refined, grids, method.Grid.Equal) {
		return nil, "refinement has reached its limits"
	}
	return refined, ""
}

func (in *Inspection) refine(r *reading) method.Grid {
	ph, tolerance := r.on(r.grid()), r.goal.Tolerance
	if r.wanted != nil {
		ph.mesh = divided(ph.mesh, withinLimits(r.wanted, in.maxIntervals), in.predicted < tolerance/100)
	}
	cut := len(ph.mesh.Points) > len(r.widths)
	if !cut && r.error.value <= tolerance {
		return r.grid()
	}
	ph.chooseTableau(in.guess, tolerance)
	fewest := max(ph.Steps, 1)
	if !cut && ph.tableau == r.tableau {
		fewest = ph.steps + 1
	}
	ph.chooseSteps(in.guess, tolerance/4, fewest, MaxSteps)
	return ph.grid()
}

// divided cuts each interval into equal parts, or if uneven is set, one of two parts off its centre.
func divided(m mesh.Mesh, parts []int, uneven bool) mesh.Mesh {
	var starts []float64
	for k, count := range parts {
		start, width := m.Breaks[k], m.Breaks[k+1]-m.Breaks[k]
		count = max(min(count, int(width/narrowest)), 1)
		if uneven && count == 2 {
			starts = append(starts, start, start+offCentre*width)
			continue
		}
		for j := range count {
			starts = append(starts, start+width*float64(j)/float64(count))
		}
	}
	return meshFrom(starts)
}

func meshFrom(starts []float64) mesh.Mesh {
	return mesh.Mesh{Scheme: mesh.Shooting, Breaks: append(starts, 1), Points: slices.Repeat([]int{1}, len(starts))}
}

// MeshAt returns the mesh that has a node at each of some rising times. It reports false if they span no time, or are
// too many to leave room for refinement.
func MeshAt(times []float64) (mesh.Mesh, bool) {
	var starts []float64
	for _, t := range times[:len(times)-1] {
		fraction := (t - times[0]) / (times[len(times)-1] - times[0])
		if fraction < 1-narrowest && (starts == nil || fraction > starts[len(starts)-1]+narrowest) {
			starts = append(starts, fraction)
		}
	}
	return meshFrom(starts), starts != nil && len(starts) < maxIntervals/2
}

// wantedParts says into how many to cut each interval. Cut into m, one with the gap η keeps η/m², so the fewest
// intervals that reach a total come from m in proportion to the cube root of η.
func (in *Inspection) wantedParts(r *reading) []float64 {
	tolerance := r.goal.Tolerance
	wanted := slices.Repeat([]float64{1}, len(r.widths))
	// All intervals take the same number of steps, so one that needs very many is better cut.
	if laborious(r.grid(), r.goal) || r.error.value > stiffError {
		for k, local := range r.stepError(r.tableau, stiffSteps/2).byInterval {
			wanted[k] = max(1, math.Pow(local*float64(len(wanted))/tolerance, 1/float64(r.tableau.Order)))
		}
	}
	for k, share := range r.excursion.shares {
		if excess := share / (allowedExcursion * tolerance); excess > 1 {
			wanted[k] = max(wanted[k], math.Sqrt(2*excess))
		}
	}
	unsure := !in.compared || in.gap > max(10*in.predicted, tolerance)
	for k := 0; unsure && r.hasControls() && k < len(wanted); k++ {
		wanted[k] = max(wanted[k], 2)
	}
	if in.gap <= tolerance || in.predicted == 0 {
		return wanted
	}
	target := 0.8 * tolerance * in.predicted / in.gap / float64(len(in.readings))
	var roots float64
	for _, gap := range r.gaps {
		roots += math.Cbrt(gap)
	}
	for k, gap := range r.gaps {
		wanted[k] = max(wanted[k], math.Cbrt(gap)*math.Sqrt(roots/target))
	}
	return wanted
}

// withinLimits rounds the parts up, after shrinking them all alike as far as the limit on intervals needs. It asks
// for none if there is too little room left to matter.
func withinLimits(wanted []float64, most int) []int {
	parts := slices.Repeat([]int{1}, len(wanted))
	if len(wanted) > most*3/4 {
		return parts
	}
	for share := 1.0; ; share *= 0.9 {
		total := 0
		for k, count := range wanted {
			parts[k] = int(math.Ceil(min(max(share*count, 1), maxParts)))
			total += parts[k]
		}
		if total <= most {
			return parts
		}
	}
}
