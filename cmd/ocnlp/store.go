package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// storeFlags say how a command uses the results database.
type storeFlags struct {
	path   string
	off    bool
	from   string
	guess  string
	starts int
	seed   uint64
}

// addPath adds --db alone, for a command that only reads results.
func (f *storeFlags) addPath(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "db", "", "`PATH` of the results database (default $OCNLP_DB, or one in your data directory)")
}

// addDatabase adds --db and --no-cache, for a command that may solve.
func (f *storeFlags) addDatabase(cmd *cobra.Command) {
	f.addPath(cmd)
	cmd.Flags().BoolVar(&f.off, "no-cache", false, "neither read nor write the results database")
}

// add adds all the flags of the solve command.
func (f *storeFlags) add(cmd *cobra.Command) {
	f.addDatabase(cmd)
	cmd.Flags().StringVar(&f.from, "from", "", "start from the stored run with this `ID`")
	cmd.Flags().StringVar(&f.guess, "guess", "", "start from the CSV file at `PATH`, which has a column of time and any of the variables")
	cmd.Flags().Var((*count)(&f.starts), "multistart", "solve from this many varied guesses, and list the distinct optima")
	cmd.Flags().Uint64Var(&f.seed, "seed", 1, "the `SEED` of the guesses of --multistart")
}

func (f *storeFlags) location() (string, error) {
	if f.path != "" {
		return f.path, nil
	}
	return cache.DefaultPath()
}

// use runs work on the database, which open opens.
func (f *storeFlags) use(open func(string) (*cache.DB, error), work func(*cache.DB) error) error {
	if f.off {
		return errors.New("a stored run is in the results database, which --no-cache turns off")
	}
	path, err := f.location()
	if err != nil {
		return err
	}
	db, err := open(path)
	if err != nil {
		return err
	}
	return errors.Join(work(db), db.Close())
}

// read runs work on the database, opened for reading.
func (f *storeFlags) read(work func(*cache.DB) error) error { return f.use(cache.OpenReadOnly, work) }

// connect opens the database for solves. They go on without one, so a failure is only their warning.
func (f *storeFlags) connect(ctx context.Context, options *ocnlp.Options) (warnings []string, disconnect func()) {
	if f.off {
		return nil, func() {}
	}
	ctx, cancel := await.Half(ctx)
	defer cancel()
	path, err := f.location()
	if err == nil {
		options.Store.DB, err = cache.OpenContext(ctx, path)
	}
	if err != nil {
		return []string{err.Error() + "; the result is not stored (--no-cache silences this)"}, func() {}
	}
	// What was committed is safe in the log even if closing fails to fold that in.
	return nil, func() { _ = options.Store.DB.Close() }
}

// solve solves a problem that the flags have loaded, and shows its progress. The context has the time limit.
func (f *storeFlags) solve(ctx context.Context, cmd *cobra.Command, problem *phases.Problem, flags *problemFlags) (solution *phases.Solution, err error) {
	if f.starts == 0 && cmd.Flags().Changed("seed") {
		return nil, errors.New("--seed varies the guesses of --multistart, which was not given")
	}
	c := ocnlp.Case{Began: flags.began}
	var ofStart []string
	c.Start, ofStart, err = f.start(ctx, cmd, problem)
	if err != nil {
		return nil, err
	}
	progress := output.NewProgress(cmd.ErrOrStderr())
	defer progress.Clear()
	options := flags.options
	options.Progress = progress.Show
	warnings, disconnect := f.connect(ctx, &options)
	defer disconnect()
	solver, err := await.Value(ctx, func() (*ocnlp.Solver, error) { return ocnlp.Prepare(problem, options) })
	if err != nil {
		return nil, stopped(err, "stopped while differentiating the problem")
	}
	if f.starts > 0 {
		solution, err = solver.Multistart(cmd.Context(), c, f.starts, f.seed)
	} else {
		solution, err = solver.Solve(ctx, c)
	}
	if solution != nil {
		solution.Warnings = append(solution.Warnings, warnings...)
		solution.Warnings = append(solution.Warnings, ofStart...)
	}
	return solution, err
}

// start returns what the flags say to start from, which may be nil, and the warnings about it.
func (f *storeFlags) start(ctx context.Context, cmd *cobra.Command, problem *phases.Problem) (start *phases.Solution, warnings []string, err error) {
	switch from, guess := cmd.Flags().Changed("from"), cmd.Flags().Changed("guess"); {
	case from && guess:
		return nil, nil, errors.New("--from and --guess each give a start; give one of them")
	case from:
		start, err = await.Value(ctx, func() (*phases.Solution, error) { return f.loadSolution(cmd, f.from) })
		if err != nil {
			return nil, nil, stopped(fmt.Errorf("--from: %w", err), "stopped while reading run "+f.from)
		}
		return start, startWarnings(problem, start), nil
	case guess && f.guess == "":
		return nil, nil, errors.New("--guess needs the path of a CSV file")
	case guess:
		start, err = await.Value(ctx, func() (*phases.Solution, error) { return ocnlp.LoadGuess(f.guess, problem) })
		if err != nil {
			return nil, nil, stopped(err, "stopped while reading "+f.guess)
		}
		return start, start.Warnings, nil
	}
	return nil, nil, nil
}

// afterSolve returns the context of what follows a solve. The time limit of a multistart is for each start alone.
func (f *storeFlags) afterSolve(limited context.Context, cmd *cobra.Command) context.Context {
	if f.starts > 0 {
		return cmd.Context()
	}
	return limited
}

// startWarnings says when an earlier run had nothing to give.
func startWarnings(problem *phases.Problem, start *phases.Solution) []string {
	for _, ph := range problem.Phases {
		tr := start.Phase(ph.Name)
		if len(problem.Phases) == 1 && len(start.Phases) == 1 {
			tr = start.Phases[0]
		}
		for _, state := range ph.States {
			if tr != nil && tr.Curve(state.Name) != nil {
				return nil
			}
		}
	}
	return []string{fmt.Sprintf("run %s of %s has no state of this problem by phase and name, so it was of little use as a start", start.ID, start.Problem)}
}

// loadSolution returns the stored solution whose id starts with the given text.
func (f *storeFlags) loadSolution(cmd *cobra.Command, id string) (solution *phases.Solution, err error) {
	err = f.read(func(db *cache.DB) error {
		record, err := db.Get(cmd.Context(), id)
		if err == nil {
			solution = record.Solution
		}
		return err
	})
	return solution, err
}

// loadRun returns a stored solution, and its problem read again from the database alone. The error matches
// cache.ErrNotFound if no run has such an id.
func (f *storeFlags) loadRun(cmd *cobra.Command, id string) (*phases.Problem, *phases.Solution, error) {
	solution, err := f.loadSolution(cmd, id)
	if err != nil {
		return nil, nil, err
	}
	if len(solution.Phases) == 0 {
		return nil, nil, fmt.Errorf("run %s has no trajectory: %s", solution.ID, solution.Message)
	}
	source, err := f.loadSource(cmd, solution.ID)
	if err != nil {
		return nil, nil, err
	}
	problem, err := problemfile.Read(source)
	return problem, solution, err
}

func (f *storeFlags) loadSource(cmd *cobra.Command, id string) (source *phases.Source, err error) {
	err = f.read(func(db *cache.DB) error {
		if source, err = db.Source(cmd.Context(), id); err == nil && source == nil {
			return fmt.Errorf("the problem of run %s was built in Go, so the database has no file of it", id)
		}
		return err
	})
	return source, err
}

// loadSweep returns a stored sweep and its cases. The error matches cache.ErrNotFound if no sweep has such an id.
func (f *storeFlags) loadSweep(cmd *cobra.Command, id string) (sweep *cache.Sweep, cases []cache.SweepCase, err error) {
	err = f.read(func(db *cache.DB) error {
		sweep, cases, err = db.Sweep(cmd.Context(), id)
		return err
	})
	return sweep, cases, err
}
