package output

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// CSV writes trajectories as one table, with a row for each time of each phase. A cell is empty where its phase has no
// such series, or the value is not finite.
func CSV(out io.Writer, trajectories []*phases.Trajectory) error {
	var names []string
	listed := map[string]bool{}
	columns := make([]map[string][]float64, len(trajectories))
	for i := range columns {
		columns[i] = map[string][]float64{}
	}
	add := func(prefix string, group func(*phases.Trajectory) phases.Named[[]float64]) {
		for i, tr := range trajectories {
			for _, series := range group(tr) {
				name := prefix + series.Name
				if columns[i][name] = series.Value; !listed[name] {
					listed[name], names = true, append(names, name)
				}
			}
		}
	}
	time := timeColumn(trajectories)
	add("", func(tr *phases.Trajectory) phases.Named[[]float64] {
		return append(phases.Named[[]float64]{{Name: time, Value: tr.T}}, ownSeries(tr)...)
	})
	add("costate.", func(tr *phases.Trajectory) phases.Named[[]float64] { return tr.Costates })
	hamiltonian := unused("hamiltonian", names)
	add("", func(tr *phases.Trajectory) phases.Named[[]float64] {
		return phases.Named[[]float64]{{Name: hamiltonian, Value: tr.Hamiltonian}}
	})

	table := csv.NewWriter(out)
	row := []string{unused("phase", names)}
	for _, name := range names {
		row = append(row, TextCell(name))
	}
	_ = table.Write(row) // the writer keeps its first error for Error
	for i, tr := range trajectories {
		for j := range tr.T {
			row = append(row[:0], TextCell(tr.Name))
			for _, name := range names {
				cell := ""
				if values := columns[i][name]; j < len(values) {
					cell = NumberCell(values[j])
				}
				row = append(row, cell)
			}
			_ = table.Write(row)
		}
	}
	table.Flush()
	return table.Error()
}

func ownSeries(tr *phases.Trajectory) phases.Named[[]float64] {
	return slices.Concat(tr.States, tr.Controls, tr.Algebraics, tr.Lets)
}

// timeColumn returns t, or the problem's name for time where a series has taken that.
func timeColumn(trajectories []*phases.Trajectory) string {
	var taken []string
	for _, tr := range trajectories {
		for _, series := range ownSeries(tr) {
			taken = append(taken, series.Name)
		}
	}
	if !slices.Contains(taken, "t") {
		return "t"
	}
	if name := trajectories[0].TimeName; name != "" && !slices.Contains(taken, name) {
		return name
	}
	return "ocnlp.t"
}

// unused returns a name for one of our own columns, which gives way to the user's names.
func unused(name string, taken []string) string {
	if slices.Contains(taken, name) {
		return "ocnlp." + name
	}
	return name
}

// NumberCell writes a number in full, and nothing for one that is not finite.
func NumberCell(value float64) string {
	if !floatx.Finite(value) {
		return ""
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

// TextCell puts an apostrophe before text that a spreadsheet would run as a formula.
func TextCell(text string) string {
	if trimmed := strings.TrimLeft(text, " "); trimmed != "" && strings.ContainsRune("=+-@\t\r\n", rune(trimmed[0])) {
		return "'" + text
	}
	return text
}
