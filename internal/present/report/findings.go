package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/phases"
)

func status(s backends.Status) cell { return cell{Text: words(s), Class: toneOf(s)} }

// qualified puts its phase before a name, where there are several.
func qualified(phaseCount int, phase, name string) string {
	if phaseCount > 1 {
		return phase + "." + name
	}
	return name
}

func (r Report) outcomes() *table {
	t := newTable("run", "status", "objective", "id", "")
	for i, c := range r.cases() {
		var label, message string
		if r.Study != nil {
			label = r.Study.Label(c)
		} else {
			label = r.Runs[i].Label
		}
		if c.Status != backends.Solved {
			message = c.Message
		}
		t.add(cell{Text: label, Class: "label"}, status(c.Status), number(c.Objective, 9), text(c.ID), text(message))
	}
	return t
}

func violations(s *phases.Solution) *table {
	t := newTable("constraint", "missed by", "at "+chart.TimeName(s), "")
	for _, v := range s.Violations {
		span, amount := chart.Span{From: v.From, To: v.To}, number(v.Amount, 3)
		where := strip(chart.Duration(chart.Run{Solution: s}), span)
		if where.Class = bad; v.Amount == 0 {
			amount.Text, where.Class = "in the way", doubt
		}
		t.add(text(v.Name), amount, when(span), where)
	}
	return t.filled()
}

func optima(s *phases.Solution) *table {
	t := newTable("objective", "starts", "second order", "id")
	for _, o := range s.Optima {
		t.add(number(o.Objective, 9), count(o.Starts), text(words(o.SecondOrder)), text(o.ID))
	}
	return t.filled()
}

func totals(s *phases.Solution) *table {
	t := newTable("name", "kind", "value")
	for _, p := range s.Parameters {
		t.add(text(p.Name), text("parameter"), number(p.Value, 9))
	}
	for _, tr := range s.Phases {
		for _, integral := range tr.Integrals {
			t.add(text(qualified(len(s.Phases), tr.Name, integral.Name)), text("integral"), number(integral.Value, 9))
		}
	}
	return t.filled()
}

func activeConstraints(_ int, s *phases.Solution) block {
	t := newTable("constraint", "active at t", "", "multiplier, integrated")
	for _, tr := range s.Phases {
		for _, a := range chart.ActiveIn(tr) {
			relation := qualified(len(s.Phases), tr.Name, a.Series) + " " + a.Relation + " " + format(a.Limit, 6)
			t.add(cell{Text: relation, Class: "label"}, when(a.Spans...), strip(chart.Duration(chart.Run{Solution: s}), a.Spans...), known(a.Total, 5))
		}
	}
	b := block{Table: t.filled()}
	if b.Table == nil && len(s.Phases) > 0 {
		b.Paragraphs = []string{"No bound or path constraint is active inside a phase."}
	}
	if len(s.Multipliers) > 0 {
		b.Inner = []block{{Folded: "multipliers of boundary values and events", Table: multipliers(s)}}
	}
	return b
}

func multipliers(s *phases.Solution) *table {
	t := newTable("constraint", "multiplier")
	for _, m := range s.Multipliers {
		t.add(text(m.Name), number(m.Value, 7))
	}
	return t
}

// sensitivities ranks the constants by what a change of one percent does to the objective.
func sensitivities(s *phases.Solution) *table {
	type row struct {
		name                      string
		value, derivative, effect float64
	}
	values := make(map[string]float64, len(s.Constants))
	for _, c := range s.Constants {
		values[c.Name] = c.Value
	}
	var rows []row
	for _, d := range s.Sensitivities {
		rows = append(rows, row{d.Name, values[d.Name], d.Value, d.Value * math.Abs(values[d.Name]) / 100})
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(math.Abs(b.effect), math.Abs(a.effect)) })
	t := newTable("constant", "value", "derivative", "effect of 1% more", "")
	for _, r := range rows {
		largest := math.Abs(rows[0].effect)
		t.add(text(r.name), number(r.value, 7), known(r.derivative, 6), known(r.effect, 3),
			strip(chart.Span{From: -largest, To: largest}, chart.Span{From: min(r.effect, 0), To: max(r.effect, 0)}))
	}
	return t.filled()
}

func rounds(s *phases.Solution) *table {
	t := newTable("round", "backend", "status", "intervals", "points", "iterations", "objective", "mesh error")
	for k, r := range s.Rounds {
		t.add(count(k+1), text(r.Backend), status(r.Status), count(r.Intervals), count(r.Points), count(r.Iterations),
			number(r.Objective, 9), known(r.MeshError, 2))
	}
	return t.filled()
}

// drifts gives the verdict of a simulation, and the states and integrals that drift most.
func drifts(simulation *phases.Simulation) block {
	const most = 10
	b := block{Paragraphs: []string{
		"Verdict: " + simulation.Verdict + ".",
		"The simulated objective is " + format(simulation.Objective, 9) + ", and the solved one " + format(simulation.SolvedObjective, 9) + ".",
	}}
	var all phases.Named[phases.Drift]
	for _, ph := range simulation.Phases {
		for _, note := range ph.Notes {
			b.Paragraphs = append(b.Paragraphs, "Phase "+ph.Name+": "+note+".")
		}
		for _, d := range ph.Drifts {
			all.Add(qualified(len(simulation.Phases), ph.Name, d.Name), d.Value)
		}
	}
	slices.SortStableFunc(all, func(a, b phases.Item[phases.Drift]) int { return cmp.Compare(b.Value.Relative, a.Value.Relative) })
	t := newTable("series", "drift", "relative", "restarted", "relative")
	for _, item := range all[:min(len(all), most)] {
		d := item.Value
		t.add(text(item.Name), number(d.Absolute, 2), number(d.Relative, 2), number(d.RestartedAbsolute, 2), number(d.RestartedRelative, 2))
	}
	t.Omitted, b.Table = max(len(all)-most, 0), t.filled()
	return b
}
