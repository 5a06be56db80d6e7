package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
)

type sweepFlags struct {
	problemFlags
	store storeFlags
	slurm slurmFlags
	plan  ocnlp.SweepPlan
	vary  []string
	cases string
	shard string
	json  bool
	csv   string

	warnings []string // about the rows of --cases
}

func sweepCommand() *cobra.Command {
	var f sweepFlags
	cmd := &cobra.Command{
		Use:   "sweep FILE --vary NAME=FROM:TO:COUNT...",
		Short: "Solve a problem for many values of its constants",
		Long: "Solve a problem for many values of its constants, on all cores, each case from its nearest solved neighbour.\n" +
			"Run the same command again to resume. The exit status is 1 if any case is not solved.",
		Example: "  ocnlp sweep brachistochrone.toml --vary g=1:25:100\n" +
			"  ocnlp sweep goddard.toml --cases rockets.csv --csv summary.csv\n" +
			"  ocnlp sweep brachistochrone.toml --vary g=1:25:10000 --slurm 20",
		Annotations:       map[string]string{handlesStop: ""},
		Args:              oneArgument("one problem file"),
		ValidArgsFunction: completeProblemFiles,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.sweep(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.vary, "vary", nil, "vary a constant, as `NAME=FROM:TO:COUNT`, NAME=FROM:TO:COUNT:log or NAME=A,B,C; repeat it for a grid")
	flags.StringVar(&f.cases, "cases", "", "take the cases from the CSV file at `PATH`, with a column for each constant")
	flags.Var((*count)(&f.plan.Jobs), "jobs", "solve at most this many cases at once (default all cores)")
	flags.BoolVar(&f.plan.Cold, "cold", false, "start every case from the file's guess, and not from a neighbour")
	flags.StringVar(&f.shard, "shard", "", "solve only part `I/N` of the cases, into a database of its own")
	f.slurm.add(cmd)
	flags.BoolVar(&f.json, "json", false, "print the results as a JSON array")
	flags.StringVar(&f.csv, "csv", "", "write the summary to `PATH` as CSV; - is standard output")
	f.store.addDatabase(cmd)
	f.add(cmd)
	for _, other := range []string{"shard", "json", "csv", "no-cache"} {
		cmd.MarkFlagsMutuallyExclusive("slurm", other)
	}
	return cmd
}

func (f *sweepFlags) sweep(cmd *cobra.Command, path string) error {
	if err := f.parseShard(); err != nil {
		return err
	}
	problem, err := f.load(cmd, path)
	if err != nil {
		return err
	}
	if err := await.Do(cmd.Context(), func() error { return f.listCases(cmd, problem) }); err != nil {
		return stopped(err, "stopped while reading the cases")
	}
	// The plan is checked before a database is made for it.
	study, err := f.prepare(cmd, problem)
	if err != nil {
		return err
	}
	name := fileStem(path) + "-" + study.ID()
	if f.shard != "" {
		f.store.preferOwn(cmd, fmt.Sprintf("%s-shard-%d-of-%d.db", name, f.plan.Shard, f.plan.Shards))
	}
	files := f.store.files(cmd)
	files.Protect(f.cases, "the file of --cases")
	if err := protectProblem(files, problem); err != nil {
		return err
	}
	if f.slurm.shards > 0 {
		return f.writeSlurm(cmd, files, path, name)
	}
	summary, err := claim(cmd, files, "--csv", f.csv)
	if err != nil {
		return err
	}
	return f.run(cmd, problem, summary)
}

// prepare differentiates the problem, within the time that one solve may take.
func (f *sweepFlags) prepare(cmd *cobra.Command, problem *phases.Problem) (*ocnlp.Sweep, error) {
	ctx, cancel := await.Limit(cmd.Context(), time.Now(), f.timeLimit(problem))
	defer cancel()
	study, err := await.Value(ctx, func() (*ocnlp.Sweep, error) { return ocnlp.NewSweep(problem, f.options, f.plan) })
	return study, stopped(err, "stopped while differentiating the problem")
}

func (f *sweepFlags) run(cmd *cobra.Command, problem *phases.Problem, summary *output.File) error {
	opening, cancel := await.Limit(cmd.Context(), time.Now(), f.timeLimit(problem))
	defer cancel()
	warnings, disconnect := f.store.connect(opening, &f.options)
	defer disconnect()
	printWarnings(cmd, warnings)
	progress := output.NewProgress(cmd.ErrOrStderr())
	f.plan.Brief = !f.json
	f.plan.Progress = func(done, unsolved, total int) {
		progress.Print(progressBar(done, unsolved, total, time.Since(f.began)))
	}
	study, err := f.prepare(cmd, problem)
	if err != nil {
		return err
	}
	cases, outcome := study.Run(cmd.Context())
	progress.Clear()
	printWarnings(cmd, caseWarnings(cases))
	var saved error
	if summary != nil {
		saved = deliver(cmd, func(ctx context.Context) error {
			return summary.Write(ctx, sweepSheet(f.plan.Varied, cases, true).writeCSV)
		})
	}
	printed := deliver(cmd, func(context.Context) error {
		if f.json {
			return writeResults(cmd.OutOrStdout(), cases, slices.Concat(f.warnings, warnings))
		}
		return summariseSweep(cmd.OutOrStdout(), study.ID(), f.plan.Varied, cases, time.Since(f.began))
	})
	return cmp.Or(errors.Join(saved, printed), outcome)
}

func (f *sweepFlags) listCases(cmd *cobra.Command, problem *phases.Problem) error {
	if f.cases == "" && len(f.vary) == 0 {
		return errors.New("sweep needs --vary NAME=FROM:TO:COUNT, --vary NAME=A,B,C or --cases FILE")
	}
	if f.cases != "" {
		cases, err := sweep.ReadCases(problem, f.cases)
		if err != nil {
			return err
		}
		f.plan.Varied, f.plan.Cases, f.warnings = cases.Varied, cases.Settings, cases.Warnings
		printWarnings(cmd, f.warnings)
	}
	for _, text := range f.vary {
		name, values, err := sweep.ParseVary(problem, text)
		if err != nil {
			return fmt.Errorf("--vary %.80s: %w", text, err)
		}
		if err := f.plan.Vary(name, values...); err != nil {
			return err
		}
	}
	for _, name := range f.plan.Varied {
		if _, set := problem.Source.Set[name]; set {
			return fmt.Errorf("%s is both varied and given by --set", name)
		}
	}
	return nil
}

// parseShard takes shard 0 for shard N, so that job arrays may count from either 0 or 1.
func (f *sweepFlags) parseShard() error {
	if f.shard == "" {
		return nil
	}
	index, total, _ := strings.Cut(f.shard, "/")
	i, indexErr := strconv.Atoi(index)
	n, totalErr := strconv.Atoi(total)
	if indexErr != nil || totalErr != nil || n < 1 || i < 0 || i > n {
		return fmt.Errorf("--shard takes I/N with I from 1 to N, as in 2/8, not %q", f.shard)
	}
	f.plan.Shard, f.plan.Shards = cmp.Or(i, n), n
	return nil
}

func progressBar(done, unsolved, total int, elapsed time.Duration) string {
	const width = 24
	filled := width * done / total
	left := time.Duration(float64(elapsed) * float64(total-done) / float64(done)).Round(time.Second)
	return fmt.Sprintf("[%s%s] %d/%d cases, %d not solved, %v left",
		strings.Repeat("#", filled), strings.Repeat("-", width-filled), done, total, unsolved, left)
}

// writeResults writes a JSON array with one result on each line. The warnings hold for all.
func writeResults(out io.Writer, cases []ocnlp.SweepCase, warnings []string) error {
	array := newJSONArray(out)
	for _, c := range cases {
		c.Solution.Warnings = append(c.Solution.Warnings, warnings...)
		text, err := c.Solution.MarshalJSON()
		if err != nil {
			return err
		}
		if err := array.add(text); err != nil {
			return err
		}
	}
	return array.close()
}
