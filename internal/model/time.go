package model

import (
	"cmp"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// TimeName returns what the problem calls the time of the phase.
func (ph *Phase) TimeName() string { return cmp.Or(ph.Source.Time.Name, "t") }

// resolveTime writes the phase's start and end in as few unknowns as its time conditions allow.
func (ph *Phase) resolveTime() {
	ph.FreeStart, ph.FreeEnd = -1, -1
	m, time := ph.model, &ph.Source.Time
	switch {
	case ph.Follows != nil:
		ph.Start = ph.Follows.End
		ph.requireTime(ph.TimeName()+".initial", time.Initial)
	case !time.Initial.IsSet():
		ph.Start = expr.Number(0)
	case m.isFixed(time.Initial):
		ph.Start = time.Initial.Value
	default:
		ph.Start, ph.FreeStart = ph.freeTime(ph.TimeName()+".initial", time.Initial)
	}
	switch {
	case ph.Discrete():
		ph.End, ph.Length = ph.Start.Add(time.Steps), time.Steps
	case m.isFixed(time.Duration) && !m.isFixed(time.Final):
		ph.End, ph.Length = ph.Start.Add(time.Duration.Value), time.Duration.Value
		ph.requireTime(ph.TimeName()+".final", time.Final)
	default:
		ph.resolveEnd()
	}
}

func (ph *Phase) resolveEnd() {
	m, time := ph.model, &ph.Source.Time
	if m.isFixed(time.Final) {
		ph.End = time.Final.Value
	} else {
		ph.End, ph.FreeEnd = ph.freeTime(ph.TimeName()+".final", time.Final)
	}
	ph.Length = ph.End.Sub(ph.Start)

	// A phase never runs backwards. A bound says so where it can, because iterates always keep their bounds.
	shortest, longest := sides(time.Duration)
	switch {
	case m.IsConstant(ph.Length):
	case m.IsConstant(ph.Start):
		end := &m.Globals[ph.FreeEnd]
		end.Min = atLeast(end.Min, ph.Start)
	case !time.Duration.Value.Given() && m.IsConstant(shortest):
		shortest = atLeast(shortest, expr.Number(0))
	default:
		m.require(ph.Qualify("forwards"), time.Duration, expr.Number(0), expr.Expr{})
	}
	m.require(ph.Qualify("duration"), time.Duration, shortest, longest)
}

func atLeast(bound, floor expr.Expr) expr.Expr {
	if bound.Given() {
		return expr.Max(bound, floor)
	}
	return floor
}

func (m *Model) isFixed(b phases.Boundary) bool { return b.Value.Given() && m.IsConstant(b.Value) }

func (ph *Phase) requireTime(name string, b phases.Boundary) {
	lower, upper := sides(b)
	ph.model.require(ph.Qualify(name), b, lower, upper)
}

func (ph *Phase) freeTime(name string, b phases.Boundary) (symbol expr.Expr, global int) {
	v := phases.Variable{Expr: b.Expr, Name: ph.Qualify(name), Pos: b.Pos}
	v.Min, v.Max = ph.model.limits(v.Name, b)
	return b.Expr, ph.model.addGlobal(Variable{Variable: v, Role: RoleTime})
}
