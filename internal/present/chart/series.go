package chart

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/present/array"
	"github.com/ocnlp/ocnlp/phases"
)

// Detail limits the size of a set of charts.
type Detail struct {
	Last   Group // the last group that is wanted
	Points int   // in all lines together; a line is not cut below what shows its shape
	// Chosen are the names that will go to [Choose]. An element of a large array gets a chart of its own only if it is here.
	Chosen []string
}

// Series returns a chart against time of each series of the runs, by group. One run is coloured by phase, and several
// by run. A large array is a heat map for each run.
func Series(runs []Run, detail Detail) []*Chart {
	set := seriesSet{byName: map[string]*Chart{}, stretches: map[*Chart][]stretch{}}
	for _, name := range detail.Chosen {
		for side := range strings.SplitSeq(name, ":") {
			set.chosen = append(set.chosen, strings.TrimSpace(side))
		}
	}
	limit := min(max(detail.Points/max(countLines(runs, detail.Last), 1), 64), 2000)
	for i, run := range runs {
		set.maps, set.run = map[string]*Chart{}, runKey(runs, i).Label
		for k, tr := range run.Solution.Phases {
			if !timed(tr) {
				continue
			}
			key := runKey(runs, i)
			if n := len(run.Solution.Phases); len(runs) == 1 && n > 1 {
				key = Key{Label: tr.Name, Colour: Nth(k, n)}
			}
			s := newSampling(run, tr, limit)
			if len(runs) > 2 {
				s.dots = nil
			}
			for group := States; group <= detail.Last; group++ {
				set.add(s, group, key)
			}
		}
	}
	slices.SortStableFunc(set.charts, func(a, b *Chart) int { return cmp.Compare(a.Group, b.Group) })
	whole := Duration(runs...)
	for _, c := range set.charts {
		if stretches := set.stretches[c]; stretches != nil {
			c.Map = newHeatMap(stretches, whole)
		}
		if c.Time = &whole; len(runs) == 1 {
			c.Boundaries, c.Faults = boundaries(runs[0].Solution), faults(runs[0].Solution, c)
		}
	}
	return set.charts
}

func runKey(runs []Run, i int) Key {
	if len(runs) == 1 {
		return Key{Colour: Nth(0, 1)}
	}
	key := Key{Label: runs[i].Label, Colour: Nth(i, len(runs))}
	if runs[i].Solution.Status != backends.Solved {
		key.Label += " (not solved)"
	}
	return key
}

// timed reports whether a phase has a place on the time axis.
func timed(tr *phases.Trajectory) bool {
	return len(tr.T) > 0 && Drawable(tr.T[0]) && Drawable(tr.T[len(tr.T)-1])
}

func spanOf(tr *phases.Trajectory) Span { return Span{tr.T[0], tr.T[len(tr.T)-1]} }

// Duration returns the time that some runs cover, which is never a point.
func Duration(runs ...Run) Span {
	whole := nothing
	for _, run := range runs {
		for _, tr := range run.Solution.Phases {
			if timed(tr) {
				whole = whole.with(tr.T[0], tr.T[len(tr.T)-1])
			}
		}
	}
	return whole.widened(1e-9)
}

func timeLabel(tr *phases.Trajectory) string {
	if tr.Discrete {
		return cmp.Or(tr.TimeName, "step")
	}
	return cmp.Or(tr.TimeName, "t")
}

// TimeName returns what a solution calls time in its first phase.
func TimeName(s *phases.Solution) string {
	if len(s.Phases) == 0 {
		return "t"
	}
	return cmp.Or(s.Phases[0].TimeName, "t")
}

func countLines(runs []Run, last Group) (count int) {
	for _, run := range runs {
		for _, tr := range run.Solution.Phases {
			for group := States; group <= last; group++ {
				count += len(array.Gather(seriesOf(tr, group)))
			}
		}
	}
	return count
}

// seriesOf returns the series of a group. Of the multipliers it has those of the active constraints.
func seriesOf(tr *phases.Trajectory, group Group) (series phases.Named[[]float64]) {
	switch {
	case group == Multipliers:
		for _, a := range ActiveIn(tr) {
			// Both sides of a constraint come together.
			if listed := len(series) > 0 && series[len(series)-1].Name == a.Series; !listed && a.multipliers != nil {
				series.Add(a.Series, a.multipliers)
			}
		}
		return series
	case group == Hamiltonian && len(tr.Hamiltonian) > 0:
		series.Add("hamiltonian", tr.Hamiltonian)
	}
	return [...]phases.Named[[]float64]{
		States: tr.States, Controls: tr.Controls, Algebraics: tr.Algebraics, Lets: tr.Lets,
		Costates: tr.Costates, Hamiltonian: series, Paths: tr.Paths,
	}[group]
}

// seriesSet gathers the lines of one name, from all phases and runs, in one chart, even if it is a state in
// one phase and a control in the next.
type seriesSet struct {
	charts []*Chart
	byName map[string]*Chart
	chosen []string

	run       string            // the label of the run at hand
	maps      map[string]*Chart // of that run
	stretches map[*Chart][]stretch
}

func (set *seriesSet) add(s *sampling, group Group, key Key) {
	for _, part := range array.Gather(seriesOf(s.tr, group)) {
		if part.Large() {
			set.addMap(s.tr, group, part)
		}
		for _, series := range part.Items {
			if name, _ := names(group, series.Name, ""); !part.Large() || slices.Contains(set.chosen, name) {
				set.addLine(s, group, key, series)
			}
		}
	}
}

func (set *seriesSet) addMap(tr *phases.Trajectory, group Group, part array.Part[[]float64]) {
	limits, _ := limitsOf(tr, group, part.Items[0].Name)
	name, title := names(group, part.Name, limits.Unit)
	c := set.maps[name]
	if c == nil {
		if part.Cols > 1 {
			title += ", by row"
		} else {
			title += ", by element"
		}
		if set.run != "" {
			title = set.run + ": " + title
		}
		c = &Chart{Group: group, Name: name, Title: title, XLabel: timeLabel(tr), WholeX: tr.Discrete}
		set.maps[name], set.charts = c, append(set.charts, c)
	}
	set.stretches[c] = append(set.stretches[c], stretch{tr, part})
}

func (set *seriesSet) addLine(s *sampling, group Group, key Key, series phases.Item[[]float64]) {
	limits, limited := limitsOf(s.tr, group, series.Name)
	name, title := names(group, series.Name, limits.Unit)
	if group == Hamiltonian && (set.maps[name] != nil || set.byName[name] != nil && set.byName[name].Group != group) {
		name = "ocnlp." + name // the model has taken the plain name
	}
	c := set.byName[name]
	if c == nil {
		c = &Chart{Group: group, Name: name, Title: title, XLabel: timeLabel(s.tr), WholeX: s.tr.Discrete}
		set.byName[name], set.charts = c, append(set.charts, c)
	}
	line := s.line(group, series.Name, series.Value)
	line.Key = key
	c.Lines, c.Thinned = append(c.Lines, line), c.Thinned || len(series.Value) > s.limit
	for _, value := range []float64{limits.Min, limits.Max} {
		if bound := (Bound{spanOf(s.tr), value}); limited && Drawable(value) {
			c.addBound(bound)
		}
	}
}

// addBound joins a bound to an equal one that it meets, so that their dashes do not fill each other in.
func (c *Chart) addBound(bound Bound) {
	for i, b := range c.Bounds {
		if b.Value == bound.Value && b.Span.From <= bound.Span.To && bound.Span.From <= b.Span.To {
			c.Bounds[i].Span = b.Span.with(bound.Span.From, bound.Span.To)
			return
		}
	}
	c.Bounds = append(c.Bounds, bound)
}

func limitsOf(tr *phases.Trajectory, group Group, name string) (phases.Limits, bool) {
	switch {
	case group <= Algebraics:
		return tr.Limits.Lookup(name)
	case group == Paths:
		return tr.PathLimits.Lookup(name)
	}
	return phases.Limits{}, false
}

func names(group Group, series, unit string) (name, title string) {
	switch {
	case group == Costates:
		return "costate." + series, "costate of " + series
	case group == Hamiltonian:
		return series, "Hamiltonian"
	case group == Paths:
		return "path." + series, "path constraint " + series
	case group == Multipliers:
		return "multiplier." + series, "multiplier of " + series
	case unit != "":
		return series, series + " [" + unit + "]"
	}
	return series, series
}

func boundaries(s *phases.Solution) (times []float64) {
	whole := Duration(Run{Solution: s})
	for _, tr := range s.Phases {
		if timed(tr) && tr.T[0] > whole.From && tr.T[0] < whole.To {
			times = append(times, tr.T[0])
		}
	}
	return times
}

// faults returns the spans of the violations that are named after a chart's series, as "boost.h.max" is after h.
func faults(s *phases.Solution, c *Chart) (spans []Span) {
	series := c.Name
	if c.Group == Paths {
		series = strings.TrimPrefix(series, "path.")
	}
	for _, v := range s.Violations {
		name := v.Name
		if len(s.Phases) > 1 {
			name = strings.TrimPrefix(name, v.Phase+".")
		}
		name, _, _ = strings.Cut(name, ".")
		if c.Map != nil {
			name, _, _ = array.Split(name)
		}
		if name == series && v.Amount != 0 && Drawable(v.From) && Drawable(v.To) {
			spans = append(spans, Span{v.From, v.To})
		}
	}
	return spans
}
