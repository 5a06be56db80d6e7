package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
)

// listedRuns is how many runs the table shows unless asked. JSON and CSV have all, since a program cannot see a hint.
const listedRuns = 50

type listFlags struct {
	form         sheetFlags
	filter       cache.Filter
	where        []string
	since, until string
	all          bool
}

func listCommand(store *storeFlags) *cobra.Command {
	var f listFlags
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List runs, newest first",
		Example: "  ocnlp results list --problem goddard --status solved --sort objective\n" +
			"  ocnlp results list --where 'g>9' --since 2026-01-31 --json",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.parse(); err != nil {
				return err
			}
			return store.browse(cmd, func(db *cache.DB) error { return f.list(cmd, db) })
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.filter.Problem, "problem", "", "only runs of the problem with this `NAME`")
	flags.StringVar((*string)(&f.filter.Status), "status", "", "only runs with this `STATUS`")
	flags.StringArrayVar(&f.where, "where", nil, "only runs whose constant meets a `CONDITION` such as g=9.81 or 'g<5'; may be repeated")
	flags.StringVar(&f.filter.Sweep, "sweep", "", "only the cases of the sweep with this `ID`")
	flags.StringVar(&f.since, "since", "", "only runs from this local `DATE` or time on, as 2026-01-31 or 2026-01-31T09:30")
	flags.StringVar(&f.until, "until", "", "only runs up to the end of this `DATE` or time")
	flags.StringVar(&f.filter.Sort, "sort", "", "sort by this `NAME`: a constant, or "+strings.Join(cache.SortColumns(), ", "))
	flags.BoolVar(&f.filter.Reverse, "reverse", false, "reverse the order")
	flags.Var((*count)(&f.filter.Limit), "limit", fmt.Sprintf("list at most this many runs (default %d in the table, and all in JSON and CSV)", listedRuns))
	flags.BoolVar(&f.all, "all", false, "list every run")
	cmd.MarkFlagsMutuallyExclusive("limit", "all")
	f.form.add(cmd)
	return cmd
}

func (f *listFlags) parse() (err error) {
	statuses := []backends.Status{backends.Solved, backends.Acceptable, backends.Infeasible, backends.Unbounded,
		backends.IterationLimit, backends.TimeLimit, backends.MeshLimit, backends.Interrupted, backends.Failed}
	if f.filter.Status != "" && !slices.Contains(statuses, f.filter.Status) {
		return fmt.Errorf("there is no status %q; choose from %v", f.filter.Status, statuses)
	}
	for _, text := range f.where {
		condition, err := parseCondition(text)
		if err != nil {
			return err
		}
		f.filter.Constants = append(f.filter.Constants, condition)
	}
	if f.filter.Since, _, err = parsePeriod("--since", f.since); err != nil {
		return err
	}
	_, f.filter.Before, err = parsePeriod("--until", f.until)
	return err
}

func parseCondition(text string) (cache.Condition, error) {
	if at := strings.IndexAny(text, "=!<>"); at > 0 {
		rest := strings.TrimLeft(text[at:], "=!<>")
		operator := strings.Replace(strings.TrimSuffix(text[at:], rest), "==", "=", 1)
		if value, ok := sweep.Number(strings.TrimSpace(rest)); ok {
			return cache.Condition{Name: strings.TrimSpace(text[:at]), Operator: operator, Value: value}, nil
		}
	}
	return cache.Condition{}, fmt.Errorf("--where takes a constant, a comparison and a number, as in 'g<=9.81', not %q", text)
}

// parsePeriod returns the start and end of the day, minute or second that text names.
func parsePeriod(flag, text string) (start, end time.Time, err error) {
	if text == "" {
		return start, end, nil
	}
	if start, err := time.ParseInLocation(time.DateOnly, text, time.Local); err == nil {
		return start, start.AddDate(0, 0, 1), nil
	}
	for layout, length := range map[string]time.Duration{"2006-01-02T15:04": time.Minute, "2006-01-02T15:04:05": time.Second, time.RFC3339: time.Second} {
		if start, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), time.Local); err == nil {
			return start, start.Add(length), nil
		}
	}
	return start, end, fmt.Errorf("%s takes a date such as 2026-01-31 or a time such as 2026-01-31T09:30, not %q", flag, text)
}

func (f *listFlags) list(cmd *cobra.Command, db *cache.DB) error {
	table := !f.form.json && !f.form.csv
	capped := table && !f.all && f.filter.Limit == 0
	if capped {
		f.filter.Limit = listedRuns + 1
	}
	runs, err := db.List(cmd.Context(), f.filter)
	if err != nil {
		return err
	}
	if capped && len(runs) > listedRuns {
		runs = runs[:listedRuns]
		defer fmt.Fprintf(cmd.ErrOrStderr(), "These are the first %d; --all lists the rest.\n", listedRuns)
	}
	if table {
		return briefRuns(runs).writeText(cmd.OutOrStdout())
	}
	s := &sheet{header: []string{"id", "created", "problem", "status", "message", "objective", "iterations", "mesh_error", "seconds", "backend", "method", "set"}}
	for _, r := range runs {
		var set any = r.Set
		if f.form.csv {
			set = settingsText(r.Set)
		}
		s.rows = append(s.rows, []any{r.ID, r.Created.Format(time.RFC3339Nano), r.Problem, string(r.Status), r.Message, r.Objective,
			r.Iterations, r.MeshError, r.Seconds, r.Backend, r.Method, set})
	}
	return f.form.write(cmd.OutOrStdout(), s)
}

func briefRuns(runs []cache.Run) *sheet {
	s := &sheet{header: []string{"id", "created", "problem", "status", "objective", "iterations", "backend", "set"}}
	for _, r := range runs {
		s.rows = append(s.rows, []any{r.ID, r.Created.Local().Format("2006-01-02 15:04"), r.Problem, string(r.Status), r.Objective,
			r.Iterations, r.Backend, settingsText(r.Set)})
	}
	return s.withoutEmptyColumns()
}

func settingsText(set map[string]string) string {
	var words []string
	for _, name := range slices.Sorted(maps.Keys(set)) {
		words = append(words, name+"="+set[name])
	}
	return strings.Join(words, " ")
}
