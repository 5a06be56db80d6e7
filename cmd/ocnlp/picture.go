package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/backends"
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
}

func (f *pictureFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.report, "report", "", "write a self-contained HTML report to `PATH`")
	f.addPlot(cmd)
}

func (f *pictureFlags) addPlot(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.plot, "plot", "", "plot the states and controls to `PATH`, which ends in .svg, .png or .pdf")
	cmd.Flags().StringSliceVar(&f.series, "plot-series", nil, "plot these `NAMES` instead, such as v,costate.v,y:x for y against x")
}

// check refuses what could not be written, before any work is done.
func (f *pictureFlags) check() (err error) {
	if f.plot != "" {
		f.format, err = plot.FormatOf(f.plot)
	} else if len(f.series) > 0 {
		err = errors.New("--plot-series needs --plot PATH")
	}
	// This also keeps a slip such as "--report problem.toml" from overwriting the problem.
	if !slices.Contains([]string{"", ".html", ".htm"}, strings.ToLower(filepath.Ext(f.report))) {
		err = fmt.Errorf("cannot write the report to %s: it is a web page, so the name should end in .html", f.report)
	}
	if f.report == "-" {
		err = errors.New("the report needs the name of a file, such as report.html")
	}
	return errors.Join(err, output.CheckWritable(f.plot), output.CheckWritable(f.report))
}

func (f *pictureFlags) write(cmd *cobra.Command, r report.Report) (err error) {
	if f.report != "" {
		err = output.WriteFile(f.report, func(out io.Writer) error { return r.Write(cmd.Context(), out) })
	}
	if f.plot != "" {
		err = errors.Join(err, f.writePlot(cmd, r))
	}
	return err
}

func (f *pictureFlags) writePlot(cmd *cobra.Command, r report.Report) error {
	charts, err := f.panels(cmd, r)
	if err != nil {
		return fmt.Errorf("--plot-series: %w", err)
	}
	figure := plot.Figure{Charts: charts}
	// Of several runs, the legend says it.
	if s := r.Runs[0].Solution; len(r.Runs) == 1 && s.Status != backends.Solved {
		figure.Warning = "Not solved: " + strings.ReplaceAll(string(s.Status), "_", " ")
	}
	return output.WriteFile(f.plot, func(out io.Writer) error { return figure.Write(out, f.format) })
}

// panels returns the charts that were named, or else the objective of a study with the states and controls.
func (f *pictureFlags) panels(cmd *cobra.Command, r report.Report) ([]*chart.Chart, error) {
	const points = 100_000
	var objective []*chart.Chart
	if r.Study != nil {
		objective = append(objective, r.Study.Chart())
	}
	if len(f.series) > 0 {
		return chart.Choose(append(chart.Series(r.Runs, chart.Detail{Last: chart.Multipliers, Points: points}), objective...), f.series)
	}
	if len(chart.Legend(objective...)) > 0 { // its lines and those of the runs cannot share one legend
		return objective, nil
	}
	all := slices.Concat(objective, chart.Series(r.Runs, chart.Detail{Last: chart.Algebraics, Points: points}))
	if len(all) > maxPanels {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: the plot shows %d of %d series; --plot-series chooses others\n", maxPanels, len(all))
	}
	return chart.Foremost(all, maxPanels), nil
}
