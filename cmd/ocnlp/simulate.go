package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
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
	problem, solution, outcome := f.find(cmd, source)
	if solution == nil || solution.Status == backends.Interrupted {
		return outcome
	}
	output.Warnings(cmd.ErrOrStderr(), solution)
	simulation, err := ocnlp.Simulate(cmd.Context(), problem, solution)
	if status, stopped := backends.Stopped(cmd.Context()); stopped && err != nil {
		return &ocnlp.NotSolvedError{Status: status, Message: "the simulation was stopped"}
	}
	switch {
	case err != nil:
	case f.json:
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(simulation)
	default:
		err = output.Simulation(cmd.OutOrStdout(), simulation)
	}
	if err != nil {
		return err
	}
	return outcome
}

// find solves a file, or reads a stored run. With a solution, its error is the outcome of the solve.
func (f *simulateFlags) find(cmd *cobra.Command, source string) (*phases.Problem, *phases.Solution, error) {
	if _, err := os.Stat(source); err != nil && !strings.ContainsAny(source, `./\`) {
		return f.stored(cmd, source)
	}
	began := time.Now()
	problem, err := f.load(source)
	if err != nil {
		return nil, nil, err
	}
	progress := output.NewProgress(cmd.ErrOrStderr())
	defer progress.Clear()
	f.options.Progress = progress.Show
	solution, outcome := f.store.solve(cmd, problem, f.options, began)
	return problem, solution, outcome
}

func (f *simulateFlags) stored(cmd *cobra.Command, id string) (*phases.Problem, *phases.Solution, error) {
	problem, solution, err := f.store.loadRun(cmd, id)
	if err != nil {
		return nil, nil, fmt.Errorf("there is no file %s, and as an id: %w", id, err)
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains([]string{"db", "json"}, flag.Name) {
			err = fmt.Errorf("--%s is for solving a file; a stored run is simulated as it was solved", flag.Name)
		}
	})
	if err != nil {
		return nil, nil, err
	}
	if solution.Status != backends.Solved {
		err = &ocnlp.NotSolvedError{Status: solution.Status, Message: solution.Message}
	}
	return problem, solution, err
}
