package reform

import (
	"slices"

	"github.com/ocnlp/ocnlp/phases"
)

// Regroup returns a solution with the variables that a problem of the same phases has, each among those of its kind.
// It carries a solution either way across a [Lowering]: a variable that the problem lacks loses its series but keeps its
// polynomials, and one that has no series gets it from those, or from a let of its name.
func Regroup(p *phases.Problem, s *phases.Solution) *phases.Solution {
	s = Copy(s)
	for i, tr := range s.Phases[:min(len(s.Phases), len(p.Phases))] {
		ph, series := p.Phases[i], seriesOf(tr)
		tr.States, tr.Controls, tr.Algebraics = nil, nil, nil
		kept := map[string]bool{}
		add := func(group *phases.Named[[]float64], name string) {
			if values := series(name); values != nil {
				group.Add(name, values)
				kept[name] = true
			}
		}
		for _, v := range ph.States {
			add(&tr.States, v.Name)
		}
		for _, v := range ph.Controls {
			add(&tr.Controls, v.Name)
		}
		for _, v := range ph.Algebraics {
			add(&tr.Algebraics, v.Name)
		}
		Keep(kept, &tr.Costates, &tr.BoundMultipliers)
		Keep(kept, &tr.BoundTotals)
		Keep(kept, &tr.Limits)
	}
	return s
}

// Keep takes out of some lists what a set does not name, and leaves their storage as it was.
func Keep[T any](names map[string]bool, lists ...*phases.Named[T]) {
	for _, list := range lists {
		*list = slices.DeleteFunc(slices.Clone(*list), func(item phases.Item[T]) bool { return !names[item.Name] })
	}
}

// seriesOf returns a lookup of the series of a trajectory, which gives nil for an unknown name.
func seriesOf(tr *phases.Trajectory) func(name string) []float64 {
	given := map[string][]float64{}
	for _, series := range slices.Concat(tr.Lets, tr.States, tr.Controls, tr.Algebraics) {
		given[series.Name] = series.Value
	}
	return func(name string) []float64 {
		if values, found := given[name]; found {
			return values
		}
		for _, pieces := range []*phases.Pieces{&tr.StatePieces, &tr.ControlPieces} {
			if values, found := pieces.Values.Lookup(name); found {
				return atTimes(tr, pieces.Along(tr.Mesh, values))
			}
		}
		return nil
	}
}

func atTimes(tr *phases.Trajectory, along func(fraction float64) float64) []float64 {
	values, length := make([]float64, len(tr.T)), tr.T[len(tr.T)-1]-tr.T[0]
	for j, t := range tr.T {
		fraction := 0.0
		if length > 0 {
			fraction = (t - tr.T[0]) / length
		}
		values[j] = along(fraction)
	}
	return values
}
