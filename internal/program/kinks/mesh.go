package kinks

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// onKink is the distance within which a mesh point lies on a kink.
const onKink = 1e-11

// Holds reports whether a mesh point lies on a kink.
func (all *Kinks) Holds(ph *model.Phase, point float64) bool {
	return distance(all.sorted[ph.Index], point) < onKink
}

// Align returns a mesh with a point on each kink of a phase. A point that is near one moves there, unless it is among
// the fixed ones, which are sorted.
func (all *Kinks) Align(ph *model.Phase, m mesh.Mesh, fixed []float64) mesh.Mesh {
	const reach = 0.3 // of the narrower interval beside it
	m.Breaks = slices.Clone(m.Breaks)
	for _, k := range all.byPhase[ph.Index] {
		i := nearest(m.Breaks, k.fraction)
		point := m.Breaks[i]
		off := math.Abs(point - k.fraction)
		free := i > 0 && i < len(m.Points) && !all.Holds(ph, point) && distance(fixed, point) >= onKink
		switch {
		case off < onKink:
		case free && off < reach*min(point-m.Breaks[i-1], m.Breaks[i+1]-point):
			m.Breaks[i] = k.fraction
		default:
			m = m.Cut(k.fraction)
		}
	}
	return m
}

// Warp is a map of a phase onto itself that is linear between some anchors.
type Warp struct{ from, to []float64 }

// Warp returns the map that takes the kinks on the points of a mesh to where another timing has them.
func (all *Kinks) Warp(ph *model.Phase, m mesh.Mesh, timing *model.Timing) Warp {
	return warp(all.byPhase[ph.Index], m, timing)
}

// JumpWarp is [Kinks.Warp] for the jumps alone.
func (all *Kinks) JumpWarp(ph *model.Phase, m mesh.Mesh, timing *model.Timing) Warp {
	return warp(slices.DeleteFunc(slices.Clone(all.byPhase[ph.Index]), func(k *kink) bool { return !k.jump }), m, timing)
}

// warp leaves out each kink that would pass a sharper one, or squeeze the mesh between them to next to nothing.
func warp(kinks []*kink, m mesh.Mesh, timing *model.Timing) Warp {
	const mostSqueeze = 1000
	w := Warp{[]float64{0, 1}, []float64{0, 1}}
	for _, k := range kinks {
		from, to := k.fraction, timing.Fraction(k.phase, k.at(timing))
		if k.from == nil { // a switch of the model has rules of its own
			to = from
		}
		i, _ := slices.BinarySearch(w.from, from)
		roomy := mostSqueeze*(to-w.to[i-1]) > from-w.from[i-1] && mostSqueeze*(w.to[i]-to) > w.from[i]-from
		if roomy && distance(m.Breaks, from) < onKink {
			w.from, w.to = slices.Insert(w.from, i, from), slices.Insert(w.to, i, to)
		}
	}
	return w
}

// At returns where the map takes a fraction.
func (w Warp) At(fraction float64) float64 {
	i, exact := slices.BinarySearch(w.from, fraction)
	if exact {
		return w.to[i]
	}
	i = min(max(i, 1), len(w.from)-1)
	return w.to[i-1] + (fraction-w.from[i-1])*(w.to[i]-w.to[i-1])/(w.from[i]-w.from[i-1])
}

// Inverse returns the map back.
func (w Warp) Inverse() Warp { return Warp{w.to, w.from} }

// Mesh returns a mesh with its points moved.
func (w Warp) Mesh(m mesh.Mesh) mesh.Mesh {
	if len(w.from) == 2 {
		return m
	}
	m.Breaks = slices.Clone(m.Breaks)
	for i, point := range m.Breaks {
		m.Breaks[i] = w.At(point)
	}
	return m
}
