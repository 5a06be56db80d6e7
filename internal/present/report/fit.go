package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/phases"
)

// mostCorrelated is the most unknowns in the table of correlations.
const mostCorrelated = 24

// fitSections are empty unless a run is a fit.
func (r Report) fitSections() []section {
	fits := chart.Fits(r.Runs)
	hint := "Dots are measurements. The shade around a curve is its 95% confidence band, which says where the model lies and not where the next sample will."
	if slices.ContainsFunc(fits, func(c *chart.Chart) bool { return c.Thinned }) {
		hint += " Only some of the samples are drawn."
	}
	return []section{
		{Title: "Estimates", Blocks: r.blocks(estimates)},
		{Title: "Data and fitted model", Charts: fits, Hint: hint},
		{Title: "Residuals", Charts: chart.Residuals(r.Runs), Hint: "Measured less fitted. A pattern in them shows something that the model misses."},
		{Title: "Correlations", Blocks: r.tables(correlations), Hint: "Near 1 or −1, the data fix a combination of two unknowns much better than either."},
	}
}

func estimates(_ int, s *phases.Solution) block {
	f := s.Fit
	if f == nil {
		return block{}
	}
	head := []string{"unknown", "estimate", "standard error", "95% interval, from", "to"}
	if len(f.Profiles) > 0 {
		head = append(head, "by profile, from", "to")
	}
	t := newTable(append(head, "")...)
	for i, estimate := range f.Estimates {
		interval := f.Intervals[i].Value
		row := []cell{text(estimate.Name), number(estimate.Value, 7), known(f.StandardErrors[i].Value, 3), known(interval[0], 6), known(interval[1], 6)}
		profile, found := f.Profiles.Lookup(estimate.Name)
		if !found {
			profile = [2]float64{math.NaN(), math.NaN()}
		}
		if len(f.Profiles) > 0 {
			row = append(row, known(profile[0], 6), known(profile[1], 6))
		}
		t.add(append(row, cell{Text: model.Remark(f, estimate.Name), Class: "doubt"})...)
	}
	summary := fmt.Sprintf("The misfit is %s over %d observations, with %d degrees of freedom.", format(f.Misfit, 7), f.Observations, f.DegreesOfFreedom)
	return block{Paragraphs: []string{summary}, Table: t.filled()}
}

func correlations(s *phases.Solution) *table {
	const shades = 4 // of each sign, in page.css
	m := chart.Correlation(s, mostCorrelated)
	if m == nil {
		return nil
	}
	t := newTable(append([]string{""}, m.Names...)...)
	for i, values := range m.Values {
		row := []cell{{Text: m.Names[i], Class: "label"}}
		for j, value := range values {
			t.Head[j+1].Class = numeric
			row = append(row, cell{
				Text:  strings.ReplaceAll(fmt.Sprintf("%.2f", value), "-", "−"),
				Class: fmt.Sprintf("%s tint tint%d", numeric, int(math.Round(shades*value))),
			})
		}
		t.add(row...)
	}
	if len(m.Names) == mostCorrelated {
		t.Omitted = len(s.Fit.Estimates) - mostCorrelated
	}
	return t
}
