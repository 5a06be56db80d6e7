package diagnose

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// finding is what is wrong with one constraint, over all its times.
type finding struct {
	phases.Violation
	size  float64 // in the scaled program, which is what findings are ranked by
	along bool    // it holds along a phase, and not only at an end
	whole bool    // it spans its phase
}

// tally gathers rows and bounds under the user's names.
type tally struct {
	*Failure
	globals  []float64
	findings []finding
	index    map[string]int
}

func (f *Failure) newTally(x []float64) *tally {
	return &tally{Failure: f, globals: f.Program.Globals(x), index: map[string]int{}}
}

// add counts a row, or one side of a variable's bounds.
func (t *tally) add(l nlp.Label, upper bool, size, amount float64) {
	name, along := limitName(t.Program, l, upper)
	k, ok := t.index[name]
	if !ok {
		k, t.index[name] = len(t.findings), len(t.findings)
		t.findings = append(t.findings, finding{Violation: phases.Violation{Name: name, From: math.NaN(), To: math.NaN()}, along: along})
	}
	found, ph := &t.findings[k], t.Program.Instance.Phases[l.Phase]
	found.size, found.Amount = max(found.size, size), max(found.Amount, amount)
	if l.Kind != nlp.Event && l.Kind != nlp.Global {
		found.Phase = ph.Name()
	}
	if site, timed := t.Program.Site(l); timed {
		g := t.Program.Grids[l.Phase]
		from, to := reach(g, l, site)
		if !ok {
			found.From = from
		}
		found.To, found.whole = to, found.From == 0 && to >= g.Points[len(g.Points)-1].Position
	}
}

// reach returns the positions that a site stands for. The outermost collocation points stand for the ends of a phase.
func reach(g *nlp.Grid, l nlp.Label, site nlp.Site) (from, to float64) {
	from, to = site.Position, site.Position
	atPoint := l.Kind == nlp.Control || l.Kind == nlp.Path
	if atPoint && l.Site == 0 || l.Kind == nlp.Defect && l.Site == 1 {
		from = 0
	}
	if atPoint && int(l.Site) == len(g.Points)-1 && !g.Phase.Discrete() {
		to = g.Last().Position
	}
	return from, to
}

// ranked returns the findings, largest first, with times in place of positions.
func (t *tally) ranked() []finding {
	for _, ph := range t.Program.Instance.Phases {
		for i := range t.findings {
			if found := &t.findings[i]; found.Phase == ph.Name() {
				found.From, found.To = t.timeWith(ph, t.globals, found.From), t.timeWith(ph, t.globals, found.To)
			}
		}
	}
	slices.SortStableFunc(t.findings, func(a, b finding) int { return cmp.Compare(b.size, a.size) })
	return t.findings
}

// timeAt returns the time of a position in a phase, at the last iterate.
func (f *Failure) timeAt(ph *model.Phase, position float64) float64 {
	return f.timeWith(ph, f.Program.Globals(f.Point.X), position)
}

func (f *Failure) timeWith(ph *model.Phase, globals []float64, position float64) float64 {
	start, end := f.Program.Instance.Span(ph, globals)
	return start + (end-start)*position/f.Program.Grids[ph.Index].Last().Position
}

// limitName returns the key that sets a row, or one side of a variable's bounds, and whether it holds along a phase.
func limitName(p *nlp.Program, l nlp.Label, upper bool) (name string, along bool) {
	in, ph := p.Instance, p.Instance.Phases[l.Phase]
	limit, other := p.Limits(l)
	side := "min"
	if upper {
		limit, side = other, "max"
	}
	switch l.Kind {
	case nlp.State:
		s := ph.States[l.Index]
		if limit == s.Min && !upper || limit == s.Max && upper {
			return ph.Qualify(s.Name + "." + side), true
		}
	case nlp.Control:
		v := ph.Controls[l.Index]
		if v.Role == model.RoleRate {
			return ph.Qualify(strings.TrimSuffix(v.Name, "'") + ".rate_" + side), true
		}
		return ph.Qualify(v.Name + "." + side), true
	case nlp.Global:
		return in.Globals[l.Index].Name + "." + side, false
	case nlp.Link:
		return fmt.Sprintf("the link of %s from %s to %s", ph.States[l.Index].Name, ph.Follows.Name(), ph.Name()), false
	}
	return p.Name(l), l.Kind == nlp.Path || l.Kind == nlp.StatePath || l.Kind == nlp.Defect
}

// violations returns the rows and bounds that a point violates by more than a scaled amount.
func (f *Failure) violations(x []float64, tolerance float64) []finding {
	p, t := f.Program, f.newTally(x)
	check := func(labels []nlp.Label, values, lower, upper, scales []float64) {
		for i, value := range values {
			if violation := max(lower[i]-value, value-upper[i]); violation > tolerance {
				t.add(labels[i], value > upper[i], violation, violation*scales[i])
			}
		}
	}
	c := make([]float64, len(p.Rows))
	p.Values(x, c)
	check(p.Variables, x, p.Lower, p.Upper, p.VariableScale)
	check(p.Rows, c, p.RowLower, p.RowUpper, p.RowScale)
	return t.ranked()
}

// when gives the span of a finding that holds along a phase.
func (found finding) when() string {
	switch {
	case !found.along:
		return ""
	case found.whole:
		return " throughout"
	}
	return during(found.From, found.To)
}

// violated says by how much each finding is violated.
func violated(findings []finding) string {
	var parts []string
	for i, found := range findings {
		verb := " is violated by"
		if i > 0 {
			verb = " by"
		}
		parts = append(parts, fmt.Sprintf("%s%s %.3g%s", found.Name, verb, found.Amount, found.when()))
	}
	return list(parts, maxNamed-1)
}

func listed(findings []finding) []phases.Violation {
	const most = 50
	var all []phases.Violation
	for _, found := range findings[:min(len(findings), most)] {
		all = append(all, found.Violation)
	}
	return all
}
