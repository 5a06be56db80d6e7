package arcs

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// A sign has a third value, at zero: a body that rests feels no friction. No arc on either side can shrink towards
// that, so an arc of rest has to be tried where the sign's argument is zero.

// WithRests returns the arcs along a trajectory, with a short one of rest wherever the argument of a sign passes
// through zero, begins there or ends there. It reports whether there is such a place.
func (c *Conditions) WithRests(g *guess.Guess) (s Structure, found bool) {
	s, _ = c.Along(g)
	for i, arcs := range s.Phases {
		ph := c.in.Phases[i]
		if arcs[0].Sides == nil || len(ph.Controls) == 0 || !c.bounded() || !slices.ContainsFunc(c.phases[i].list, condition.mayRest) {
			continue
		}
		t, err := newTrack(c.in, ph, c.phases[i], g)
		if err != nil {
			continue
		}
		s.Phases[i] = t.withRests(arcs)
		found = found || len(s.Phases[i]) > len(arcs)
	}
	return s, found
}

// bounded reports whether anything keeps the time from being shorter. Otherwise there is none to spare for a rest.
func (c *Conditions) bounded() bool {
	return slices.ContainsFunc(c.in.Problem.Phases, func(ph *phases.Phase) bool { return ph.Time.Final.IsSet() || ph.Time.Duration.IsSet() })
}

func (c condition) mayRest() bool { return c.sign && c.movable }

func (t *track) withRests(arcs []Arc) (all []Arc) {
	const share = 0.15 // of an arc, that a rest beside it is guessed to take
	zeroAt := func(s sample) int {
		for i, c := range t.list {
			if c.mayRest() && t.side(i, s) == 0 {
				return i
			}
		}
		return -1
	}
	rest := func(beside Arc, condition int, start, end float64) Arc {
		sides := slices.Clone(beside.Sides)
		sides[condition] = 0
		return Arc{Start: start, End: end, Sides: sides, Event: condition}
	}
	for k, arc := range arcs {
		length, ending := share*(arc.End-arc.Start), arc.Event
		if i := zeroAt(t.samples[0]); k == 0 && i >= 0 {
			all = append(all, rest(arc, i, 0, length))
			arc.Start = length
		}
		if k+1 == len(arcs) {
			ending = zeroAt(t.samples[len(t.samples)-1])
		}
		if ending < 0 || !t.list[ending].mayRest() {
			all = append(all, arc)
			continue
		}
		after := rest(arc, ending, arc.End-length, arc.End)
		arc.End, arc.Event = after.Start, ending
		all = append(all, arc, after)
	}
	return all
}

// needsEvent reports whether arc k has to be told where to end. One of rest has not, nor has one before a last rest,
// since the final values hold its function at zero already.
func needsEvent(arcs []Arc, k int) bool {
	if k+1 == len(arcs) {
		return false
	}
	event := arcs[k].Event
	return arcs[k].Sides[event] != 0 && (k+2 < len(arcs) || arcs[k+1].Sides[event] != 0)
}

// stays returns the relation that keeps a function of time and the states constant. It compares the function a moment
// before and after, which is exact for one that is linear or quadratic.
func stays(part *phases.Phase, function expr.Expr, moment float64) phases.Relation {
	after := func(time float64) expr.Expr {
		moved := map[expr.Expr]expr.Expr{part.Time.Expr: part.Time.Add(expr.Num(time))}
		for _, s := range part.States {
			moved[s.Expr] = s.Add(s.Rate.Mul(expr.Num(time)))
		}
		return expr.Substitute(moved, function)[0]
	}
	return phases.Equal(after(moment).Sub(after(-moment)), expr.Num(0))
}

// anchorBetweenRests keeps the ends of an arc between two rests on either side of its middle. Rest is cheap, so Newton's
// method would otherwise overshoot and run the arc backwards.
func (r *Reformulation) anchorBetweenRests(ph *model.Phase, along trajectory) {
	arcs, parts := r.Phases[ph.Index], r.reformed.Phases[r.first[ph.Index]:]
	for k := 1; k+1 < len(arcs) && r.in.IsConstant(ph.Start) && r.in.IsConstant(ph.End); k++ {
		if slices.Contains(arcs[k-1].Sides, 0) && slices.Contains(arcs[k+1].Sides, 0) {
			middle := expr.Number(along[ph.Source.Time.Expr]((arcs[k].Start + arcs[k].End) / 2))
			parts[k-1].Time.Final.Max, parts[k].Time.Final.Min = middle, middle
		}
	}
}
