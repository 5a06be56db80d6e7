package main

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/internal/num/await"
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
		Annotations:       map[string]string{handlesStop: ""},
		Args:              oneArgument("one problem file"),
		ValidArgsFunction: completeProblemFiles,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0], f.solve) },
	}
	f.add(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print the whole result as JSON")
	f.table.add(cmd)
	f.picture.add(cmd)
	f.store.add(cmd)
	return cmd
}

func (f *solveFlags) solve(ctx context.Context, cmd *cobra.Command, problem *phases.Problem) (*phases.Solution, error) {
	return f.store.solve(ctx, cmd, problem, &f.problemFlags)
}

// computation gives the result of a problem, by the time that its context allows.
type computation func(context.Context, *cobra.Command, *phases.Problem) (*phases.Solution, error)

// run reads a problem, computes its result, and writes that as the flags ask.
func (f *solveFlags) run(cmd *cobra.Command, path string, compute computation) error {
	if err := errors.Join(f.table.check(), f.picture.check()); err != nil {
		return err
	}
	problem, err := f.load(cmd, path)
	if err != nil {
		return f.giveUp(cmd, fileStem(path), err)
	}
	files := f.store.files(cmd)
	if err := protectProblem(files, problem); err != nil {
		return err
	}
	if err := errors.Join(f.table.claim(cmd, files), f.picture.claim(cmd, files, "--report")); err != nil {
		return err
	}
	ctx, cancel := await.Limit(cmd.Context(), f.began, f.timeLimit(problem))
	defer cancel()
	solution, outcome := compute(ctx, cmd, problem)
	if solution == nil {
		return f.giveUp(cmd, problem.Name, outcome)
	}
	output.Warnings(cmd.ErrOrStderr(), solution)
	// Files come first, since a pipe that closes early, as into head, ends the program.
	var tabled, pictured error
	if len(solution.Phases) > 0 {
		tabled = deliver(cmd, func(ctx context.Context) error { return f.table.write(ctx, problem, solution) })
		shown := report.Report{Runs: []chart.Run{{Solution: solution, Problem: problem}}}
		pictured = f.picture.writeLast(f.store.afterSolve(ctx, cmd), cmd, shown)
	}
	printed := deliver(cmd, func(context.Context) error { return f.print(cmd.OutOrStdout(), solution) })
	return cmp.Or(errors.Join(tabled, pictured, printed), outcome)
}

// giveUp ends a solve that has no iterate. With --json, one that was stopped still prints its object.
func (f *solveFlags) giveUp(cmd *cobra.Command, name string, outcome error) error {
	if result := emptyResult(name, outcome, f.began); result != nil && f.json {
		return cmp.Or(output.JSON(cmd.OutOrStdout(), result), outcome)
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
	if fits := chart.Fits([]chart.Run{{Solution: solution}}); len(fits) > 0 {
		charts = fits
	}
	return plot.Sketch(out, charts, cmp.Or(output.TerminalWidth(out), 80))
}
