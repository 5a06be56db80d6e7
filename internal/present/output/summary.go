// Package output writes results for people and for other programs.
package output

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/present/array"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/phases"
)

// maxListed is the most series or values of one kind that a summary lists.
const maxListed = 16

// JSON writes the result object on one line.
func JSON(out io.Writer, s *phases.Solution) error {
	text, err := s.MarshalJSON()
	if err == nil {
		_, err = out.Write(append(text, '\n'))
	}
	return err
}

// Warnings writes a solution's warnings, one to a line.
func Warnings(out io.Writer, s *phases.Solution) {
	for _, warning := range s.Warnings {
		fmt.Fprintln(out, "warning:", Inline(warning))
	}
}

// Summary writes the verdict, the main figures, and the range of each state and control. A large array is one row.
func Summary(out io.Writer, s *phases.Solution) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s: %s\n", Inline(s.Problem), strings.ReplaceAll(string(s.Status), "_", " "))
	fmt.Fprintf(table, "  objective\t%.9g\n", s.Objective)
	if s.RelaxedObjective != nil {
		fmt.Fprintf(table, "  without integers\t%.7g\n", *s.RelaxedObjective)
	}
	if s.Fit == nil {
		listValues(table, "  %s\t%s\n", s.Parameters)
	}
	if s.Loop == nil {
		fmt.Fprintf(table, "  solve\t%s, %s; %d iterations in %.3g s\n", s.Method, s.Backend, s.Iterations, s.Timing.Total)
	}
	for _, fact := range LoopFacts(s) {
		fmt.Fprintf(table, "  %s\t%s\n", fact.Name, fact.Value)
	}
	if len(s.Rounds) > 0 && !math.IsNaN(s.MeshError) && !s.Phases[0].Discrete {
		fmt.Fprintf(table, "  mesh\t%d intervals, estimated error %.1e\n", intervals(s), s.MeshError)
	}
	if s.SecondOrder != "" {
		fmt.Fprintf(table, "  second order\t%s\n", strings.ReplaceAll(string(s.SecondOrder), "_", " "))
	}
	if s.Cached {
		fmt.Fprintf(table, "  id\t%s (from the results database)\n", s.ID)
	} else if s.ID != "" {
		fmt.Fprintf(table, "  id\t%s\n", s.ID)
	}
	for _, note := range s.Notes {
		fmt.Fprintf(table, "  note\t%s\n", Inline(note))
	}
	listSensitivities(table, s)
	listViolations(table, s.Violations, Inline(chart.TimeName(s)))
	if s.Fit != nil {
		listEstimates(table, s.Fit)
	}
	for i, tr := range s.Phases {
		if s.Fit != nil && i == maxExperiments {
			fmt.Fprintf(table, "\nand %d more phases\n", len(s.Phases)-i)
			break
		}
		summarisePhase(table, tr)
	}
	return table.Flush()
}

// listSensitivities gives the few constants for which a change of one percent moves the objective most.
func listSensitivities(table io.Writer, s *phases.Solution) {
	const most = 3
	values := make(map[string]float64, len(s.Constants))
	for _, c := range s.Constants {
		values[c.Name] = c.Value
	}
	effect := func(d phases.Item[float64]) float64 { return math.Abs(d.Value * values[d.Name]) }
	ranked := slices.Clone(s.Sensitivities)
	slices.SortStableFunc(ranked, func(a, b phases.Item[float64]) int { return cmp.Compare(effect(b), effect(a)) })
	var parts []string
	for _, d := range ranked[:min(len(ranked), most)] {
		if effect(d) > 1e-6*max(effect(ranked[0]), math.Abs(s.Objective)) {
			parts = append(parts, fmt.Sprintf("%.4g per unit of %s", d.Value, d.Name))
		}
	}
	if len(parts) > 0 {
		fmt.Fprintf(table, "  sensitivity\t%s\n", strings.Join(parts, ", "))
	}
}

func listViolations(table io.Writer, violations []phases.Violation, time string) {
	const most = 8
	if len(violations) > 0 {
		fmt.Fprintln(table, "\nwhat fails, or stands in the way")
	}
	for _, v := range violations[:min(len(violations), most)] {
		what, when := fmt.Sprintf("missed by %.3g", v.Amount), ""
		if v.Amount == 0 {
			what = "in the way"
		} else if math.IsNaN(v.Amount) {
			what = "undefined"
		}
		if v.From == v.To {
			when = fmt.Sprintf("\tat %s = %.4g", time, v.From)
		} else if !math.IsNaN(v.From) {
			when = fmt.Sprintf("\t%s from %.4g to %.4g", time, v.From, v.To)
		}
		fmt.Fprintf(table, "  %s\t%s%s\n", Inline(v.Name), what, when)
	}
	if len(violations) > most {
		fmt.Fprintf(table, "  and %d more\n", len(violations)-most)
	}
}

func intervals(s *phases.Solution) (count int) {
	for _, tr := range s.Phases {
		count += max(len(tr.Mesh)-1, 0)
	}
	return count
}

func listValues(table io.Writer, format string, values phases.Named[float64]) {
	parts := array.Gather(values)
	for _, part := range parts[:min(len(parts), maxListed)] {
		fmt.Fprintf(table, format, part.Label(), extent(part, 7, func(value float64) float64 { return value }))
	}
	more(table, len(parts))
}

// extent writes the least and the greatest of some number over the elements of a part, or the one that they share.
func extent[T any](part array.Part[T], digits int, of func(T) float64) string {
	low, high := bounds(part, of)
	from, to := fmt.Sprintf("%.*g", digits, low), fmt.Sprintf("%.*g", digits, high)
	if from == to {
		return from
	}
	return from + " to " + to
}

func bounds[T any](part array.Part[T], of func(T) float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, item := range part.Items {
		low, high = min(low, of(item.Value)), max(high, of(item.Value))
	}
	return low, high
}

func more(table io.Writer, count int) {
	if count > maxListed {
		fmt.Fprintf(table, "  and %d more\n", count-maxListed)
	}
}

func summarisePhase(table io.Writer, tr *phases.Trajectory) {
	last := len(tr.T) - 1
	fmt.Fprintf(table, "\nphase %s, t from %.6g to %.6g\n", Inline(tr.Name), tr.T[0], tr.T[last])
	fmt.Fprintln(table, "  \tinitial\tfinal\tmin\tmax")
	for _, group := range []phases.Named[[]float64]{tr.States, tr.Controls, tr.Algebraics} {
		parts := array.Gather(group)
		for _, part := range parts[:min(len(parts), maxListed)] {
			name, digits := part.Label(), 6
			if unit := tr.Limits.Get(part.Items[0].Name).Unit; unit != "" {
				name += " [" + Inline(unit) + "]"
			}
			if part.Large() {
				digits = 4
			}
			initial := extent(part, digits, func(values []float64) float64 { return values[0] })
			final := extent(part, digits, func(values []float64) float64 { return values[last] })
			low, _ := bounds(part, floats.Min)
			_, high := bounds(part, floats.Max)
			fmt.Fprintf(table, "  %s\t%s\t%s\t%.6g\t%.6g\n", name, initial, final, low, high)
		}
		more(table, len(parts))
	}
	listValues(table, "  integral %s = %s\n", tr.Integrals)
}
