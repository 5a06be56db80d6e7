package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/present/report"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

type reportFlags struct {
	store   storeFlags
	picture pictureFlags
}

func reportCommand() *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report ID...",
		Short: "Write an HTML report of stored runs or of a sweep",
		Long: "Write one self-contained HTML page about stored runs, and print its path. Several runs overlay. A sweep,\n" +
			"or runs that differ in a constant, also get a plot of the objective against what was varied.\n" +
			"The start of an id is enough. With --plot and no --output, only the plot is written.",
		Example: "  ocnlp report k3v7\n" +
			"  ocnlp report k3v7 q2xa --output compared.html\n" +
			"  ocnlp report k3v7 --plot path.pdf --plot-series y:x",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              f.report,
	}
	cmd.Flags().StringVarP(&f.picture.report, "output", "o", "", "write the page to `PATH` (default report-ID.html); - is standard output")
	f.picture.addPlot(cmd)
	f.store.addPath(cmd)
	return cmd
}

func (f *reportFlags) report(cmd *cobra.Command, ids []string) error {
	if len(ids) == 0 {
		return errors.New("report takes the ids of runs, or that of a sweep; 'ocnlp results list' shows them")
	}
	if strings.ContainsAny(ids[0], `./\`) {
		return fmt.Errorf("report takes the ids of stored runs; for a problem file, use 'ocnlp solve %s --report out.html'", ids[0])
	}
	if err := f.picture.check(); err != nil {
		return err
	}
	r, name, err := f.find(cmd, ids)
	if err != nil {
		return err
	}
	if f.picture.report == "" && f.picture.plot == "" {
		f.picture.report = "report-" + name + ".html"
	}
	files := f.store.files(cmd)
	for _, run := range r.Runs {
		if run.Problem != nil {
			protectSource(files, run.Problem.Source)
		}
	}
	if err := f.picture.claim(cmd, files, "--output"); err != nil {
		return err
	}
	if err := f.picture.write(cmd.Context(), cmd.Context(), cmd, r); err != nil {
		return err
	}
	for _, path := range []string{f.picture.report, f.picture.plot} {
		if path != "" && path != "-" {
			fmt.Fprintln(cmd.OutOrStdout(), path)
		}
	}
	return nil
}

// find reads the runs or the sweep with the given ids, and returns a name for their file.
func (f *reportFlags) find(cmd *cobra.Command, ids []string) (r report.Report, name string, err error) {
	for _, id := range ids {
		run, err := f.load(cmd, id)
		if errors.Is(err, cache.ErrNotFound) {
			return f.findSweep(cmd, id, len(ids) == 1)
		}
		if err != nil {
			return r, "", err
		}
		if !slices.ContainsFunc(r.Runs, func(other chart.Run) bool { return other.Solution.ID == run.Solution.ID }) {
			r.Runs = append(r.Runs, run)
		}
	}
	if name = r.Runs[0].Solution.ID; len(r.Runs) > 1 {
		name += fmt.Sprintf("-and-%d", len(r.Runs)-1)
	}
	if r.Study = chart.Compare(r.Runs); r.Study != nil {
		var shown []chart.Run
		for _, i := range r.Study.Shown() {
			shown = append(shown, r.Runs[i])
		}
		r.Runs = shown
	}
	return r, name, nil
}

func (f *reportFlags) findSweep(cmd *cobra.Command, id string, alone bool) (r report.Report, name string, err error) {
	sweep, cases, err := f.store.loadSweep(cmd, id)
	switch {
	case errors.Is(err, cache.ErrNotFound):
		return r, "", fmt.Errorf("no run or sweep in the results database has an id that starts with %q", id)
	case err != nil:
		return r, "", err
	case !alone:
		return r, "", fmt.Errorf("%s is a sweep, which has a report to itself", id)
	case len(cases) == 0:
		return r, "", fmt.Errorf("no run of sweep %s is in the results database", sweep.ID)
	}
	r, err = f.ofSweep(cmd, sweep, cases)
	return r, sweep.ID, err
}

// load reads a run. Unlike a simulation, a report does without a trajectory, and without a problem built in Go.
func (f *reportFlags) load(cmd *cobra.Command, id string) (run chart.Run, err error) {
	if run.Solution, err = f.store.loadSolution(cmd, id); err != nil {
		return run, err
	}
	err = f.store.read(func(db *cache.DB) error {
		source, err := db.Source(cmd.Context(), run.Solution.ID)
		if err == nil && source != nil {
			run.Problem, err = problemfile.Read(source)
		}
		return err
	})
	return run, err
}

func (f *reportFlags) ofSweep(cmd *cobra.Command, sweep *cache.Sweep, cases []cache.SweepCase) (report.Report, error) {
	r := report.Report{Study: &chart.Study{Varied: sweep.Varied, Missing: sweep.Cases - len(cases)}}
	for _, c := range cases {
		r.Study.Cases = append(r.Study.Cases, chart.Case{
			ID: c.Run.ID, Settings: c.Settings, Values: c.Values,
			Status: c.Run.Status, Message: c.Run.Message, Objective: c.Run.Objective,
		})
	}
	r.Study.Shorten()
	for _, i := range r.Study.Shown() {
		run, err := f.load(cmd, r.Study.Cases[i].ID)
		if err != nil {
			return r, err
		}
		run.Label = r.Study.Label(r.Study.Cases[i])
		r.Runs = append(r.Runs, run)
	}
	return r, nil
}
