package fit

import (
	"math"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/noise"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// Mesh returns a first mesh for a phase that can follow its data: an interval is halved while a parabola misses its samples by more
// than their noise, or while most of all the samples crowd into it. Dense samples of a smooth curve add nothing.
func Mesh(in *model.Instance, ph *model.Phase, m mesh.Mesh) mesh.Mesh {
	const degree, narrowest, closeShare, crowd = 2, 1e-9, 0.02, 0.3
	start, end := in.Span(ph, nil)
	bends := func(from, to float64) bool {
		for _, own := range ph.Measurements {
			s := own.Slice(sort.SearchFloat64s(own.Times, start+from*(end-start)), sort.SearchFloat64s(own.Times, start+to*(end-start)))
			count := float64(len(s.Times))
			if count <= degree+1 || s.Times[0] == s.Times[len(s.Times)-1] {
				continue
			}
			_, _, weight := s.Mean()
			noisy := own.Noise * own.Noise * (1.2*count + 5*math.Sqrt(2*count))
			if count > crowd*float64(len(own.Times)) || s.Bend(degree) > noisy+squared(closeShare*own.Spread*weight) && !hasOutlier(s, noisy) {
				return true
			}
		}
		return false
	}
	var cuts []float64
	var halve func(from, to float64)
	halve = func(from, to float64) {
		if middle := (from + to) / 2; to-from > narrowest && bends(from, to) {
			halve(from, middle)
			cuts = append(cuts, middle)
			halve(middle, to)
		}
	}
	for k := range m.Points {
		halve(m.Breaks[k], m.Breaks[k+1])
	}
	return m.Cut(cuts...)
}

// hasOutlier reports whether samples that are dense bend no more than some noise once single wild ones are taken out.
func hasOutlier(s noise.Series, noisy float64) bool {
	const dense = 12
	if len(s.Times) < dense {
		return false
	}
	medians := slices.Clone(s.Values)
	for i := range medians {
		window := [5]float64(s.Values[min(max(i-2, 0), len(medians)-5):])
		slices.Sort(window[:])
		medians[i] = window[2]
	}
	return noise.Series{Times: s.Times, Values: medians, Weights: s.Weights}.Bend(2) < noisy/2
}

// noiseFloor returns about the misfit that the noise of the data alone would leave, over their variation.
func noiseFloor(fit *model.Fit) (floor float64) {
	for _, m := range fit.Measurements {
		floor += m.Noise * m.Noise * float64(len(m.Times))
	}
	return floor / fit.Variation
}

// measured returns the measurement that is a column of a phase itself, or nil.
func measured(ph *model.Phase, column int) *model.Measurement {
	for _, m := range ph.Measurements {
		if slices.Contains(m.Columns, column) && !isIndirect(m) {
			return m
		}
	}
	return nil
}

// throughData returns the curve that joins the means of the samples in each third of a mesh interval. It starts at a value,
// unless that is NaN.
func throughData(in *model.Instance, m *model.Measurement, on mesh.Mesh, initial float64) guess.Curve {
	start, end := in.Span(m.Phase, nil)
	s := m.Binned(func(t float64) float64 {
		fraction := (t - start) / (end - start)
		k := on.Locate(fraction)
		return float64(4*k) + math.Floor(3*(fraction-on.Breaks[k])/(on.Breaks[k+1]-on.Breaks[k]))
	})
	if !math.IsNaN(initial) && s.Times[0] > start {
		s.Times, s.Values = slices.Insert(s.Times, 0, start), slices.Insert(s.Values, 0, initial)
	}
	return func(fraction float64) float64 {
		t := start + fraction*(end-start)
		k := sort.SearchFloat64s(s.Times, t)
		if k == 0 || k == len(s.Times) {
			return s.Values[max(k-1, 0)]
		}
		return guess.Line(s.Values[k-1], s.Values[k])((t - s.Times[k-1]) / (s.Times[k] - s.Times[k-1]))
	}
}
