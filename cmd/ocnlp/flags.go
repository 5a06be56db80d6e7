package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/text/choices"
	"github.com/ocnlp/ocnlp/phases"
)

// problemFlags are the flags of every command that reads and solves a problem.
type problemFlags struct {
	options ocnlp.Options
	set     []string
	fitted  string    // the run whose parameters replace constants
	began   time.Time // when the file was opened; the time limit counts from here
}

func (f *problemFlags) add(cmd *cobra.Command) {
	o, flags := &f.options, cmd.Flags()
	f.addSet(cmd)
	addChoice(cmd, &o.Backend, "backend", "solver", choices.Backends.Names...)
	addChoice(cmd, &o.Method, "method", "transcription", choices.Methods.Names...)
	addChoice(cmd, &o.Derivs, "derivs", "derivative method", choices.Derivs.Names...)
	flags.Var((*count)(&o.Intervals), "intervals", "intervals in each phase of the first mesh")
	flags.Var((*count)(&o.Points), "points", "collocation points in each interval of the first mesh")
	flags.BoolVar(&o.NoRefine, "no-refine", false, "keep the first mesh; a large mesh error is then only a warning")
	flags.Var((*positive)(&o.MeshTolerance), "mesh-tol", "tolerance on the estimated relative error of the mesh (default 1e-6)")
	flags.Var((*positive)(&o.Tolerance), "tol", "tolerance on the conditions of optimality (default 1e-8)")
	flags.Var((*count)(&o.MaxIterations), "max-iterations", "stop after this many iterations")
	flags.Var((*seconds)(&o.TimeLimit), "max-seconds", "stop after this much time")
	flags.Var((*count)(&o.Threads), "threads", "use at most this many threads in one solve (default all cores)")
	f.addFitFlags(cmd)
	addShootingFlags(cmd, &o.Shooting)
	addPantojaFlags(cmd, &o.Pantoja)
}

// addSet adds --set, as the first of flags that are listed in order.
func (f *problemFlags) addSet(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	cmd.Flags().StringArrayVar(&f.set, "set", nil, "replace a constant, as `NAME=VALUE`; may be repeated")
}

// addChoice adds a flag that takes one of some names, of which the first is the default.
func addChoice(cmd *cobra.Command, value *string, name, what string, names ...string) {
	usage := fmt.Sprintf("`NAME` of the %s: %s (default), %s", what, names[0], strings.Join(names[1:], ", "))
	cmd.Flags().StringVar(value, name, "", usage)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)))
}

// constants returns what --set asks for.
func (f *problemFlags) constants() (map[string]string, error) {
	set := map[string]string{}
	for _, entry := range f.set {
		name, value, ok := strings.Cut(entry, "=")
		if name = strings.TrimSpace(name); !ok || name == "" || strings.TrimSpace(value) == "" {
			return nil, fmt.Errorf("--set takes NAME=VALUE, not %q", entry)
		}
		set[name] = value
	}
	return set, nil
}

func (f *problemFlags) load(cmd *cobra.Command, path string) (*phases.Problem, error) {
	f.began = time.Now()
	set, err := f.constants()
	if err != nil {
		return nil, err
	}
	ctx, cancel := await.Limit(cmd.Context(), f.began, f.options.TimeLimit)
	defer cancel()
	problem, err := await.Value(ctx, func() (*phases.Problem, error) {
		problem, err := ocnlp.Load(path, set)
		if err != nil || !cmd.Flags().Changed(parametersFrom) {
			return problem, err
		}
		return f.withEstimates(cmd, problem)
	})
	err = stopped(err, "stopped while reading "+path)
	if _, absent := os.Stat(path); absent != nil && slices.Contains(exampleNames(), fileStem(path)) {
		err = fmt.Errorf("%w\n'ocnlp examples %s' writes the example of that name to %[2]s.toml", err, fileStem(path))
	}
	return problem, err
}

// timeLimit returns the limit that the flags or else the problem set, or 0.
func (f *problemFlags) timeLimit(problem *phases.Problem) time.Duration {
	return cmp.Or(f.options.TimeLimit, duration(problem.Solver.MaxSeconds))
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Ceil(min(seconds, math.MaxInt32) * float64(time.Second)))
}

// count is a flag for a whole number from 1 up. Zero, which options read as "not given", is refused.
type count int

func (c *count) String() string { return strconv.Itoa(int(*c)) }
func (c *count) Type() string   { return "N" }
func (c *count) Set(text string) error {
	n, err := strconv.Atoi(text)
	if errors.Is(err, strconv.ErrRange) {
		return errors.New("it is past the limit")
	}
	if err != nil || n < 1 {
		return errors.New("it must be a whole number, at least 1")
	}
	*c = count(n)
	return nil
}

// positive is a flag for a finite number above zero.
type positive float64

func (p *positive) String() string { return strconv.FormatFloat(float64(*p), 'g', -1, 64) }
func (p *positive) Type() string   { return "E" }
func (p *positive) Set(text string) error {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || !(x > 0) || math.IsInf(x, 0) {
		return errors.New("it must be a number above 0")
	}
	*p = positive(x)
	return nil
}

// seconds is a flag for a length of time.
type seconds time.Duration

func (s *seconds) String() string {
	return strconv.FormatFloat(time.Duration(*s).Seconds(), 'g', -1, 64)
}
func (s *seconds) Type() string { return "S" }
func (s *seconds) Set(text string) error {
	var p positive
	err := p.Set(text)
	*s = seconds(duration(float64(p)))
	return err
}
