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

// EndsCollapsed reports whether a phase has shrunk its first or its last arc to nothing. A better answer may then lie
// beyond, where that arc would not be at all.
func (s Structure) EndsCollapsed() bool {
	return slices.ContainsFunc(s.Phases, func(arcs []Arc) bool { return len(arcs) > 1 && (arcs[0].Collapsed() || arcs[len(arcs)-1].Collapsed()) })
}

// Collapsed reports whether an arc between switches has no length.
func (a Arc) Collapsed() bool {
	return a.Sides != nil && !slices.Contains(a.Sides, 0) && a.End-a.Start <= 10*simultaneous
}
