package problemfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

const kindVariable = kindState | kindControl | kindAlgebraic

// each calls read for the entries of some kinds, in the order of the file.
func (s *scope) each(of kinds, read func(*entry)) {
	for _, e := range s.order {
		if e.kind&of != 0 && !s.halted {
			read(e)
		}
	}
}

// readPointwise reads all of a phase but its boundary values, which may use the lets and integrals of later phases.
func (s *scope) readPointwise() {
	if s.halted {
		return
	}
	s.readConstants()
	s.readOwnParameters()
	s.each(kindVariable, s.declare)
	s.each(kindLet, s.readLet)
	s.readTime()
	s.defaultSteps()
	s.each(kindVariable, s.readVariable)
	s.each(kindVariable, s.readHistory)
	s.each(kindState, s.readDynamics)
	s.each(kindControl, s.readRateLimits)
	s.each(kindControl, s.readPieces)
	s.each(kindAlgebraic, s.readEquation)
	s.each(kindIntegral, s.readIntegral)
	for _, field := range (layers{s.section(s.root, "path"), s.section(s.own, "path")}).fields() {
		s.context("a path constraint", ofVariables).constraints(field, s.root.Get("path").Get(field.Key), s.phase.Path)
	}
	s.readMesh()
	if len(s.phase.States) == 0 && len(s.faults) > 0 {
		s.addStandInState()
	}
}

// addStandInState keeps validation from adding "no states" to the fault that lost them.
func (s *scope) addStandInState() {
	if state := s.phase.State("?"); s.phase.Discrete() {
		state.Next = state.Expr
	} else {
		state.Rate = state.Expr
	}
}

// overrideHint suggests the inherited entry that a phase's new one may have been meant to override.
func (s *scope) overrideHint(e *entry) string {
	const mostEntries = 1000 // a generated file has no slips, and would make this slow
	if !e.own || e.overrides || len(s.order)+len(s.top.order) > mostEntries {
		return ""
	}
	var inherited []string
	for _, other := range slices.Concat(s.order, s.top.order) {
		if other.kind == e.kind && !other.own {
			inherited = append(inherited, other.name)
		}
	}
	return suggest.Hint(e.name, inherited)
}

// warnOfMissedOverride catches the one misspelling that the format allows: it adds an entry, and overrides nothing.
func (s *scope) warnOfMissedOverride(e *entry) {
	if e.used {
		return
	}
	if hint := s.overrideHint(e); hint != "" {
		pos := e.field.KeyPos()
		s.problem.Warnings = append(s.problem.Warnings,
			fmt.Sprintf("%s:%d:%d: nothing uses %s%s", pos.File, pos.Line, pos.Column, s.qualify(e.name), hint))
	}
}

func (s *scope) readLet(e *entry) {
	if s.resolve(e); !s.spend(e.value.Len(), e.field.KeyPos) {
		return
	}
	for k, name := range elementNames(e.name, e.value) {
		s.phase.Let(name, e.value.At(k)).Pos = e.field.KeyPos()
	}
}

func (s *scope) readIntegral(e *entry) {
	integrand := s.context("an integrand", ofVariables).value(e.definition)
	if isFaulty(integrand) || !s.spend(variableCost*integrand.Len(), e.field.KeyPos) {
		return
	}
	symbols := make([]expr.Expr, integrand.Len())
	for k, name := range elementNames(e.name, integrand) {
		integral := s.phase.Integral(name, integrand.At(k))
		integral.Pos, symbols[k] = e.field.KeyPos(), integral.Expr
	}
	e.progress, e.value, e.uses = resolved, reshape(integrand, symbols), kindIntegral
}

func (s *scope) readTime() {
	t, spec := &s.phase.Time, s.layers(s.own, "time", timeKeys)
	t.Pos = cmp.Or(spec.get("steps"), spec.get("guess"), spec.own, spec.top, s.own, s.root).KeyPos()
	if steps := spec.get("steps"); steps != nil {
		t.Steps = cmp.Or(s.context("the number of steps", ofFixed).scalar(steps), expr.Number(1))
	}
	v := spec.get("guess")
	if v == nil {
		return
	}
	inherited := spec.own.Get("guess") == nil
	switch guess := s.context("the guess of time", ofFixed).value(v); {
	case isFaulty(guess):
	case s.phase.Discrete() && (!inherited || spec.top.Get("steps") != nil):
		s.fail(v.KeyPos(), "discrete time takes no guess, as t counts the steps")
	case s.phase.Discrete():
	case guess.Len() != len(t.Guess):
		s.fail(v.Pos(), "the guess of time is [start, end], not %s", guess.Shape())
	default:
		// A guess at the top level spans the whole trajectory.
		for side, applies := range [...]bool{s.first, s.last} {
			if applies || !inherited {
				t.Guess[side] = guess.At(side)
			}
		}
	}
}

func (s *scope) readBoundaries() {
	t, spec := &s.phase.Time, s.layers(s.own, "time", timeKeys)
	s.readBoundary(spec.getIf("initial", s.first), scalarShape, &t.Initial)
	s.readBoundary(spec.getIf("final", s.last), scalarShape, &t.Final)
	s.readBoundary(spec.get("duration"), scalarShape, &t.Duration)
	if start, plain := t.Initial.Value.Float(); plain && start == 0 && s.phase.Discrete() && s.phase.Follows == nil {
		t.Initial.Value = expr.Expr{} // steps count from 0 anyway
	}
	s.each(kindState|kindControl, func(e *entry) {
		var initial, final []*phases.Boundary
		for k := range e.variables {
			if e.kind == kindState {
				initial, final = append(initial, &s.phase.States[e.at+k].Initial), append(final, &s.phase.States[e.at+k].Final)
			} else {
				initial, final = append(initial, &s.phase.Controls[e.at+k].Initial), append(final, &s.phase.Controls[e.at+k].Final)
			}
		}
		if len(e.variables) > 0 {
			s.readBoundary(e.spec.getIf("initial", s.first), shapeOf(e.value), initial...)
			s.readBoundary(e.spec.getIf("final", s.last), shapeOf(e.value), final...)
		}
	})
}

// readBoundary reads a value, bounds or {} into the boundaries of a variable's elements.
func (s *scope) readBoundary(v *document.Value, dims shape, elements ...*phases.Boundary) {
	if v == nil {
		return
	}
	c, size := s.context("a boundary value", ofEndpoints), len(elements)
	s.checkKeys(v, boundaryKeys)
	lower, upper, values := c.elements(v.Get("min"), dims), c.elements(v.Get("max"), dims), make([]expr.Expr, size)
	switch {
	case v.Kind == document.List && size == 1 && len(v.Items) == 2:
		s.fail(v.Pos(), "%s is one value here; for a range write { min = ..., max = ... }", v.Key)
	case v.Kind == document.String && slices.Contains([]string{"free", "Free"}, v.Text) && s.find(v.Text) == nil:
		s.fail(v.Pos(), "to leave %s free, omit it or write %[1]s = {}", v.Key)
	case v.Kind != document.Table:
		values = c.elements(v, dims)
	}
	for k, b := range elements {
		b.Value, b.Min, b.Max = values[k], lower[k], upper[k]
		if !b.IsSet() {
			b.Release()
		}
		b.Pos = v.KeyPos()
	}
}
