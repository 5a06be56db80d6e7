package output

import (
	"fmt"
	"io"
	"math"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// The most estimates and experiments that a summary lists.
const maxEstimates, maxExperiments = 40, 3

// listEstimates writes the table of a fit, and its strongest correlation if that is strong.
func listEstimates(table io.Writer, f *phases.Fit) {
	fmt.Fprintf(table, "\nfit to %d observations, with %d degrees of freedom\n", f.Observations, f.DegreesOfFreedom)
	fmt.Fprint(table, "  \testimate\tstandard error\t95% interval")
	if len(f.Profiles) > 0 {
		fmt.Fprint(table, "\tby profile")
	}
	fmt.Fprintln(table)
	omitted := 0
	for i, estimate := range f.Estimates {
		name, standard := estimate.Name, "-"
		profile, profiled := f.Profiles.Lookup(name)
		if i >= maxEstimates && !profiled {
			omitted++
			continue
		}
		interval := model.Remark(f, name)
		if value := f.StandardErrors[i].Value; !math.IsNaN(value) {
			standard, interval = fmt.Sprintf("%.3g", value), span(f.Intervals[i].Value)
		}
		if profiled {
			interval += "\t" + span(profile)
		} else if len(f.Profiles) > 0 {
			interval += "\t-"
		}
		fmt.Fprintf(table, "  %s\t%.7g\t%s\t%s\n", Inline(name), estimate.Value, standard, interval)
	}
	if omitted > 0 {
		fmt.Fprintf(table, "  and %d more\n", omitted)
	}
	strongest, text := 0.95, ""
	for i, row := range f.Correlation {
		for _, other := range row.Value[:i] {
			if math.Abs(other.Value) > strongest {
				strongest, text = math.Abs(other.Value), fmt.Sprintf("  %s and %s have a correlation of %.4f\n", Inline(other.Name), Inline(row.Name), other.Value)
			}
		}
	}
	fmt.Fprint(table, text)
}

// span writes an interval with enough digits to show its width.
func span(ends [2]float64) string {
	digits := 4
	if shared := math.Log10(max(-ends[0], ends[1]) / (ends[1] - ends[0])); shared > 1 {
		digits = 3 + int(min(shared, 9)+0.5)
	}
	var texts [2]string
	for k, end := range ends {
		texts[k] = fmt.Sprintf("%.*g", digits, end)
		if math.IsNaN(end) {
			texts[k] = "?"
		}
	}
	return texts[0] + " to " + texts[1]
}
