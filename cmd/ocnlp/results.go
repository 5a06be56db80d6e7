package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func resultsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "results",
		Short:   "List, show, export and query stored runs",
		Long:    "Every solve is kept in a SQLite database. Wherever an ID is asked for, any unique start of one will do.",
		Example: "  ocnlp results list --problem brachistochrone\n  ocnlp results show k3x",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	store := &storeFlags{}
	cmd.AddCommand(listCommand(store), showCommand(store), exportCommand(store), sqlCommand(store),
		rerunCommand(store), mergeCommand(store), removeCommand(store))
	store.addPath(cmd)
	// --db may stand before the subcommand as well as after it.
	cmd.PersistentFlags().AddFlag(cmd.Flags().Lookup("db"))
	return cmd
}

// sheetFlags choose the form of a table.
type sheetFlags struct{ json, csv bool }

func (f *sheetFlags) add(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.json, "json", false, "print a JSON array with an object for each row")
	cmd.Flags().BoolVar(&f.csv, "csv", false, "print CSV")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
}

func (f *sheetFlags) write(out io.Writer, s *sheet) error {
	switch {
	case f.json:
		return s.writeJSON(out)
	case f.csv:
		return s.writeCSV(output.Exact(out))
	}
	return s.writeText(out)
}

// browse is read for a command that would otherwise show a mistyped path as an empty database.
func (f *storeFlags) browse(cmd *cobra.Command, work func(*cache.DB) error) error {
	return f.read(func(db *cache.DB) error {
		if _, err := os.Stat(db.Path()); err != nil {
			fmt.Fprintf(cmd.ErrOrStderr(), "There is no results database at %s yet.\n", db.Path())
		}
		return work(db)
	})
}

func sqlCommand(store *storeFlags) *cobra.Command {
	var form sheetFlags
	cmd := &cobra.Command{
		Use:   "sql QUERY",
		Short: "Run a query that only reads",
		Long: "Run one statement of SQL that only reads. The tables and views are runs, constants, parameters, phases,\n" +
			"trajectories, integrals, iterations, sweeps and sweep_cases; docs/results.md describes them.",
		Example: `  ocnlp results sql "SELECT problem, count(*), min(objective) FROM runs GROUP BY problem"`,
		Args:    oneArgument("one query, in quotes"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return store.browse(cmd, func(db *cache.DB) error {
				rows, err := db.Query(cmd.Context(), args[0])
				if err != nil {
					return err
				}
				s, err := sheetOf(rows)
				if err == nil {
					err = form.write(cmd.OutOrStdout(), s)
				}
				return cmp.Or(err, rows.Close())
			})
		},
	}
	form.add(cmd)
	return cmd
}

// sheetOf reads the first row at once, so that most errors come before any output.
func sheetOf(rows *sql.Rows) (*sheet, error) {
	header, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	s := &sheet{header: header, more: func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		row, targets := make([]any, len(header)), make([]any, len(header))
		for i := range row {
			targets[i] = &row[i]
		}
		return row, rows.Scan(targets...)
	}}
	first, err := s.more()
	if first != nil {
		s.rows = [][]any{first}
	}
	return s, err
}

func rerunCommand(store *storeFlags) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:         "rerun ID",
		Short:       "Solve a run again, from the database alone",
		Example:     "  ocnlp results rerun k3x",
		Annotations: map[string]string{handlesStop: ""},
		Args:        oneArgument("the id of one run"),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := store.use(openExisting(cmd), func(db *cache.DB) error {
				solution, outcome := rerun(cmd, store, db, args[0])
				if solution == nil {
					return outcome
				}
				output.Warnings(cmd.ErrOrStderr(), solution)
				write := output.Summary
				if asJSON {
					write = output.JSON
				}
				return cmp.Or(deliver(cmd, func(context.Context) error { return write(cmd.OutOrStdout(), solution) }), outcome)
			})
			return stopped(err, "rerun was stopped")
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the whole result as JSON")
	return cmd
}

// rerun solves a run again, unless IPOPT's log would replace one of its inputs.
func rerun(cmd *cobra.Command, store *storeFlags, db *cache.DB, id string) (*phases.Solution, error) {
	source, err := db.Source(cmd.Context(), id)
	if err != nil {
		return nil, err
	}
	if source != nil {
		problem, err := await.Value(cmd.Context(), func() (*phases.Problem, error) { return problemfile.Read(source) })
		if err == nil {
			err = protectProblem(store.files(cmd), problem)
		}
		if err != nil {
			return nil, err
		}
	}
	return ocnlp.Rerun(cmd.Context(), db, id)
}

// openExisting returns what opens a database for writing, but does not create one.
func openExisting(cmd *cobra.Command) func(string) (*cache.DB, error) {
	return func(path string) (*cache.DB, error) {
		if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
			return nil, fmt.Errorf("there is no results database at %s", path)
		}
		return cache.OpenContext(cmd.Context(), path)
	}
}

func mergeCommand(store *storeFlags) *cobra.Command {
	return &cobra.Command{
		Use:     "merge DB...",
		Short:   "Copy in the runs of other databases",
		Long:    "Copy in the runs of other databases, such as the shards of a sweep. Merging one again changes nothing.",
		Example: "  ocnlp results merge shard-*.db",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			return store.use(cache.Open, func(db *cache.DB) error {
				var failures []error
				for _, path := range paths {
					if added, err := db.Merge(cmd.Context(), path); err != nil {
						failures = append(failures, err)
					} else {
						fmt.Fprintf(cmd.OutOrStdout(), "%s: %d new runs\n", path, added)
					}
				}
				return errors.Join(failures...)
			})
		},
	}
}

func removeCommand(store *storeFlags) *cobra.Command {
	var sweepID string
	cmd := &cobra.Command{
		Use:     "rm ID...",
		Short:   "Delete runs",
		Long:    "Delete runs. If any ID matches no run, or more than one, nothing is deleted.",
		Example: "  ocnlp results rm k3x 7qa\n  ocnlp results rm --sweep m2c",
		RunE: func(cmd *cobra.Command, ids []string) error {
			if len(ids) == 0 && sweepID == "" {
				return errors.New("rm takes the ids of runs, or --sweep ID")
			}
			return store.use(openExisting(cmd), func(db *cache.DB) error {
				if sweepID != "" {
					runs, err := db.List(cmd.Context(), cache.Filter{Sweep: sweepID})
					if err != nil {
						return err
					}
					for _, run := range runs {
						ids = append(ids, run.ID)
					}
				}
				removed, err := db.Remove(cmd.Context(), ids...)
				for _, id := range removed {
					fmt.Fprintln(cmd.OutOrStdout(), "removed", id)
				}
				return err
			})
		},
	}
	cmd.Flags().StringVar(&sweepID, "sweep", "", "delete the cases of the sweep with this `ID`")
	return cmd
}
