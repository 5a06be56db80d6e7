package problemfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// delay evaluates an expression at an earlier time. An array of delays goes with it element by element.
func (c *context) delay(n *syntax.Node) expr.Matrix {
	if c.phase == nil || c.allowed&kindTime == 0 {
		return c.failAt(n.At, "delay is a function of time, and %s may use only %s", c.role, roleLimits[c.allowed])
	}
	arg, _ := c.trace(func() expr.Matrix { return c.loose(n.Args[0]) })
	lag, _ := c.trace(func() expr.Matrix { return c.node(n.Args[1]) })
	if isBroken(arg.value) || isFaulty(lag.value) {
		return faulty
	}
	if varying := lag.uses &^ ofFixed; varying != 0 {
		return c.failAt(n.Args[1].At, "a delay must be constant, but this one depends on %s", varying)
	}
	// Each element is walked by itself, and each of its symbols compared with the variables.
	const comparisonsPerOperation = 100
	ph := c.phase
	known, variables := len(ph.Operations), len(ph.States)+len(ph.Controls)+len(ph.Algebraics)
	result := c.byElement(n.At, func(e []expr.Expr) expr.Expr {
		search := product(len(expr.Symbols(e[0])), 1+(len(ph.Operations)+variables)/comparisonsPerOperation)
		if c.halted || !c.spendAt(n.At, search+sweepCost(e[:1])) {
			return e[0]
		}
		return ph.Delay(e[0], e[1])
	}, arg.value, lag.value)
	for _, o := range ph.Operations[known:] {
		o.Pos = c.source.PosWithin(n.At)
	}
	if arg.uses&kindState != 0 {
		c.uses |= kindAlgebraic // which is what a delayed state is like
	}
	return result
}

func (s *scope) readHistory(e *entry) {
	v := e.spec.get("history")
	if v == nil || len(e.variables) == 0 {
		return
	}
	if before := s.before(e); before != nil && e.spec.own.Get("history") != nil {
		s.fail(v.KeyPos(), "the past of %s is phase %s, so it takes no history here", e.name, before.home.phase.Name)
	}
	for k, history := range s.context("a history", ofTime).elements(v, shapeOf(e.value)) {
		e.variables[k].History = cmp.Or(history, expr.Number(0)) // so that a fault here is not also reported as a lack
	}
}

// before returns the variable of the same name in the phase that this one follows, or nil.
func (s *scope) before(e *entry) *entry {
	if s.phase.Follows == nil {
		return nil
	}
	other := s.phaseNamed(syntax.Canonical(s.phase.Follows.Name)).entries[syntax.Canonical(e.name)]
	if other == nil || other.kind&kindVariable == 0 {
		return nil
	}
	return other
}

// warnOfIdleHistories tells of a problem with a history and no delay, which most likely has x where delay(x, d) is meant.
func (r *reader) warnOfIdleHistories() {
	isDelay := func(o *phases.Operation) bool { return o.Operator == phases.Delayed }
	if slices.ContainsFunc(r.phases, func(s *scope) bool { return slices.ContainsFunc(s.phase.Operations, isDelay) }) {
		return
	}
	for _, s := range r.phases {
		s.each(kindVariable, func(e *entry) {
			if v := e.spec.get("history"); v != nil && s.before(e) == nil {
				pos := v.KeyPos()
				r.problem.Warnings = append(r.problem.Warnings,
					fmt.Sprintf("%s:%d:%d: nothing is delayed, so the history of %s has no effect", pos.File, pos.Line, pos.Column, e.name))
			}
		})
	}
}
