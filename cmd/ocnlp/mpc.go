package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

type mpcFlags struct {
	solveFlags
	controller mpc.Options
}

func mpcCommand() *cobra.Command {
	var f mpcFlags
	cmd := &cobra.Command{
		Use:   "mpc FILE",
		Short: "Run model-predictive control against a simulated plant",
		Long: "Run the closed loop that the section [mpc] of a problem file describes. The problem's time is the horizon,\n" +
			"and the measured state replaces its initial values. Ctrl-C stops and gives the steps so far.",
		Example: "  ocnlp mpc cstr_mpc.toml\n" +
			"  ocnlp mpc cstr_mpc.toml --iterations 1 --plot loop.svg",
		Annotations:       map[string]string{handlesStop: ""},
		Args:              oneArgument("one problem file"),
		ValidArgsFunction: completeProblemFiles,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0], f.closeLoop) },
	}
	o, flags := &f.controller, cmd.Flags()
	f.addSet(cmd)
	flags.Var((*count)(&o.Iterations), "iterations", "give each step after the first this many iterations; 1 is the real-time iteration (default: solve each)")
	flags.Var((*positive)(&o.Tolerance), "tol", "tolerance on the conditions of optimality (default 1e-8)")
	flags.Var((*seconds)(&o.Deadline), "deadline", "the time from a measurement by which the control is due")
	flags.Var((*count)(&o.Intervals), "intervals", "intervals of the horizon (default one for each period)")
	addChoice(cmd, &o.Integrator, "integrator", "integrator, which is implicit by itself where it must be", "rk4", "irk", "gauss", "radau")
	flags.Var((*count)(&o.Steps), "steps", "steps of the integrator in each interval (default: as the first plan needs)")
	flags.Var((*seconds)(&f.options.TimeLimit), "max-seconds", "stop after this much time")
	flags.Var((*count)(&f.options.Threads), "threads", "use at most this many threads; a controller needs one")
	flags.BoolVar(&f.json, "json", false, "print the whole result as JSON")
	flags.StringVar(&f.table.path, "csv", "", "write the closed loop to `PATH` as CSV; - is standard output")
	f.picture.add(cmd)
	f.store.addDatabase(cmd)
	return cmd
}

func (f *mpcFlags) closeLoop(ctx context.Context, cmd *cobra.Command, problem *phases.Problem) (*phases.Solution, error) {
	warnings, disconnect := f.store.connect(ctx, &f.options)
	defer disconnect()
	progress := output.NewProgress(cmd.ErrOrStderr())
	defer progress.Clear()
	solution, err := ocnlp.RunLoop(ctx, problem, ocnlp.LoopOptions{
		Options: f.controller, DB: f.options.Store.DB,
		Progress: func(step, steps int, status mpc.Status) {
			const width = 30
			if done := width * step / steps; progress.Due() {
				progress.Print(fmt.Sprintf("[%s%s] step %d of %d  %s", strings.Repeat("#", done), strings.Repeat("-", width-done), step, steps, status))
			}
		},
	})
	if solution == nil {
		return nil, stopped(err, "stopped while preparing the controller")
	}
	solution.Warnings = append(solution.Warnings, warnings...)
	return solution, err
}
