package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/present/plot"
	"github.com/ocnlp/ocnlp/internal/present/report"
)

// maxPanels is the most charts that --plot draws unless they are named.
const maxPanels = 24

// pictureFlags ask for plots and a report.
type pictureFlags struct {
	report string
	plot   string
	series []string
	format plot.Format

	reportFile, plotFile *output.File // nil unless asked for
}

func (f *pictureFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.report, "report", "", "write a self-contained HTML report to `PATH`; - is standard output")
	f.addPlot(cmd)
}

func (f *pictureFlags) addPlot(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.plot, "plot", "", "plot the states and controls to `PATH`, which ends in .svg, .png or .pdf; - is SVG on standard output")
	cmd.Flags().StringSliceVar(&f.series, "plot-series", nil, "plot these `NAMES` instead, such as v,costate.v,y:x for y against x")
}

// check refuses flags that make no sense, before any work is done.
func (f *pictureFlags) check() (err error) {
	switch {
	case slices.Contains([]string{"-", "/dev/stdout", os.DevNull}, f.plot):
		f.format = "svg"
	case f.plot != "":
		f.format, err = plot.FormatOf(f.plot)
	case len(f.series) > 0:
		err = errors.New("--plot-series needs --plot PATH")
	}
	if !slices.Contains([]string{"", ".html", ".htm"}, strings.ToLower(filepath.Ext(f.report))) {
		err = fmt.Errorf("cannot write the report to %s: it is a web page, so the name should end in .html", f.report)
	}
	return err
}

func (f *pictureFlags) claim(cmd *cobra.Command, files *output.Files, reportFlag string) error {
	var reportErr, plotErr error
	f.reportFile, reportErr = claim(cmd, files, reportFlag, f.report)
	f.plotFile, plotErr = claim(cmd, files, "--plot", f.plot)
	return errors.Join(reportErr, plotErr)
}

// writeLast writes the pictures of a solve. Once ctx has ended, they have a moment more.
func (f *pictureFlags) writeLast(ctx context.Context, cmd *cobra.Command, r report.Report) error {
	if f.reportFile == nil && f.plotFile == nil {
		return nil
	}
	last, cancel := await.Linger(ctx, lastGrace)
	defer cancel()
	err := await.Do(last, func() error { return f.write(ctx, last, cmd, r) })
	if err != nil && last.Err() != nil {
		return stopped(ctx.Err(), "stopped before the plot or the report was written")
	}
	return err
}

// write lets the report simulate as long as one context lasts, and gives up the files when the other ends.
func (f *pictureFlags) write(simulating, writing context.Context, cmd *cobra.Command, r report.Report) (err error) {
	if f.plotFile != nil {
		err = f.writePlot(writing, cmd, r)
	}
	if f.reportFile != nil {
		err = errors.Join(err, f.reportFile.Write(writing, func(out io.Writer) error { return r.Write(simulating, out) }))
	}
	return err
}

func (f *pictureFlags) writePlot(ctx context.Context, cmd *cobra.Command, r report.Report) error {
	charts, err := f.panels(cmd, r)
	if err != nil {
		return fmt.Errorf("--plot-series: %w", err)
	}
	figure := plot.Figure{Charts: charts}
	// Of several runs, the legend says it.
	if s := r.Runs[0].Solution; len(r.Runs) == 1 && s.Status != backends.Solved {
		figure.Warning = "Not solved: " + strings.ReplaceAll(string(s.Status), "_", " ")
	}
	return f.plotFile.Write(ctx, func(out io.Writer) error { return figure.Write(out, f.format) })
}

// panels returns the charts that were named, or else the objective of a study with the states and controls.
func (f *pictureFlags) panels(cmd *cobra.Command, r report.Report) ([]*chart.Chart, error) {
	const points = 100_000
	var objective []*chart.Chart
	if r.Study != nil {
		objective = append(objective, r.Study.Chart())
	}
	ofFit := slices.Concat(chart.Fits(r.Runs), chart.Residuals(r.Runs), chart.Correlations(r.Runs))
	if len(f.series) > 0 {
		series := chart.Series(r.Runs, chart.Detail{Last: chart.Multipliers, Points: points, Chosen: f.series})
		return chart.Choose(slices.Concat(series, ofFit, objective, chart.Steps(r.Runs)), f.series)
	}
	if len(chart.Legend(objective...)) > 0 { // its lines and those of the runs cannot share one legend
		return objective, nil
	}
	all := slices.Concat(objective, chart.Series(r.Runs, chart.Detail{Last: chart.Algebraics, Points: points}))
	if len(ofFit) > 0 {
		all = slices.Concat(objective, ofFit)
	}
	if len(all) > maxPanels {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: the plot shows %d of %d series; --plot-series chooses others\n", maxPanels, len(all))
	}
	return append(chart.Foremost(all, maxPanels), chart.Steps(r.Runs)...), nil
}
