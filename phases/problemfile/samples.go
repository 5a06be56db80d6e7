package problemfile

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// placeOperations returns a function that gives a place in the expression to the operations that a phase has gained since.
func (c *context) placeOperations(phase *scope, at int) func() {
	before, source := len(phase.phase.Operations), c.source
	return func() {
		for _, o := range phase.phase.Operations[before:] {
			if o.Pos.Line == 0 {
				o.Pos = source.PosWithin(at)
			}
		}
	}
}

// within evaluates part of an endpoint value in one phase, where it may use other things.
func (c *context) within(phase *scope, role string, allowed kinds, n *syntax.Node) expr.Matrix {
	outer := *c
	c.scope, c.role, c.allowed, c.outerAllowed, c.invariants = phase, role, allowed, allowed, nil
	m := c.node(n)
	c.scope, c.role, c.allowed, c.outerAllowed, c.invariants = outer.scope, outer.role, outer.allowed, outer.outerAllowed, outer.invariants
	c.uses = outer.uses | kindEnd
	return m
}

// sample evaluates NAME.at(TIME) and PHASE.NAME.at(TIME).
func (c *context) sample(n *syntax.Node) expr.Matrix {
	switch {
	case slices.ContainsFunc(n.Path, func(part string) bool { return c.excused[part] }):
		return faulty
	case c.allowed&kindEnd == 0:
		return c.failAt(n.At, "a value at one time is an endpoint value; %s may use only %s", c.role, roleLimits[c.allowed])
	case len(n.Args) != 1:
		return c.failAt(n.At, "at takes one time, as in x.at(2.5), not %d", len(n.Args))
	case len(n.Path) > 2:
		return c.failAt(n.At, "too many dots; the longest name is like boost.m.at(2.5)")
	}
	phase := c.phaseOfSample(n)
	if phase == nil {
		return faulty
	}
	defer c.placeOperations(phase, n.At)()
	name := &syntax.Node{Kind: syntax.Name, At: n.At, Path: n.Path[len(n.Path)-1:]}
	value := c.within(phase, "a value at one time", ofVariables, name)
	times := c.within(phase, "the time of at", ofTime|kindParameter, n.Args[0])
	switch {
	case isFaulty(value) || isFaulty(times):
		return faulty
	case slices.Contains(expr.Symbols(times.Elements()...), phase.phase.Time.Expr):
		return c.failAt(n.Args[0].At, "at takes one fixed time, so it cannot use t itself; for a limit at all times, write it in [path]")
	case times.Len() > 1 && value.Len() > 1:
		return c.failAt(n.Args[0].At, "an array can be taken at only one time; for several, write a loop")
	}
	return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return phase.phase.At(e[0], e[1]) }, value, times)
}

// phaseOfSample returns the phase that is named, or the only one that has the name, or the one that holds the time.
func (c *context) phaseOfSample(n *syntax.Node) *scope {
	name := n.Path[len(n.Path)-1]
	if len(n.Path) == 2 {
		phase := c.phaseNamed(n.Path[0])
		if phase == nil {
			c.failAt(n.At, "there is no phase %s%s", n.Path[0], suggest.Hint(n.Path[0], c.phaseNames()))
		}
		return phase
	}
	definers := c.definers(name)
	if len(definers) == 0 {
		return c.phases[0]
	}
	if len(definers) == 1 {
		return definers[0].home
	}
	times := c.node(n.Args[0])
	if isFaulty(times) {
		return nil
	}
	if time, err := c.freeze(times.Elements()...); err == nil {
		for _, e := range definers {
			if start, end := e.home.fixedSpan(); start <= slices.Min(time) && slices.Max(time) <= end {
				return e.home
			}
		}
	}
	c.failAt(n.At, "no phase has fixed ends that hold this time; name the phase, as in %s.at(...)", definers[0].home.qualify(name))
	return nil
}

// fixedSpan returns the ends of a phase's time as far as they have been read. The start is NaN if it is free, and so is the
// end, unless the phase is the last.
func (s *scope) fixedSpan() (start, end float64) {
	value := func(e expr.Expr) float64 {
		if e.Given() {
			if values, err := s.freeze(e); err == nil {
				return values[0]
			}
		}
		return math.NaN()
	}
	time := &s.phase.Time
	switch {
	case s.phase.Follows != nil:
		_, start = s.phaseNamed(syntax.Canonical(s.phase.Follows.Name)).fixedSpan()
	case time.Initial.IsSet():
		start = value(time.Initial.Value)
	}
	for _, end := range []float64{value(time.Final.Value), start + value(time.Duration.Value), start + value(time.Steps)} {
		if !math.IsNaN(end) {
			return start, end
		}
	}
	if s.last {
		return start, math.Inf(1)
	}
	return start, math.NaN()
}

// peak evaluates peak(e) over the phases that have all the names in e.
func (c *context) peak(n *syntax.Node) expr.Matrix {
	if c.allowed&kindEnd == 0 {
		return c.failAt(n.At, "a peak is an endpoint value; %s may use only %s", c.role, roleLimits[c.allowed])
	}
	over := slices.DeleteFunc(slices.Clone(c.phases), func(s *scope) bool { return !s.hasAllOf(n.Args[0], map[*definition]bool{}) })
	if len(over) == 0 {
		over = c.phases[:1] // which says what it lacks
	}
	var peaks []expr.Matrix
	for _, phase := range over {
		placed := c.placeOperations(phase, n.At)
		value := c.within(phase, "a peak", ofVariables, n.Args[0])
		peaks = append(peaks, c.byElement(n.At, func(e []expr.Expr) expr.Expr { return phase.phase.Peak(e[0]) }, value))
		placed()
	}
	for _, peak := range peaks[1:] {
		peaks[0] = c.byElement(n.At, func(e []expr.Expr) expr.Expr { return expr.Max(e[0], e[1]) }, peaks[0], peak)
	}
	return peaks[0]
}

// hasAllOf reports whether an expression names no other phase, and nothing that only other phases have.
func (s *scope) hasAllOf(n *syntax.Node, seen map[*definition]bool) bool {
	if n.Kind == syntax.Call && len(n.Args) == 0 {
		d, all := s.function(n.Path[0]), true
		if d != nil && !seen[d] {
			seen[d] = true
			s.eachUse(d.body, nil, func(use *syntax.Node) { all = all && s.hasAllOf(use, seen) })
		}
		return all
	}
	if n.Kind != syntax.Name {
		return !slices.ContainsFunc(n.Args, func(arg *syntax.Node) bool { return !s.hasAllOf(arg, seen) })
	}
	if phase := s.phaseNamed(n.Path[0]); phase != nil && len(n.Path) > 1 {
		return phase == s
	}
	return s.find(n.Path[0]) != nil || len(s.definers(n.Path[0])) == 0
}
