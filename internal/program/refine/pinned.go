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
	acts     bool // one of those controls is no slack
}

func usesOfPaths(ph *model.Phase) []uses {
	all, states, slacks := make([]uses, len(ph.Paths)), len(ph.States), ph.Slacks()
	for _, entry := range ph.Dynamics.Program.Sparsity().Jacobian {
		switch path, control := entry.Row-states, entry.Col-states; {
		case path < 0 || path >= len(all):
		case control < 0:
			all[path].states = true
		case control < len(ph.Controls):
			all[path].controls = append(all[path].controls, control)
			all[path].acts = all[path].acts || !slacks[control]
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

// findPinches marks where a control is held between its bound and a path that has no other control. Both multipliers
// may then grow by any amount, since they cancel.
func (t *phase) findPinches() {
	states := len(t.Phase.States)
	for e, entry := range t.Phase.Dynamics.Program.Sparsity().Jacobian {
		p := entry.Row - states
		if p < 0 || p >= len(t.pathLimits) || !slices.Equal(t.pathUses[p].controls, []int{entry.Col - states}) {
			continue
		}
		path, bound := &t.pathLimits[p], &t.controlLimits[entry.Col-states]
		for k, interval := range t.Intervals {
			slope := t.checks.Jacobian[e][(t.firstCheck[k]+t.firstCheck[k+1])/2]
			for c := interval.Point; c < interval.Point+t.Mesh.Points[k]; c++ {
				if float64(path.sides[c]*bound.sides[c])*slope < 0 {
					path.pinch(c)
					bound.pinch(c)
				}
			}
		}
	}
}

func (l *limit) pinch(point int) {
	if l.pinched == nil {
		l.pinched = make([]bool, len(l.sides))
	}
	l.pinched[point] = true
}

// determined returns the multipliers of a limit in the interval, with the mean of the others in place of those that are
// pinched.
func (s *inspection) determined(l limit) []float64 {
	multipliers := s.onPoints(l.multipliers, s.k)
	if l.pinched == nil {
		return multipliers
	}
	pinched := l.pinched[s.Intervals[s.k].Point:]
	var sum, count float64
	for c, multiplier := range multipliers {
		if !pinched[c] {
			sum, count = sum+multiplier, count+1
		}
	}
	multipliers = slices.Clone(multipliers)
	for c := range multipliers {
		if pinched[c] {
			multipliers[c] = sum / max(count, 1)
		}
	}
	return multipliers
}
