package arcs

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	// jumpShare is the least share of its size that a function must jump by. The objective suffers by about the square.
	jumpShare = 1e-3
	// A path constraint that is slack by this share of its size on both sides of a jump does not feel it.
	slackShare = 1e-2
	// Switches that are nearer than this share of the phase are one, and an arc that is shorter has collapsed.
	simultaneous = 1e-7
	// mostCrossings is the most in a phase that are examined for a jump.
	mostCrossings = 1000
)

// Jump is a place where the model jumps along a trajectory, and which the solver's choices move.
//
// The true costates jump there so that the Hamiltonian does not. No derivative shows that, so an answer to the problem
// as it is written is feasible at best.
type Jump struct {
	Condition expr.Expr
	Time      float64
	AtEnd     bool // of a phase, where it does not move but spoils the rate at one point
}

// Conditions are those of an instance whose switches would make its model jump.
type Conditions struct {
	in     *model.Instance
	phases []conditions
}

// FindConditions returns nil if there is none that the solver's choices move.
func FindConditions(in *model.Instance) *Conditions {
	all, movable := &Conditions{in: in}, false
	for _, ph := range in.Phases {
		c, err := findConditions(in, ph)
		if err != nil {
			return nil
		}
		all.phases = append(all.phases, c)
		movable = movable || slices.ContainsFunc(c.list, func(c condition) bool { return c.movable })
	}
	if !movable {
		return nil
	}
	return all
}

// Along returns the arcs between the switches along a trajectory, and its first jump if it has one.
func (c *Conditions) Along(g *guess.Guess) (s Structure, first *Jump) {
	if c == nil {
		return s, nil
	}
	s.conditions = c.phases
	for i, ph := range c.in.Phases {
		s.Phases = append(s.Phases, []Arc{{End: 1}})
		if !slices.ContainsFunc(c.phases[i].list, func(c condition) bool { return c.movable }) {
			continue
		}
		t, err := newTrack(c.in, ph, c.phases[i], g)
		if err != nil {
			continue
		}
		sides, crossings := t.crossings()
		s.Phases[i] = between(sides, crossings)
		if c.Clocked(ph) {
			if arcs := t.lastStretch(c.in, ph, g); arcs != nil {
				s.Phases[i] = arcs
			}
		}
		if first != nil && !first.AtEnd {
			continue
		}
		if jump := t.firstJump(c.in, ph, crossings); jump != nil {
			first = jump
		}
	}
	return s, first
}

// between returns the arcs that some crossings part.
func between(sides []int8, crossings []crossing) []Arc {
	arcs := []Arc{{End: 1, Sides: sides}}
	for _, c := range crossings {
		if last := &arcs[len(arcs)-1]; c.after-last.Start > simultaneous || len(arcs) == 1 {
			last.End, last.Event = c.after, c.condition
			arcs = append(arcs, Arc{Start: c.after, End: 1, Sides: slices.Clone(last.Sides)})
		}
		before := &arcs[len(arcs)-2]
		before.Event = min(before.Event, c.condition) // an outer one may jump with it, and have no root
		arcs[len(arcs)-1].Sides[c.condition] *= -1
	}
	return arcs
}

func (t *track) firstJump(in *model.Instance, ph *model.Phase, crossings []crossing) *Jump {
	const probes = 32
	inner := min(len(crossings), mostCrossings)
	crossings = slices.Concat(crossings[:inner], t.atEnds())
	sizes := make([]float64, len(t.graph.Outputs))
	for j := range probes + 1 {
		for i, value := range t.evaluate(t.graph, float64(j)/probes, nil) {
			if floatx.Finite(value) {
				sizes[i] = max(sizes[i], math.Abs(value))
			}
		}
	}
	for k, c := range crossings {
		if condition := t.list[c.condition]; condition.movable && t.jumps(in, ph, c, sizes) {
			return &Jump{t.graph.Nodes[condition.node].Source, t.trajectory[ph.Source.Time.Expr](c.after), k >= inner}
		}
	}
	return nil
}

// jumps reports whether a rate, an integrand or a limit that binds differs on the two sides of a crossing.
func (t *track) jumps(in *model.Instance, ph *model.Phase, c crossing, sizes []float64) bool {
	controls := map[expr.Expr]float64{}
	for i, v := range ph.Controls {
		if d := ph.DelayAt(len(ph.States) + i); d == nil || !d.Sources[0].IsState() {
			controls[v.Expr] = t.trajectory[v.Expr](c.after)
		}
	}
	before, after := t.evaluate(t.graph, c.before, controls), t.evaluate(t.graph, c.after, controls)
	for i, size := range sizes {
		if !(math.Abs(after[i]-before[i]) > jumpShare*size) {
			continue
		}
		path := i - (len(sizes) - len(t.paths))
		if path < 0 {
			return true
		}
		limits := in.Range(t.paths[path].Lower, t.paths[path].Upper)
		slack := min(min(before[i], after[i])-limits.Lower, limits.Upper-max(before[i], after[i]))
		if slack < slackShare*size {
			return true
		}
	}
	return false
}

// Discrepancy implements [reform.Reformulation]. It is how far a switching function goes to the wrong side, between
// the nodes too. A sign that rests at zero does not have the value of either side.
func (r *Reformulation) Discrepancy(s *phases.Solution, _ reform.Sizes) (worst float64) {
	if r.HasWaypoints() && r.restrained(s) {
		return math.Inf(1)
	}
	if !r.Frozen() && r.limits == nil {
		return 0
	}
	g, found := guess.FromSolution(r.in, r.Restore(s)), r.Found(s)
	worst = max(r.limitDiscrepancy(g, found), r.sideDiscrepancy(g, found))
	for i, ph := range r.in.Phases {
		if arcs := r.Phases[i]; arcs[len(arcs)-1].Sides == nil {
			continue
		}
		t, err := newTrack(r.in, ph, r.conditions[i], g)
		if err != nil {
			return math.Inf(1)
		}
		for j, arc := range found.Phases[i] {
			if arc.Sides == nil {
				continue
			}
			moved := !slices.Equal(t.values(arc, t.trajectory), r.values[[2]int{i, j}])
			if moved && arc.End-arc.Start > 10*simultaneous { // it has moved on by an even number of steps
				return math.Inf(1)
			}
			worst = max(worst, t.trespass(arc))
			for k, c := range t.list {
				if c.sign && arc.Sides[k] != 0 && t.rests(k, arc) {
					return math.Inf(1)
				}
			}
		}
	}
	return worst
}

// trespass returns how far the switching functions leave their sides within an arc, relative to their sizes.
func (t *track) trespass(arc Arc) (worst float64) {
	for _, s := range t.samples {
		if s.at < arc.Start+simultaneous || s.at > arc.End-simultaneous {
			continue
		}
		for i, side := range arc.Sides {
			beyond := -float64(side) * s.values[i]
			if side == 0 {
				beyond = math.Abs(s.values[i])
			}
			if beyond > 0 {
				worst = max(worst, beyond/t.sizes[i])
			}
		}
	}
	return worst
}

// Found returns the structure with the times that a solution of the new problem gives its arcs.
func (r *Reformulation) Found(s *phases.Solution) Structure {
	found := r.Structure
	found.Phases = nil
	for i, arcs := range r.Phases {
		arcs = slices.Clone(arcs)
		parts := s.Phases[r.first[i]:r.first[i+1]]
		start, end := reform.Span(parts...)
		for k, part := range parts {
			from, to := reform.Span(part)
			arcs[k].Start, arcs[k].End = (from-start)/(end-start), (to-start)/(end-start)
		}
		found.Phases = append(found.Phases, arcs)
	}
	return found
}

// Swapped returns the structure in which two conditions switch in the other order, wherever the arc between their
// switches has collapsed. It reports whether there is such an arc.
func (s Structure) Swapped() (Structure, bool) {
	const opened = 0.01 // of its neighbours, what the arc is guessed to take
	s.Phases = slices.Clone(s.Phases)
	changed := false
	for i := range s.Phases {
		arcs := slices.Clone(s.Phases[i])
		for k := 1; k+1 < len(arcs); k++ {
			before, arc, after := &arcs[k-1], &arcs[k], &arcs[k+1]
			if arc.End-arc.Start > 10*simultaneous || before.Event == arc.Event || slices.Contains(slices.Concat(before.Sides, arc.Sides, after.Sides), 0) {
				continue
			}
			arc.Sides = slices.Clone(arc.Sides)
			for c := range arc.Sides {
				arc.Sides[c] *= before.Sides[c] * after.Sides[c]
			}
			before.Event, arc.Event = arc.Event, before.Event
			arc.Start, arc.End = arc.Start-opened*(arc.Start-before.Start), arc.End+opened*(after.End-arc.End)
			before.End, after.Start, changed = arc.Start, arc.End, true
		}
		s.Phases[i] = arcs
	}
	return s, changed
}
