package pontryagin

import (
	"cmp"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
)

// boundary is a switch of one linear control, or a jump of the curved ones.
type boundary struct {
	step
	control int // -1 for a jump
}

// Arcs returns those between the switches of the best controls, or nil if they are unclear or more than some. Where two values
// are nearly as good, the best controls take one throughout and the solution's own show the mix.
func (s *Search) Arcs(most int) []arcs.Arc {
	if found := s.arcs(s.best, most); len(found) != 1 || s.Released > 0 {
		return found
	}
	return s.arcs(s.own, most)
}

func (s *Search) arcs(x *choice, most int) []arcs.Arc {
	var boundaries []boundary
	for i, u := range s.controls {
		if !u.holdable {
			continue
		}
		if len(u.partners) == 0 && s.saturates(x, i) {
			return nil
		}
		for _, step := range s.steps(x, i) {
			boundaries = append(boundaries, boundary{step, i})
		}
	}
	jumps, aliases := s.jumps(x)
	if len(jumps) > 0 && !slices.ContainsFunc(boundaries, func(b boundary) bool { return b.at > 0 }) {
		if sorted := s.sorted(x, jumps[0]); sorted != nil {
			return sorted
		}
	}
	for k, c := range jumps {
		if k > 0 && c-jumps[k-1] <= ringingCells {
			return nil // the controls chatter
		}
		boundaries = append(boundaries, boundary{step{at: s.edges[c]}, -1})
	}
	slices.SortStableFunc(boundaries, func(a, b boundary) int { return cmp.Compare(a.at, b.at) })
	all, jumped := s.cut(boundaries)
	if len(all) > 2*most {
		return nil
	}
	var kept []arcs.Arc
	for k, arc := range all {
		s.findIdle(x, arc)
		// A direction that turns while it has no effect makes no boundary.
		jumps := jumped[k] && slices.ContainsFunc(s.curved, func(i int) bool { return arc.Holds[i] == arcs.Free })
		if last := len(kept) - 1; last >= 0 && slices.Equal(kept[last].Holds, arc.Holds) && !jumps {
			kept[last].End = arc.End
		} else {
			kept = append(kept, arc)
		}
	}
	if len(kept) > most {
		return nil
	}
	for k, arc := range kept {
		kept[k].Controls = s.guesses(x, arc, aliases)
	}
	return kept
}

// cut returns the arcs between boundaries, and whether each begins with a jump. Controls that switch within half a
// cell of each other switch together.
func (s *Search) cut(boundaries []boundary) (all []arcs.Arc, jumped []bool) {
	all, jumped = []arcs.Arc{{End: 1, Holds: make([]arcs.Hold, len(s.controls))}}, []bool{false}
	switched := map[int]bool{} // at the start of the last arc
	for _, b := range boundaries {
		last := &all[len(all)-1]
		if gap := b.at - last.Start; gap > s.width(s.cell(b.at))/2 || switched[b.control] && gap > 0 {
			last.End = b.at
			all, jumped = append(all, arcs.Arc{Start: b.at, End: 1, Holds: slices.Clone(last.Holds)}), append(jumped, false)
			clear(switched)
		}
		switched[b.control] = true
		if b.control < 0 {
			jumped[len(all)-1] = true
		} else {
			all[len(all)-1].Holds[b.control] = b.hold
		}
	}
	return all, jumped
}

// cell returns the point that stands for a time.
func (s *Search) cell(at float64) int {
	return min(max(sort.SearchFloat64s(s.edges, at)-1, 0), s.points()-1)
}

// findIdle marks the controls that those on a bound leave without effect in an arc. They can keep one value, unless a
// path ties them to something that moves.
func (s *Search) findIdle(x *choice, arc arcs.Arc) {
	var candidates []int
	for i, u := range s.controls {
		if slices.ContainsFunc(u.partners, func(other int) bool { return arc.Holds[other] != arcs.Free }) {
			candidates = append(candidates, i)
		}
	}
	if len(candidates) == 0 {
		return
	}
	// The last point is the middle of the arc, and each of the others moves one candidate from there.
	columns, middle := model.NewColumns(len(x.columns), len(candidates)+1), s.cell((arc.Start+arc.End)/2)
	for j, column := range columns {
		value := x.columns[j][middle]
		if i := j - s.states; s.isControl(i) && arc.Holds[i] != arcs.Free {
			value = s.controls[i].bound(arc.Holds[i])
		}
		floatx.Fill(column, value)
	}
	for k, i := range candidates {
		columns[s.states+i][k] += 0.37 * s.controls[i].size
	}
	outputs, holds := s.in.Evaluate(s.dynamics, s.globals, columns), slices.Clone(arc.Holds)
	for k, i := range candidates {
		idle := true
		for output, values := range outputs {
			idle = idle && (s.isPath(output) || values[k] == values[len(candidates)])
		}
		if idle {
			holds[i] = arcs.Idle
		}
	}
	moves := func(p int) bool {
		return s.paths[p].states || slices.ContainsFunc(s.paths[p].controls, func(i int) bool { return holds[i] == arcs.Free })
	}
	for _, i := range candidates {
		if !slices.ContainsFunc(s.controls[i].paths, moves) {
			arc.Holds[i] = holds[i]
		}
	}
}

// guesses returns each control along an arc, from the points that lie in it. It keeps to the stretch around the
// middle in which the controls pass to no alias. One that is idle is constant.
func (s *Search) guesses(x *choice, arc arcs.Arc, aliases []int) (curves []guess.Curve) {
	middle := s.cell((arc.Start + arc.End) / 2)
	centre := func(c int) float64 { return s.edges[c] + s.width(c)/2 }
	first, last := middle, middle
	for first > 0 && centre(first-1) > arc.Start && !slices.Contains(aliases, first) {
		first--
	}
	for last+1 < s.points() && centre(last+1) < arc.End && !slices.Contains(aliases, last+1) {
		last++
	}
	for i, hold := range arc.Holds {
		values := s.values(x, i)
		switch hold {
		case arcs.AtMin, arcs.AtMax:
			curves = append(curves, guess.Constant(s.controls[i].bound(hold)))
		case arcs.Idle:
			curves = append(curves, guess.Constant(values[middle]))
		case arcs.Free:
			curves = append(curves, func(f float64) float64 {
				return values[min(max(s.cell(guess.Line(arc.Start, arc.End)(f)), first), last)]
			})
		}
	}
	return curves
}

// Singular reports whether a linear control that switches is between its bounds in one of some arcs.
func (s *Search) Singular(found []arcs.Arc) bool {
	for i, u := range s.controls {
		free := slices.ContainsFunc(found, func(arc arcs.Arc) bool { return arc.Holds[i] == arcs.Free })
		if u.holdable && free {
			return true
		}
	}
	return false
}
