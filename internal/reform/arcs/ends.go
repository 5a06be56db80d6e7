package arcs

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
)

// A switch that lies on an end of its phase has no arc beyond it. If the solver could move it, as it can a threshold
// that is a parameter, then no derivative shows what such an arc would gain, so one has to be tried.

// WithEnds returns the arcs along a trajectory, with a short one on the other side of each switch that lies on an end of
// its phase and is not held there. It reports whether there is such a switch.
func (c *Conditions) WithEnds(g *guess.Guess) (s Structure, found bool) {
	const share = 0.05 // of its neighbour, that such an arc is guessed to take
	s, _ = c.Along(g)
	for i, arcs := range s.Phases {
		if arcs[0].Sides == nil {
			continue
		}
		ph := c.in.Phases[i]
		t, err := newTrack(c.in, ph, c.phases[i], g)
		if err != nil {
			continue
		}
		for _, at := range t.atEnds() {
			first := at.before == 0
			if heldAtEnd(c.in, ph, t.list[at.condition].function, first) {
				continue
			}
			beside := &arcs[len(arcs)-1]
			if first {
				beside = &arcs[0]
			}
			arc, length := *beside, share*(beside.End-beside.Start)
			arc.Sides = slices.Clone(arc.Sides)
			arc.Sides[at.condition] *= -1
			if first {
				arc.End, arc.Event, beside.Start = length, at.condition, length
				arcs = slices.Insert(arcs, 0, arc)
			} else {
				arc.Start, beside.End, beside.Event = 1-length, 1-length, at.condition
				arcs = append(arcs, arc)
			}
			found = true
		}
		s.Phases[i] = arcs
	}
	return s, found
}

// heldAtEnd reports whether the boundary values of a phase fix a switching function at its first or its last end.
func heldAtEnd(in *model.Instance, ph *model.Phase, function expr.Expr, first bool) bool {
	return !slices.ContainsFunc(expr.Symbols(function), func(symbol expr.Expr) bool {
		if i := slices.IndexFunc(ph.States, func(s model.State) bool { return s.Expr == symbol }); i >= 0 {
			return !fixedAtEnd(in, ph, i, first)
		}
		switch {
		case symbol != ph.Source.Time.Expr:
			return !in.IsConstant(symbol)
		case first:
			return !in.IsConstant(ph.Start)
		}
		return !in.IsConstant(ph.End)
	})
}

func fixedAtEnd(in *model.Instance, ph *model.Phase, state int, first bool) bool {
	s := ph.States[state]
	end := s.Final
	if first {
		end = s.Initial
	}
	if first && s.Link >= 0 && fixedAtEnd(in, ph.Follows, s.Link, false) {
		return true
	}
	return end.Value.Given() && in.IsConstant(end.Value)
}

// atEnds returns a crossing for each switching function that is zero at an end of the phase.
func (t *track) atEnds() (crossings []crossing) {
	const inward = 1e-5
	for i := range t.list {
		if t.side(i, t.samples[0]) == 0 {
			crossings = append(crossings, crossing{i, 0, inward})
		}
		if t.side(i, t.samples[len(t.samples)-1]) == 0 {
			crossings = append(crossings, crossing{i, 1 - inward, 1})
		}
	}
	return crossings
}
