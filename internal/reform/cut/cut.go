// Package cut divides phases into linked parts, so that something can be said of the times between them.
//
//	phase    |-----------------------------------------|
//	parts    |---------|-------------------|-----------|
//	                  knot                knot
package cut

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// marker stands between the name of a phase and the number of its part.
const marker = "§"

// Knot is where one part of a phase ends and the next begins.
type Knot struct {
	// Time is an endpoint value, or is not given if the time is free. In discrete time it counts the steps from the
	// start of the phase.
	Time expr.Expr
	// Fraction is about where in the phase it lies. It sizes the meshes, and is the guess of a free time.
	Fraction float64
	// States gives the symbols of some states just after the knot, by name.
	States map[string]expr.Expr
}

// Problem is a problem with its phases cut. It is immutable, once its maker has changed what it will in the parts.
type Problem struct {
	*phases.Problem

	whole *phases.Problem
	knots [][]Knot // by phase of the whole
	first []int    // by phase of the whole, its first part; and then the number of parts
}

// New cuts each phase of a problem at its knots, which are in order. The parts share the symbols of its variables.
func New(whole *phases.Problem, knots [][]Knot) *Problem {
	c := &Problem{Problem: reform.Clone(whole), whole: whole, knots: knots, first: []int{0}}
	c.Phases = nil
	totals, lasts := map[expr.Expr]expr.Expr{}, map[*phases.Phase]*phases.Phase{}
	for i, ph := range whole.Phases {
		follows := lasts[ph.Follows]
		for k := range len(knots[i]) + 1 {
			part := newPart(ph, knots[i], k)
			part.Follows, follows = follows, part
			c.Phases = append(c.Phases, part)
		}
		lasts[ph], c.first = follows, append(c.first, len(c.Phases))
		if len(knots[i]) > 0 {
			c.total(i, totals)
		}
	}
	reform.Substitute(reform.EndpointPlaces(c.Problem), totals)
	return c
}

// Parts returns those of a phase of the whole.
func (c *Problem) Parts(phase int) []*phases.Phase { return c.Phases[c.first[phase]:c.first[phase+1]] }

// Shares returns for each part about how much of its phase it takes.
func (c *Problem) Shares() (shares []float64) {
	for _, knots := range c.knots {
		before := 0.0
		for _, knot := range knots {
			shares, before = append(shares, knot.Fraction-before), knot.Fraction
		}
		shares = append(shares, 1-before)
	}
	return shares
}

// newPart returns the part before knot k, or the last. The first has the phase's initial values and the last its final ones.
func newPart(ph *phases.Phase, knots []Knot, k int) *phases.Phase {
	part := reform.ClonePhase(ph)
	if len(knots) == 0 {
		return part
	}
	part.Name = fmt.Sprint(ph.Name, marker, k)
	open := func(name string) phases.Boundary {
		return phases.Boundary{Expr: expr.Symbol(part.Name + "." + name), Pos: ph.Time.Pos}
	}
	part.Time.Duration = open("duration")
	part.Mesh.Intervals, part.Mesh.Widths = max(ph.Mesh.Intervals, len(ph.Mesh.Widths)), nil
	for _, integral := range part.Integrals {
		integral.Expr = open(integral.Name).Expr
	}
	for _, s := range part.States {
		s.Guess.Whole = true
	}
	for _, c := range part.Controls {
		c.Guess.Whole = true
	}
	if k > 0 {
		part.Time.Initial, part.Time.Guess[0] = open("t.initial"), expr.Expr{}
		for _, s := range part.States {
			s.Initial = open(s.Name + ".initial")
			if symbol, named := knots[k-1].States[s.Name]; named {
				s.Initial.Expr = symbol
			}
		}
	}
	if k < len(knots) {
		part.Time.Final, part.Time.Guess[1] = open("t.final"), expr.Expr{}
		for _, s := range part.States {
			s.Final = open(s.Name + ".final")
		}
	}
	switch {
	case ph.Discrete():
		part.Time.Steps = stepsOf(ph, knots, k)
	case k < len(knots):
		part.Time.Final.Value = knots[k].Time
	}
	return part
}

func stepsOf(ph *phases.Phase, knots []Knot, k int) expr.Expr {
	steps := ph.Time.Steps
	if k < len(knots) {
		steps = knots[k].Time
	}
	if k > 0 {
		steps = steps.Sub(knots[k-1].Time)
	}
	return steps
}

// total writes the integrals and the duration of a phase in those of its parts, and keeps the limits of the duration.
func (c *Problem) total(phase int, totals map[expr.Expr]expr.Expr) {
	ph, parts := c.whole.Phases[phase], c.Parts(phase)
	for i, integral := range ph.Integrals {
		terms := make([]expr.Expr, len(parts))
		for k, part := range parts {
			terms[k] = part.Integrals[i].Expr
		}
		totals[integral.Expr] = sum(terms)
	}
	duration := ph.Time.Duration
	totals[duration.Expr] = ph.Time.Final.Sub(ph.Time.Initial)
	if limits, stated := reform.Limits(duration); stated {
		c.Event(reform.Qualify(c.whole, ph, "duration"), limits).Pos = duration.Pos
	}
}

// sum adds by halves, so that the depth of the expression is small.
func sum(terms []expr.Expr) expr.Expr {
	if len(terms) == 1 {
		return terms[0]
	}
	return sum(terms[:len(terms)/2]).Add(sum(terms[len(terms)/2:]))
}

// Origin returns the phase of the whole that a part comes from, and its number there.
func (c *Problem) Origin(part int) (phase, k int) {
	phase, found := slices.BinarySearch(c.first, part)
	if !found {
		phase--
	}
	return phase, part - c.first[phase]
}
