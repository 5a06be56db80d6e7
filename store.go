package ocnlp

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/solve"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
)

// StoreOptions say where results are kept.
type StoreOptions struct {
	// DB, if not nil, records every solve, and answers one that it has seen solved. Its failures become warnings
	// of the result. A solve with plug-ins, or with a function that has no identity, is recorded but always run.
	DB *cache.DB
	// Fresh solves again even if the database has the answer.
	Fresh bool
}

// origin is how a sweep or a multistart came by the start of a case.
type origin struct {
	Continued bool       `json:"-"`
	Variation *variation `json:",omitempty"`
}

// solveStored answers a job from the results database, or else computes and records it.
func (s *Solver) solveStored(ctx context.Context, job *solve.Job, c Case) (*phases.Solution, error) {
	if s.options.Store.DB == nil {
		return s.computeFrom(ctx, job, c)
	}
	lookup := cache.Lookup{Key: s.key(job.Instance, c), StartKey: startKey(c)}
	solution, failure := s.recall(ctx, lookup, job.Began)
	if solution != nil {
		return solution, nil
	}
	solution, err := s.computeFrom(ctx, job, c)
	if err != nil {
		return nil, err
	}
	if err := s.record(ctx, solution, lookup, job.Instance, c); err != nil {
		solution.Warnings = append(solution.Warnings, notStored(err))
	} else if failure != nil {
		solution.Warnings = append(solution.Warnings, failure.Error()+"; the problem was solved again")
	}
	return solution, nil
}

// notStored words the failure of the results database as the warning of a result.
func notStored(err error) string { return err.Error() + "; the result is not stored" }

// recall returns the stored answer to a lookup, made true of this solve, or nil.
func (s *Solver) recall(ctx context.Context, lookup cache.Lookup, began time.Time) (*phases.Solution, error) {
	store, problem := s.options.Store, s.problem
	if store.DB == nil || store.Fresh || lookup.Key == "" {
		return nil, nil
	}
	ctx, cancel := await.Half(ctx)
	defer cancel()
	lookup.IpoptVersion = knownIpoptVersion
	r, err := store.DB.Find(ctx, lookup)
	if r == nil || err != nil {
		return nil, err
	}
	solution := r.Solution
	own := slices.DeleteFunc(solution.Warnings, func(w string) bool { return slices.Contains(r.FileWarnings, w) })
	if texts := slices.Concat(own, solution.Notes, []string{solution.Message}); len(own)+len(solution.Notes)+len(solution.Message) > 0 {
		if then, err := store.DB.Source(ctx, solution.ID); err != nil || pointsElsewhere(texts, then, problem.Source) {
			return nil, err
		}
	}
	solution.Cached, solution.Problem, solution.Warnings = true, problem.Name, slices.Concat(problem.Warnings, own)
	elapsed := time.Since(began).Seconds()
	solution.Timing = phases.Timing{Setup: elapsed, Total: elapsed}
	return solution, nil
}

// pointsElsewhere reports whether a text names a place in a file that has since been moved or edited.
func pointsElsewhere(texts []string, then, now *phases.Source) bool {
	if then == nil || then.Path == "" || now != nil && now.Path == then.Path && now.Text == then.Text {
		return false
	}
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, then.Path+":") })
}

// ipoptVersion is a variable so that a test can stand in another library.
var ipoptVersion = func() string {
	version, _ := ipopt.Version() // with no library there is no version, and no run of IPOPT's matches
	return version
}

// knownIpoptVersion matches no run if the version is unknown, since two such libraries need not be the same.
func knownIpoptVersion() string {
	if version := ipoptVersion(); !strings.HasPrefix(version, "unknown") {
		return version
	}
	return ""
}

// record stores a solution and gives it its id. An interrupted solve is stored too.
func (s *Solver) record(ctx context.Context, solution *phases.Solution, lookup cache.Lookup, in *model.Instance, c Case) error {
	options, err := json.Marshal(recipe{Options: s.options, origin: c.origin, UsedPlugins: s.sharedDigests().plugins})
	if err != nil {
		return err
	}
	r := &cache.Record{
		Solution: solution, FileWarnings: s.problem.Warnings, Options: options, Version: Version,
		Key: lookup.Key, StartKey: lookup.StartKey, Continued: c.origin.Continued,
	}
	if c.Start != nil {
		r.StartID = c.Start.ID
	}
	name := ipopt.Backend{}.Name()
	if solution.Backend == name || slices.ContainsFunc(solution.Rounds, func(r phases.Round) bool { return r.Backend == name }) {
		r.IpoptVersion = ipoptVersion()
	}
	solution.ID, err = s.options.Store.DB.Put(ctx, r, sourceWith(s.problem, in, c.Constants))
	return err
}

// recipe is what a run records of its options. The fields that it repeats hide those that JSON cannot hold.
type recipe struct {
	Options
	origin
	UsedPlugins              bool      `json:",omitempty"`
	Store, Plugins, Progress *struct{} `json:",omitempty"`
}

// sourceWith returns the source that reads as the problem with some constants replaced.
func sourceWith(problem *phases.Problem, in *model.Instance, constants map[string]float64) *phases.Source {
	if problem.Source == nil || len(constants) == 0 {
		return problem.Source
	}
	set := map[string]string{}
	for name, value := range constants {
		set[name] = sweep.Format(value)
	}
	// Replacing a constant in the file can also replace a phase's own of that name, which a case leaves alone.
	for i, c := range problem.Constants {
		if _, bare, own := strings.Cut(c.Name, "."); own && set[bare] != "" {
			set[c.Name] = sweep.Format(in.Constants[i])
		}
	}
	return withSet(problem.Source, set)
}

func withSet(source *phases.Source, set map[string]string) *phases.Source {
	changed := *source
	changed.Set = map[string]string{}
	maps.Copy(changed.Set, source.Set)
	maps.Copy(changed.Set, set)
	return &changed
}
