package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

// Study is the outcomes of one problem under several values of its constants.
type Study struct {
	Varied  []string
	Cases   []Case
	Missing int // the cases of a sweep that are not stored
}

// Case is one run of a [Study].
type Case struct {
	ID        string
	Settings  []string  // by Study.Varied, as text
	Values    []float64 // the same as numbers, with NaN for a vector
	Status    backends.Status
	Message   string
	Objective float64
}

// Shorten rewrites the settings that are numbers with few digits, but enough to tell them apart.
func (s *Study) Shorten() {
	for k := range s.Varied {
		digits := 4
		for digits < 17 && !s.toldApart(k, digits) {
			digits++
		}
		for _, c := range s.Cases {
			if short := shortest(c.Values[k], digits); Drawable(c.Values[k]) && len(short) < len(c.Settings[k]) {
				c.Settings[k] = short
			}
		}
	}
}

func (s *Study) toldApart(k, digits int) bool {
	values := map[string]float64{}
	for _, c := range s.Cases {
		text := shortest(c.Values[k], digits)
		if other, ok := values[text]; ok && cmp.Compare(other, c.Values[k]) != 0 {
			return false
		}
		values[text] = c.Values[k]
	}
	return true
}

func shortest(x float64, digits int) string {
	if math.Abs(x) >= 1e4 {
		digits = max(digits, 7) // 12345, not 1.234e+04
	}
	return strconv.FormatFloat(x, 'g', digits, 64)
}

// Shown returns the indices of the cases whose trajectories are worth overlaying. Of many, these are a few of the
// solved ones, evenly spread along one line of [Study.Chart]: the last iterate of a failure would dwarf them.
func (s *Study) Shown() (indices []int) {
	const most = 9
	anySolved := slices.ContainsFunc(s.Cases, func(c Case) bool { return c.Status == backends.Solved })
	for i, c := range s.Cases {
		if c.Status == backends.Solved || !anySolved || len(s.Cases) <= 4 {
			indices = append(indices, i)
		}
	}
	if len(indices) > most {
		indices = s.longestLine(indices)
	}
	if last := len(indices) - 1; last >= most {
		for i := range most {
			indices[i] = indices[(i*last+(most-1)/2)/(most-1)]
		}
		return indices[:most]
	}
	return indices
}

// longestLine returns the most of some cases that differ in one constant alone, or them all if they are no grid.
func (s *Study) longestLine(indices []int) (longest []int) {
	along, _ := s.widest()
	lines := map[string][]int{}
	for _, i := range indices {
		label := s.labelWithout(s.Cases[i], along)
		if lines[label] = append(lines[label], i); len(lines[label]) > len(longest) {
			longest = lines[label]
		}
	}
	if len(longest) < 3 {
		return indices
	}
	return longest
}

// CaseOf returns the outcome of a run, with no settings.
func CaseOf(s *phases.Solution) Case {
	return Case{ID: s.ID, Status: s.Status, Message: s.Message, Objective: s.Objective}
}

// Label says what was set in a case.
func (s *Study) Label(c Case) string { return s.labelWithout(c, -1) }

func (s *Study) labelWithout(c Case, omitted int) string {
	var parts []string
	for k, name := range s.Varied {
		if k != omitted {
			parts = append(parts, name+" = "+c.Settings[k])
		}
	}
	return strings.Join(parts, ", ")
}

// Chart returns the objective against the constant that takes most values, with a line for each setting of the
// others. A case that is not solved has no objective to trust, so it is a gap and a fault.
func (s *Study) Chart() *Chart {
	c := &Chart{Group: Other, Name: "objective", Title: "objective", XLabel: "case", WholeX: true}
	along, distinct := s.widest()
	if along >= 0 {
		c.XLabel, c.WholeX = s.Varied[along], false
	}
	type point struct{ x, y float64 }
	var labels []string
	lines := map[string][]point{}
	for i, one := range s.Cases {
		p, label := point{float64(i + 1), one.Objective}, ""
		if along >= 0 {
			p.x = one.Values[along]
		}
		if along >= 0 && distinct < len(s.Cases) {
			label = s.labelWithout(one, along)
		}
		if one.Status != backends.Solved {
			p.y, c.Faults = math.NaN(), append(c.Faults, Span{p.x, p.x})
		}
		if lines[label] == nil {
			labels = append(labels, label)
		}
		lines[label] = append(lines[label], p)
	}
	for i, label := range labels {
		var x, y []float64
		slices.SortStableFunc(lines[label], func(a, b point) int { return cmp.Compare(a.x, b.x) })
		for _, p := range lines[label] {
			x, y = append(x, p.x), append(y, p.y)
		}
		c.addLine(Key{Label: label, Colour: Nth(i, len(labels))}, x, y, true)
	}
	return c
}

// widest returns the varied scalar with the most distinct values, or -1, and how many it has.
func (s *Study) widest() (along, distinct int) {
	along = -1
	for k := range s.Varied {
		values := map[float64]bool{}
		for _, c := range s.Cases {
			values[c.Values[k]] = true
		}
		scalar := !slices.ContainsFunc(s.Cases, func(c Case) bool { return !Drawable(c.Values[k]) })
		if scalar && len(values) > distinct {
			along, distinct = k, len(values)
		}
	}
	return along, distinct
}

// Compare labels runs by what sets them apart. If they are of one problem and differ in constants, it returns them
// as a study too.
func Compare(runs []Run) *Study {
	study := studyOf(runs)
	labellers := []func(i int) string{
		func(i int) string { return runs[i].Solution.Problem },
		func(i int) string { return runs[i].Solution.Method + ", " + runs[i].Solution.Backend },
		func(i int) string { return problemAndSettings(runs, i) },
		func(i int) string { return runs[i].Solution.ID },
	}
	if study != nil {
		labellers[0] = func(i int) string { return study.Label(study.Cases[i]) }
	}
	for _, label := range labellers {
		distinct := map[string]bool{}
		for i := range runs {
			runs[i].Label = label(i)
			distinct[runs[i].Label] = true
		}
		if len(distinct) == len(runs) {
			break
		}
	}
	return study
}

// problemAndSettings names the problem of a run, and the constants that set it apart from other runs of that problem.
func problemAndSettings(runs []Run, i int) string {
	s := runs[i].Solution
	kin := slices.DeleteFunc(slices.Clone(runs), func(other Run) bool { return other.Solution.Problem != s.Problem })
	study := studyOf(kin)
	if study == nil {
		return s.Problem
	}
	own := slices.IndexFunc(kin, func(other Run) bool { return other.Solution == s })
	return s.Problem + ", " + study.Label(study.Cases[own])
}

func studyOf(runs []Run) *Study {
	study := &Study{Varied: variedIn(runs)}
	if len(study.Varied) == 0 {
		return nil
	}
	for _, run := range runs {
		s := run.Solution
		c := CaseOf(s)
		for _, name := range study.Varied {
			value := s.Constants.Get(name)
			c.Values, c.Settings = append(c.Values, value), append(c.Settings, fmt.Sprint(value))
		}
		study.Cases = append(study.Cases, c)
	}
	study.Shorten()
	return study
}

// variedIn returns the constants in which runs of one problem differ. It leaves out one that merely follows from
// those before it, in that it sets no further runs apart.
func variedIn(runs []Run) (varied []string) {
	first := runs[0].Solution
	settings, kinds := make([]string, len(runs)), 1
	for _, constant := range first.Constants {
		distinct := map[string]bool{}
		for i, run := range runs {
			value, ok := run.Solution.Constants.Lookup(constant.Name)
			if !ok || run.Solution.Problem != first.Problem {
				return nil
			}
			settings[i] += fmt.Sprint(value, " ")
			distinct[settings[i]] = true
		}
		if len(distinct) > kinds {
			varied, kinds = append(varied, constant.Name), len(distinct)
		}
	}
	return varied
}
