package chart

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/phases"
)

// Active is a bound or a path constraint that a solution lies on.
type Active struct {
	Series   string
	Relation string // "≥", "≤" or "="
	Limit    float64
	Spans    []Span
	Total    float64 // the multiplier of both sides, integrated over the phase; NaN if unknown

	multipliers []float64
}

// ActiveIn returns the active constraints of a phase. A limit that is met only at an end of the phase is left out,
// since that is the work of a boundary value.
func ActiveIn(tr *phases.Trajectory) []Active {
	variables := slices.Concat(tr.States, tr.Controls, tr.Algebraics)
	return slices.Concat(
		activeAmong(tr.T, variables, tr.Limits, tr.BoundMultipliers, tr.BoundTotals),
		activeAmong(tr.T, tr.Paths, tr.PathLimits, tr.PathMultipliers, tr.PathTotals))
}

func activeAmong(times []float64, all phases.Named[[]float64], limits phases.Named[phases.Limits],
	multipliers phases.Named[[]float64], totals phases.Named[float64],
) (active []Active) {
	valuesOf, multipliersOf, totalOf := indexed(all), indexed(multipliers), indexed(totals)
	for _, item := range limits {
		sides := []Active{{Relation: "≥", Limit: item.Value.Min}, {Relation: "≤", Limit: item.Value.Max}}
		if item.Value.Min == item.Value.Max {
			sides = []Active{{Relation: "=", Limit: item.Value.Min}}
		}
		for _, a := range sides {
			if !Drawable(a.Limit) {
				continue
			}
			a.Series, a.Total, a.multipliers = item.Name, math.NaN(), multipliersOf[item.Name]
			if total, ok := totalOf[item.Name]; ok {
				a.Total = total
			}
			if a.Spans = contacts(times, valuesOf[item.Name], a); len(a.Spans) > 0 {
				active = append(active, a)
			}
		}
	}
	return active
}

func indexed[T any](items phases.Named[T]) map[string]T {
	byName := make(map[string]T, len(items))
	for _, item := range items {
		byName[item.Name] = item.Value
	}
	return byName
}

// contacts returns the spans in which a series is at a limit. An interior-point method stops a little short of it,
// and further short along an arc with no multiplier, so a span goes on while the series stays near.
func contacts(times, values []float64, a Active) (spans []Span) {
	extent := nothing.with(values...).with(a.Limit)
	on := max(1e-5*(extent.To-extent.From), 1e-7*max(math.Abs(a.Limit), 1))
	near := 30 * on
	first, last := -1, -1 // of the open span
	finish := func() {
		if last > 0 && first < len(values)-1 {
			spans = append(spans, Span{times[first], times[last]})
		}
		first, last = -1, -1
	}
	for j, value := range values {
		switch gap := math.Abs(value - a.Limit); {
		case gap <= on || a.Relation == "=":
			if last = j; first < 0 {
				first = j
			}
		case !(gap <= near):
			finish()
		}
	}
	finish()
	return spans
}
