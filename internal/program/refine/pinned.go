package refine

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
)

// A path is pinned where all its controls rest on limits of their own, as the slack of x <= 1 + s does. It then limits
// the states alone. Its multiplier has impulses that no polynomial follows, so it is checked as a path of states is.

// uses is what a path depends on.
type uses struct {
	states   bool
	controls []int
}

func usesOfPaths(ph *model.Phase) []uses {
	all, states := make([]uses, len(ph.Paths)), len(ph.States)
	for _, entry := range ph.Dynamics.Program.Sparsity().Jacobian {
		switch path, control := entry.Row-states, entry.Col-states; {
		case path < 0 || path >= len(all):
		case control < 0:
			all[path].states = true
		case control < len(ph.Controls):
			all[path].controls = append(all[path].controls, control)
		}
	}
	return all
}

// pinned reports whether an inequality is pinned throughout the interval.
func (s *inspection) pinned(path int) bool {
	controls, held := s.pathUses[path].controls, 0
	if l := s.pathLimits[path]; l.Lower == l.Upper || !s.pathUses[path].states {
		return false
	}
	for _, i := range controls {
		if s.active(s.controlLimits[i]) {
			held++
		}
	}
	foreign := func(control int) bool { return !slices.Contains(controls, control) }
	for other, l := range s.pathLimits {
		if its := s.pathUses[other]; !its.states && s.active(l) && !slices.ContainsFunc(its.controls, foreign) {
			held++
		}
	}
	return held >= len(controls)
}

func (s *inspection) checkPinned(path int) {
	l, interval := s.pathLimits[path], s.Intervals[s.k]
	impulses := s.buffer[:len(interval.Rule.Nodes)]
	clear(impulses)
	for c, multiplier := range s.onPoints(l.multipliers, s.k) {
		point := s.Points[interval.Point+c]
		impulses[int(point.Node)-interval.Node] = multiplier * point.Weight
	}
	s.checkOvershoot(l, s.checks.Values[len(s.Phase.States)+path], impulses, 1)
}
