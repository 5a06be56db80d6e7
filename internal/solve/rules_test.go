package solve

import (
	"cmp"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/solve/reduced"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/lgl"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

// ruleCase is an entry of testdata/rules.toml, which says what the fields mean.
type ruleCase struct {
	Text, Example, File string
	Status              backends.Status
	Objective           *float64
	Rtol                float64
	Iterations          int

	Method, Backend   string
	Intervals, Points int
	NoRefine          bool `toml:"no_refine"`
	Start             map[string]float64
}

func (c ruleCase) problem(t *testing.T) *phases.Problem {
	t.Helper()
	var problem *phases.Problem
	var err error
	switch {
	case c.Example != "":
		problem, err = problemfile.Load("../../problems/"+c.Example+".toml", nil)
	case c.File != "":
		problem, err = problemfile.Load("testdata/"+c.File, nil)
	default:
		problem, err = problemfile.Read(&phases.Source{Path: "case.toml", Text: c.Text})
	}
	if err != nil {
		t.Fatal(err)
	}
	return problem
}

func (c ruleCase) solver(t *testing.T) *Solver {
	t.Helper()
	m, err := model.Compile(c.problem(t), ad.Method{})
	if err != nil {
		t.Fatal(err)
	}
	options := Options{Method: c.Method, Intervals: c.Intervals, Points: c.Points, NoRefine: c.NoRefine, Backends: []backends.Backend{newton.Backend{}}}
	options.Shooting.MayStiffen = true
	options.Scheme = func(name string) (transcribe.Scheme, error) {
		return map[string]transcribe.Scheme{"lgr": lgr.Scheme{}, "lgl": lgl.Scheme{}}[name], nil
	}
	switch c.Backend {
	case "auto":
		if _, err := ipopt.Version(); err != nil && os.Getenv("OCNLP_REQUIRE_IPOPT") == "" {
			t.Skip(err)
		}
		options.Backends = append(options.Backends, ipopt.Backend{})
	case "pantoja":
		options.Reduced = &reduced.Backend{Name: c.Backend}
	}
	s, err := New(m, options)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func (c ruleCase) solve(t *testing.T, disabled ...string) *phases.Solution {
	t.Helper()
	s := c.solver(t)
	run := func(constants map[string]float64, start *phases.Solution) *phases.Solution {
		job, err := s.NewJob(constants, start)
		if err != nil {
			t.Fatal(err)
		}
		job.Disabled, job.Settings = disabled, backends.Settings{MaxIterations: cmp.Or(c.Iterations, 1500), Threads: 1}
		solution, err := job.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return solution
	}
	if c.Start == nil {
		return run(nil, nil)
	}
	return run(nil, run(c.Start, nil))
}

func (c ruleCase) holds(s *phases.Solution) bool {
	if s.Status != cmp.Or(c.Status, backends.Solved) {
		return false
	}
	return c.Objective == nil || math.Abs(s.Objective-*c.Objective) <= cmp.Or(c.Rtol, 1e-5)*math.Abs(*c.Objective)
}

func readRuleCases(t *testing.T) map[string]ruleCase {
	t.Helper()
	var cases map[string]ruleCase
	meta, err := toml.DecodeFile("testdata/rules.toml", &cases)
	if err != nil || len(meta.Undecoded()) > 0 {
		t.Fatal(err, meta.Undecoded())
	}
	return cases
}

func TestEachRuleIsNeeded(t *testing.T) {
	for name, c := range readRuleCases(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			with := c.solve(t)
			named := slices.ContainsFunc(with.Notes, func(note string) bool { return strings.HasPrefix(note, name+": ") })
			if !c.holds(with) || !named {
				t.Errorf("with the rule it ends as %s (%s) at %.10g after %d iterations, with the notes %q",
					with.Status, with.Message, with.Objective, with.Iterations, with.Notes)
			}
			if without := c.solve(t, name); c.holds(without) {
				t.Errorf("it holds without the rule too, after %d iterations and not %d", without.Iterations, with.Iterations)
			}
		})
	}
}
