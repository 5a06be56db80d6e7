package output

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/ocnlp/ocnlp/phases"
)

// Simulation writes the drift of each state and integral, and what it means. Of many, it writes the largest.
func Simulation(out io.Writer, s *phases.Simulation) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s: %s\n", Inline(s.Problem), s.Verdict)
	fmt.Fprintf(table, "  objective  %.9g simulated, %.9g solved\n", s.Objective, s.SolvedObjective)
	for _, ph := range s.Phases {
		stiff := ""
		if ph.Stiff {
			stiff = ", stiff"
		}
		fmt.Fprintf(table, "\nphase %s, %d steps%s\n", Inline(ph.Name), ph.Steps, stiff)
		fmt.Fprintln(table, "  \tdrift\trelative\trestarted\trelative")
		drifts := slices.Clone(ph.Drifts)
		if len(drifts) > maxListed {
			slices.SortStableFunc(drifts, func(a, b phases.Item[phases.Drift]) int { return cmp.Compare(b.Value.Relative, a.Value.Relative) })
		}
		for _, item := range drifts[:min(len(drifts), maxListed)] {
			d := item.Value
			fmt.Fprintf(table, "  %s\t%.1e\t%.1e\t%.1e\t%.1e\n", item.Name, d.Absolute, d.Relative, d.RestartedAbsolute, d.RestartedRelative)
		}
		more(table, len(drifts))
		for _, note := range ph.Notes {
			fmt.Fprintf(table, "  note: %s\n", note)
		}
	}
	fmt.Fprintln(table, "\ndrift is of one run from the start; restarted is put back on the solution at each mesh point or step")
	return table.Flush()
}
