package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
)

func showCommand(store *storeFlags) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "show ID",
		Short:   "Print a stored run, or the table of a sweep",
		Example: "  ocnlp results show k3x\n  ocnlp results show k3x --json",
		Args:    oneArgument("the id of one run or sweep"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return store.browse(cmd, func(db *cache.DB) error {
				found, err := findStored(cmd, db, args[0], asJSON)
				switch {
				case err != nil:
					return err
				case asJSON:
					return found.writeJSON(cmd.OutOrStdout())
				case found.run == nil:
					return found.showSweep(cmd.OutOrStdout())
				}
				return showRun(cmd, db, found.run)
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the whole result as JSON; for a sweep, an array of results")
	return cmd
}

// stored is what an id stands for: a run, or else a sweep.
type stored struct {
	run   *cache.Record
	sweep *cache.Sweep
	cases []ocnlp.SweepCase
}

// findStored looks for a run, and then for a sweep. The cases of a sweep keep their trajectories if whole is set.
func findStored(cmd *cobra.Command, db *cache.DB, id string, whole bool) (*stored, error) {
	run, noRun := db.Get(cmd.Context(), id)
	if !errors.Is(noRun, cache.ErrNotFound) {
		return &stored{run: run}, noRun
	}
	sweep, cases, err := db.Sweep(cmd.Context(), id)
	if errors.Is(err, cache.ErrNotFound) {
		return nil, noRun
	} else if err != nil {
		return nil, err
	}
	found := &stored{sweep: sweep}
	for _, c := range cases {
		run, err := db.Get(cmd.Context(), c.Run.ID)
		if err != nil {
			return nil, err
		}
		if !whole {
			run.Solution.Phases, run.Solution.History = nil, nil
		}
		found.cases = append(found.cases, ocnlp.SweepCase{Number: c.Number, Settings: c.Settings, Solution: run.Solution})
	}
	return found, nil
}

// source returns what the run, or the first case of the sweep, was read from. It is nil if there is no such file.
func (s *stored) source(cmd *cobra.Command, db *cache.DB) (*phases.Source, error) {
	switch {
	case s.run != nil:
		return db.Source(cmd.Context(), s.run.Solution.ID)
	case len(s.cases) > 0:
		return db.Source(cmd.Context(), s.cases[0].Solution.ID)
	}
	return nil, nil
}

func (s *stored) writeJSON(out io.Writer) error {
	if s.run == nil {
		return writeResults(out, s.cases, nil)
	}
	return output.JSON(out, s.run.Solution)
}

func (s *stored) showSweep(out io.Writer) error {
	fmt.Fprintf(out, "sweep %s of %s: %d of %d cases are stored\n\n", s.sweep.ID, output.Inline(s.sweep.Problem), len(s.cases), s.sweep.Cases)
	return sweepSheet(s.sweep.Varied, s.cases, false).withoutEmptyColumns().writeText(out)
}

func showRun(cmd *cobra.Command, db *cache.DB, run *cache.Record) error {
	out, solution := cmd.OutOrStdout(), run.Solution
	source, err := db.Source(cmd.Context(), solution.ID)
	if err != nil {
		return err
	}
	output.Warnings(cmd.ErrOrStderr(), solution)
	if err := output.Summary(out, solution); err != nil {
		return err
	}
	s := &sheet{header: []string{"ocnlp", run.Version}}
	add := func(name, text string) {
		if text != "" {
			s.rows = append(s.rows, []any{name, text})
		}
	}
	add("IPOPT", run.IpoptVersion)
	if source != nil {
		add("file", source.Path)
		add("set", settingsText(source.Set))
	}
	add("started from", run.StartID)
	for line := range strings.SplitSeq(solution.Message, "\n") {
		add("message", line)
	}
	fmt.Fprintln(out)
	return s.writeText(out)
}
