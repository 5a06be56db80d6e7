package chart

import (
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/phases"
)

// The most samples that the charts of one kind mark, and the most unknowns in a matrix of correlations.
const (
	mostMarks      = 20_000
	mostCorrelated = 12
)

// Matrix is numbers from -1 to 1 between some names. One that is not known is NaN.
type Matrix struct {
	Names  []string
	Values [][]float64
}

// Fits returns for each output of the runs a chart of its samples over the fitted curve and its band.
func Fits(runs []Run) []*Chart {
	return outputCharts(runs, "fit.", "", func(o phases.Output, _ []float64) (marks []float64, others []Line) {
		return o.Measured, []Line{{X: o.CurveT, Y: o.Curve, Band: o.Band}}
	})
}

// Residuals returns for each output of the runs a chart of its residuals, over their sigmas if it has those.
func Residuals(runs []Run) []*Chart {
	charts := outputCharts(runs, "residual.", "residual of ", func(o phases.Output, residuals []float64) ([]float64, []Line) {
		marks := slices.Clone(residuals)
		for i, sigma := range o.Sigmas {
			marks[i] /= sigma
		}
		return marks, nil
	})
	for _, c := range charts {
		c.Group, c.Bounds = residuals, []Bound{{Span: *c.Time}}
	}
	return charts
}

// outputCharts gathers the outputs of one name in one chart. One run is coloured by experiment, and several by run.
func outputCharts(runs []Run, prefix, title string, lines func(o phases.Output, residuals []float64) (marks []float64, others []Line)) (charts []*Chart) {
	whole, samples := Duration(runs...), 0
	for _, run := range runs {
		if run.Solution.Fit != nil {
			samples += run.Solution.Fit.Observations
		}
	}
	stride := (samples + mostMarks - 1) / mostMarks
	for i, run := range runs {
		s := run.Solution
		for k := 0; s.Fit != nil && k < len(s.Fit.Outputs); k++ {
			name, o, key := s.Fit.Outputs[k].Name, s.Fit.Outputs[k].Value, runKey(runs, i)
			phase := slices.IndexFunc(s.Phases, func(tr *phases.Trajectory) bool { return tr.Name == o.Phase })
			if len(s.Phases) > 1 {
				name = strings.TrimPrefix(name, o.Phase+".")
				if len(runs) == 1 {
					key = Key{Label: o.Phase, Colour: Nth(phase, len(s.Phases))}
				}
			}
			at := slices.IndexFunc(charts, func(c *Chart) bool { return c.Name == prefix+name })
			if at < 0 {
				c := &Chart{Group: fits, Name: prefix + name, Title: title + name, XLabel: timeLabel(s.Phases[phase]), WholeX: s.Phases[phase].Discrete, Time: &whole}
				if title != "" && len(o.Sigmas) > 0 {
					c.Title += ", in sigmas"
				}
				at, charts = len(charts), append(charts, c)
			}
			marks, others := lines(o, s.Fit.Residuals[k].Value)
			for _, line := range append(others, Line{X: every(o.T, stride), Y: every(marks, stride), Marks: true}) {
				line.Key = key
				charts[at].Lines, charts[at].Thinned = append(charts[at].Lines, line), stride > 1
			}
		}
	}
	return charts
}

func every(values []float64, stride int) (kept []float64) {
	for i := 0; i < len(values); i += stride {
		kept = append(kept, values[i])
	}
	return kept
}

// Correlations returns the chart of those of a single run, if it has any.
func Correlations(runs []Run) []*Chart {
	if m := Correlation(runs[0].Solution, mostCorrelated); m != nil && len(runs) == 1 {
		return []*Chart{{Group: Other, Name: "correlation", Title: "correlation", Matrix: m}}
	}
	return nil
}

// Correlation returns that among the first unknowns of a fit that have a standard error, or nil if there are not two.
func Correlation(s *phases.Solution, most int) *Matrix {
	m, kept := &Matrix{}, []int{}
	for i := 0; s.Fit != nil && i < len(s.Fit.Correlation) && len(kept) < most; i++ {
		if row := s.Fit.Correlation[i]; !math.IsNaN(row.Value[i].Value) {
			m.Names, kept = append(m.Names, row.Name), append(kept, i)
		}
	}
	for _, i := range kept {
		var row []float64
		for _, j := range kept {
			row = append(row, s.Fit.Correlation[i].Value[j].Value)
		}
		m.Values = append(m.Values, row)
	}
	if len(kept) < 2 {
		return nil
	}
	return m
}

// Tint returns the colour of a correlation, which is white at 0 and light enough to write on.
func Tint(correlation float64) Colour {
	full, blend := palette[0], Colour(0)
	if correlation < 0 {
		full = palette[1]
	}
	for shift := 0; shift < 24; shift += 8 {
		blend |= Colour(255-0.6*math.Abs(correlation)*float64(255-full>>shift&0xff)) << shift
	}
	return blend
}
