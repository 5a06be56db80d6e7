package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
)

// maxSamples is the most rows that --sample gives a phase.
const maxSamples = 1_000_000

// tableFlags ask for the trajectories as CSV.
type tableFlags struct {
	path    string
	samples int
	stdout  io.Writer // set if the table takes standard output
}

func (f *tableFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "csv", "", "write the trajectories to `PATH` as CSV; - is standard output")
	cmd.Flags().Var((*count)(&f.samples), "sample", "give each phase of the CSV this many evenly spaced rows, and not the mesh's")
}

// check comes before any output, so that all else can go to standard error if the table takes standard output.
func (f *tableFlags) check(cmd *cobra.Command) error {
	switch {
	case f.samples > 0 && f.path == "":
		return errors.New("--sample needs --csv PATH, or --csv - for standard output")
	case f.samples == 1 || f.samples > maxSamples:
		return fmt.Errorf("--sample takes at least 2 rows and at most %d, not %d", maxSamples, f.samples)
	case f.path != "-":
		return output.CheckWritable(f.path)
	}
	if json, _ := cmd.Flags().GetBool("json"); json {
		return errors.New("--json and --csv - cannot both go to standard output")
	}
	f.stdout = cmd.OutOrStdout()
	cmd.SetOut(cmd.ErrOrStderr())
	return nil
}

func (f *tableFlags) write(problem *phases.Problem, solution *phases.Solution) error {
	if f.path == "" {
		return nil
	}
	trajectories, err := f.rows(problem, solution)
	if err != nil {
		return err
	}
	if f.stdout != nil {
		return output.CSV(f.stdout, trajectories)
	}
	return output.WriteFile(f.path, func(out io.Writer) error { return output.CSV(out, trajectories) })
}

// rows returns the trajectories at the times asked for. Discrete time has nothing between its steps, so it gets the
// nearest steps, each once.
func (f *tableFlags) rows(problem *phases.Problem, solution *phases.Solution) ([]*phases.Trajectory, error) {
	trajectories := slices.Clone(solution.Phases)
	for i, tr := range trajectories {
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		if f.samples == 0 || math.IsNaN(0*(end-start)) {
			continue
		}
		times := floats.Span(make([]float64, f.samples), start, end)
		if tr.Discrete {
			for j, t := range times {
				times[j] = tr.T[int(math.Round(t-start))]
			}
			times = slices.Compact(times)
		}
		times[len(times)-1] = end
		var err error
		if trajectories[i], err = ocnlp.Sample(problem, solution, tr.Name, times); err != nil {
			return nil, err
		}
	}
	return trajectories, nil
}
