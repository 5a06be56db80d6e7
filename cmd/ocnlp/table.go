package main

import (
	"context"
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
	file    *output.File // nil unless a table is asked for
}

func (f *tableFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "csv", "", "write the trajectories to `PATH` as CSV; - is standard output")
	cmd.Flags().Var((*count)(&f.samples), "sample", "give each phase of the CSV this many evenly spaced rows, and not the mesh's")
}

func (f *tableFlags) check() error {
	switch {
	case f.samples > 0 && f.path == "":
		return errors.New("--sample needs --csv PATH, or --csv - for standard output")
	case f.samples == 1 || f.samples > maxSamples:
		return fmt.Errorf("--sample takes at least 2 rows and at most %d, not %d", maxSamples, f.samples)
	}
	return nil
}

func (f *tableFlags) claim(cmd *cobra.Command, files *output.Files) (err error) {
	f.file, err = claim(cmd, files, "--csv", f.path)
	return err
}

func (f *tableFlags) write(ctx context.Context, problem *phases.Problem, solution *phases.Solution) error {
	if f.file == nil {
		return nil
	}
	trajectories, err := f.rows(problem, solution)
	if err != nil {
		return err
	}
	return f.file.Write(ctx, func(out io.Writer) error { return output.CSV(out, trajectories) })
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
