package arcs

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
)

// The jumps that time alone makes, as those of a tariff, move within a phase only because its end is free. Up to the last
// of them the phase can keep fixed times, and have them on mesh points:
//
//	start ──┬──┬──┬──┬──┬── until ──────── end
//	        as it is written │ frozen, and of free length

// fewJumps is the most of those that get an arc each.
const fewJumps = 8

// Clocked reports whether time alone decides all conditions of a phase whose start is fixed and whose end is free.
func (c *Conditions) Clocked(ph *model.Phase) bool {
	in, list := c.in, c.phases[ph.Index].list
	other := func(symbol expr.Expr) bool { return symbol != ph.Source.Time.Expr && !in.IsConstant(symbol) }
	return len(list) > 0 && ph.FreeEnd >= 0 && in.IsConstant(ph.Start) &&
		!slices.ContainsFunc(list, func(c condition) bool { return slices.ContainsFunc(expr.Symbols(c.function), other) })
}

// lastStretch returns the two arcs of a clocked phase, or nil if it has few jumps.
func (t *track) lastStretch(in *model.Instance, ph *model.Phase, g *guess.Guess) []Arc {
	jumps := slices.DeleteFunc(in.Switches(ph, g.Globals), func(s model.Switch) bool { return s.Smooth || s.Fraction > 1-10*simultaneous })
	if len(jumps) <= fewJumps {
		return nil
	}
	last := Arc{Start: jumps[len(jumps)-1].Fraction, End: 1}
	for _, value := range t.sample((last.Start + 1) / 2).values {
		side := int8(1)
		if value < 0 {
			side = -1
		}
		last.Sides = append(last.Sides, side)
	}
	until := t.trajectory[ph.Source.Time.Expr](last.Start)
	return []Arc{{End: last.Start, Until: expr.Number(until)}, last}
}

// StopsOnASwitch reports whether a phase has shrunk its first or its last arc to nothing, where no boundary value and no
// link puts it on that switch. A better answer may then lie beyond, where that arc would not be at all.
func (r *Reformulation) StopsOnASwitch(found Structure) bool {
	for i, arcs := range found.Phases {
		ph, last := r.in.Phases[i], len(arcs)-1
		if last > 0 && (arcs[0].Collapsed() && r.mayPass(ph, arcs[0], false) || arcs[last].Collapsed() && r.mayPass(ph, arcs[last-1], true)) {
			return true
		}
	}
	return false
}

// mayPass reports whether the start or the end of a phase is free to pass the switch that ends an arc.
func (r *Reformulation) mayPass(ph *model.Phase, arc Arc, atEnd bool) bool {
	in := r.in
	symbols := expr.Symbols(r.conditions[ph.Index].list[arc.Event].function)
	time, linked := ph.Start, ph.Follows != nil
	if atEnd {
		time, linked = ph.End, slices.ContainsFunc(in.Phases, func(other *model.Phase) bool { return other.Follows == ph })
	}
	if slices.Contains(symbols, ph.Source.Time.Expr) && !in.IsConstant(time) {
		return true
	}
	return !linked && slices.ContainsFunc(ph.States, func(s model.State) bool {
		end := s.Initial
		if atEnd {
			end = s.Final
		}
		return !end.Value.Given() && slices.Contains(symbols, s.Expr)
	})
}

// Collapsed reports whether an arc between switches has no length.
func (a Arc) Collapsed() bool {
	return a.Sides != nil && !slices.Contains(a.Sides, 0) && a.End-a.Start <= 10*simultaneous
}
