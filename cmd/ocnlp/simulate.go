package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
)

type simulateFlags struct {
	problemFlags
	store storeFlags
	json  bool
}

func simulateCommand() *cobra.Command {
	var f simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate FILE|ID",
		Short: "Check a solution by integrating the dynamics under its controls",
		Long: "Solve a problem file, or take a stored result, and integrate the dynamics under its controls with an\n" +
			"independent adaptive integrator. Print how far each state and integral drifts from the solution.\n" +
			"The exit status is that of the solve.",
		Example:           "  ocnlp simulate brachistochrone.toml\n  ocnlp simulate orbit_raising.toml --no-refine --json",
		Annotations:       map[string]string{handlesStop: ""},
		Args:              oneArgument("one problem file, or the id of a result"),
		ValidArgsFunction: completeProblemFiles,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.simulate(cmd, args[0]) },
	}
	f.add(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print the drifts and the simulated series as JSON")
	f.store.add(cmd)
	return cmd
}

func (f *simulateFlags) simulate(cmd *cobra.Command, source string) error {
	if _, err := os.Stat(source); err != nil && !strings.ContainsAny(source, `./\`) {
		err := await.Do(cmd.Context(), func() error { return f.simulateStored(cmd, source) })
		return stopped(err, simulationStopped)
	}
	problem, err := f.load(cmd, source)
	if err != nil {
		return err
	}
	if err := protectProblem(f.store.files(cmd), problem); err != nil {
		return err
	}
	ctx, cancel := await.Limit(cmd.Context(), f.began, f.timeLimit(problem))
	defer cancel()
	solution, outcome := f.store.solve(ctx, cmd, problem, &f.problemFlags)
	if solution == nil || len(solution.Phases) == 0 || solution.Status == backends.Interrupted {
		return outcome
	}
	return cmp.Or(f.integrate(f.store.afterSolve(ctx, cmd), cmd, problem, solution), outcome)
}

const simulationStopped = "the simulation was stopped"

// integrate simulates a solution and prints the drift. Once ctx has ended, it has a moment more.
func (f *simulateFlags) integrate(ctx context.Context, cmd *cobra.Command, problem *phases.Problem, solution *phases.Solution) error {
	output.Warnings(cmd.ErrOrStderr(), solution)
	last, cancel := await.Linger(ctx, lastGrace)
	defer cancel()
	simulation, err := await.Value(last, func() (*phases.Simulation, error) { return ocnlp.Simulate(last, problem, solution) })
	if err != nil {
		return stopped(cmp.Or(ctx.Err(), err), simulationStopped)
	}
	return deliver(cmd, func(context.Context) error {
		if f.json {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(simulation)
		}
		return output.Simulation(cmd.OutOrStdout(), simulation)
	})
}

func (f *simulateFlags) simulateStored(cmd *cobra.Command, id string) error {
	problem, solution, err := f.store.loadRun(cmd, id)
	if err != nil {
		return fmt.Errorf("there is no file %s, and as an id: %w", id, err)
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains([]string{"db", "json"}, flag.Name) {
			err = fmt.Errorf("--%s is for solving a file; a stored run is simulated as it was solved", flag.Name)
		}
	})
	if err != nil {
		return err
	}
	var outcome error
	if solution.Status != backends.Solved {
		outcome = &ocnlp.NotSolvedError{Status: solution.Status, Message: solution.Message}
	}
	if solution.Status == backends.Interrupted {
		return outcome
	}
	return cmp.Or(f.integrate(cmd.Context(), cmd, problem, solution), outcome)
}
