package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/present/plot"
	"github.com/ocnlp/ocnlp/internal/present/report"
	"github.com/ocnlp/ocnlp/phases"
)

type solveFlags struct {
	problemFlags
	store   storeFlags
	table   tableFlags
	picture pictureFlags
	json    bool
}

func solveCommand() *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve a problem file",
		Long:  "Solve a problem file. Flags override the file. Ctrl-C stops and gives the last iterate.",
		Example: "  ocnlp solve brachistochrone.toml\n" +
			"  ocnlp solve brachistochrone.toml --set g=1.62 --csv moon.csv\n" +
			"  ocnlp solve shuttle_reentry.toml --intervals 32 --points 5 --no-refine --json",
		Args:              oneArgument("one problem file"),
		ValidArgsFunction: completeProblemFiles,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.solve(cmd, args[0]) },
	}
	f.add(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print the whole result as JSON")
	f.table.add(cmd)
	f.picture.add(cmd)
	f.store.add(cmd)
	return cmd
}

func (f *solveFlags) solve(cmd *cobra.Command, path string) error {
	began := time.Now()
	if err := errors.Join(f.table.check(cmd), f.picture.check()); err != nil {
		return err
	}
	problem, err := f.load(path)
	if err != nil {
		return err
	}
	progress := output.NewProgress(cmd.ErrOrStderr())
	f.options.Progress = progress.Show
	solution, outcome := f.store.solve(cmd, problem, f.options, began)
	progress.Clear()
	if solution == nil {
		return outcome
	}
	output.Warnings(cmd.ErrOrStderr(), solution)
	// Files come first, since a pipe that closes early, as into head, ends the program.
	pictured := f.picture.write(cmd, report.Report{Runs: []chart.Run{{Solution: solution, Problem: problem}}})
	err = errors.Join(pictured, f.table.write(problem, solution), f.print(cmd.OutOrStdout(), solution))
	if err != nil {
		return err
	}
	return outcome
}

func (f *solveFlags) print(out io.Writer, solution *phases.Solution) error {
	if f.json {
		return output.JSON(out, solution)
	}
	if err := output.Summary(out, solution); err != nil {
		return err
	}
	charts := chart.Series([]chart.Run{{Solution: solution}}, chart.Detail{Last: chart.Controls, Points: 600})
	return plot.Sketch(out, charts, cmp.Or(output.TerminalWidth(out), 80))
}
