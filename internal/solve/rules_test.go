package solve

import (
	"cmp"
	"context"
	"log"
	"maps"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/solve/reduced"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/lgl"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

// TestMain runs the tests on the plain kernels. Whether a hard solve needs a rule depends on rounding, which the vector
// instructions of a machine would change. They are chosen as the program starts, so it starts again.
func TestMain(m *testing.M) {
	if os.Getenv("OCNLP_SIMD") == "plain" {
		os.Exit(m.Run())
	}
	again := exec.Command(os.Args[0], os.Args[1:]...)
	again.Env, again.Stdout, again.Stderr = append(os.Environ(), "OCNLP_SIMD=plain"), os.Stdout, os.Stderr
	if err := again.Run(); err != nil {
		log.Fatal(err)
	}
}

// ruleCase is an entry of testdata/rules.toml, which says what the fields mean.
type ruleCase struct {
	Text, Example, File string
	Status              backends.Status
	Objective           *float64
	Rtol                float64
	Iterations          int
	MostPoints          int `toml:"most_points"`

	Method, Backend   string
	Intervals, Points int
	NoRefine          bool `toml:"no_refine"`
	Start             map[string]float64
	Without           []string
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

// broken is a backend that fails where it starts.
type broken struct{ newton.Backend }

func (b broken) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, s backends.Settings) (*backends.Result, error) {
	s.MaxIterations = 1
	result, err := b.Backend.Solve(ctx, nlp, start, s)
	if err == nil {
		result.Status = backends.Failed
	}
	return result, err
}

// misled is a backend that fails from any start with multipliers.
type misled struct{ newton.Backend }

func (b misled) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, s backends.Settings) (*backends.Result, error) {
	if start.Y != nil {
		return broken{}.Solve(ctx, nlp, start, s)
	}
	return b.Backend.Solve(ctx, nlp, start, s)
}

func (c ruleCase) solver(t *testing.T) *Solver {
	t.Helper()
	options := Options{Method: c.Method, Intervals: c.Intervals, Points: c.Points, NoRefine: c.NoRefine, Backends: []backends.Backend{newton.Backend{}}}
	options.Shooting.MayStiffen = true
	options.Scheme = func(name string) (transcribe.Scheme, error) {
		return map[string]transcribe.Scheme{"lgr": lgr.Scheme{}, "lgl": lgl.Scheme{}}[name], nil
	}
	switch c.Backend {
	case "broken":
		options.Backends = []backends.Backend{broken{}, newton.Backend{}}
	case "misled":
		options.Backends = []backends.Backend{misled{}}
	case "pantoja":
		options.Reduced = &reduced.Backend{Name: c.Backend}
	}
	s, err := New(c.problem(t), ad.Method{}, options)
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
		job.Disabled, job.Settings = slices.Concat(c.Without, disabled), backends.Settings{MaxIterations: cmp.Or(c.Iterations, 1500), Threads: 1}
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
	if c.MostPoints > 0 && slices.ContainsFunc(s.Rounds, func(r phases.Round) bool { return r.Points > c.MostPoints }) {
		return false
	}
	return c.Objective == nil || math.Abs(s.Objective-*c.Objective) <= cmp.Or(c.Rtol, 1e-5)*math.Abs(*c.Objective)
}

func readCases(t *testing.T, name string) map[string]ruleCase {
	t.Helper()
	var cases map[string]ruleCase
	meta, err := toml.DecodeFile("testdata/"+name+".toml", &cases)
	if err != nil || len(meta.Undecoded()) > 0 {
		t.Fatal(err, meta.Undecoded())
	}
	return cases
}

func TestEachRuleIsNeeded(t *testing.T) {
	for name, c := range readCases(t, "rules") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			with := c.solve(t)
			named := slices.ContainsFunc(with.Notes, func(note string) bool { return strings.HasPrefix(note, name+": ") })
			if !c.holds(with) || !named {
				t.Errorf("with the rule it ends as %s (%s) at %.10g after %d iterations, with the notes %q",
					with.Status, with.Message, with.Objective, with.Iterations, with.Notes)
			}
			if notes := strings.Join(with.Notes, "\n"); strings.Contains(notes, reform.Marker) {
				t.Errorf("a note has a name that the user never wrote:\n%s", notes)
			}
			if without := c.solve(t, name); c.holds(without) {
				t.Errorf("it holds without the rule too, after %d iterations and not %d", without.Iterations, with.Iterations)
			}
		})
	}
}

func TestThresholds(t *testing.T) { allHold(t, "thresholds") }

func TestConvexProblems(t *testing.T) { allHold(t, "convex") }

func TestPulses(t *testing.T) { allHold(t, "pulses") }

func allHold(t *testing.T, file string) {
	t.Helper()
	for name, c := range readCases(t, file) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if s := c.solve(t); !c.holds(s) {
				t.Errorf("it ends as %s (%s) at %.10g after %d iterations", s.Status, s.Message, s.Objective, s.Iterations)
			}
		})
	}
}

// interrupting is a backend that ends a context at the fifth search for the least violation, which reports no progress.
type interrupting struct {
	newton.Backend
	searches *int
	cancel   func()
}

func (b interrupting) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, s backends.Settings) (*backends.Result, error) {
	if s.Progress == nil {
		if *b.searches++; *b.searches == 5 {
			b.cancel()
		}
	}
	return b.Backend.Solve(ctx, nlp, start, s)
}

func TestEvidenceThatIsCutShortProvesNoConflict(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := readCases(t, "thresholds")["marquardt"].solver(t)
	s.options.Backends = []backends.Backend{interrupting{searches: new(int), cancel: cancel}}
	job, err := s.NewJob(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	if solution, err := job.Run(ctx); err != nil || solution.Status != backends.Interrupted {
		t.Errorf("it ends as %s, with the error %v", solution.Status, err)
	}
}

func TestALeastViolationInAShortTimeProvesNoConflict(t *testing.T) {
	c := readCases(t, "thresholds")["second-longer-time"]
	c.Iterations = 1200
	if s := c.solve(t, "longer-time"); s.Status == backends.Infeasible {
		t.Errorf("it is called infeasible: %s", s.Message)
	}
}

func TestASquaredConeHasTheMultiplierOfItsSquares(t *testing.T) {
	s := ruleCase{Text: `
minimize = "J"
time.final = 1
states.r = { size = 2, rate = "u", initial = 0, final = [3, 4] }
controls = { u = { size = 2 }, s = { min = 0 } }
path.speed = "3*s^2 >= 3*dot(u, u)"
integrals.J = "s^2"
`}.solve(t)
	tr := s.Phases[0]
	for _, multiplier := range append(tr.PathMultipliers.Get("speed"), tr.PathTotals.Get("speed")) {
		if math.Abs(multiplier+1.0/3) > 1e-6 { // stationarity in s asks for 2s + 6s·μ = 0
			t.Fatalf("a multiplier is %g", multiplier)
		}
	}
}

func TestALimitOnAMagnitudeIsReportedAsItIsWritten(t *testing.T) {
	s := ruleCase{Text: `
minimize = "J"
time.final = 2
states.x = { rate = "u", initial = 0 }
controls.u = {}
path.effort = "6 >= 3*abs(u)"
integrals.J = "(t - 1)*u"
`}.solve(t)
	tr := s.Phases[0]
	if total := tr.PathTotals.Get("effort"); len(tr.Paths) != 1 || math.Abs(total+1.0/3) > 1e-5 { // J is -1/3 of the limit
		t.Errorf("there are %d paths, and the multipliers add up to %g", len(tr.Paths), total)
	}
	for j, at := range tr.T[:len(tr.T)-1] {
		value, multiplier := tr.Paths.Get("effort")[j], tr.PathMultipliers.Get("effort")[j]
		if gain := math.Abs(at - 1); gain > 0.1 && (math.Abs(value) > 1e-5 || math.Abs(multiplier+gain/3) > 1e-5) {
			t.Fatalf("at t = %g the value is %g and its multiplier %g", at, value, multiplier)
		}
	}
}

func TestEachRuleHasAProblemAndARowInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/accuracy.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(manual), "## The rules")
	var rows []string
	for _, cell := range regexp.MustCompile("(?m)^\\| (`[^|]*)\\|").FindAllStringSubmatch(table, -1) {
		rows = append(rows, regexp.MustCompile("[a-z-]+").FindAllString(cell[1], -1)...)
	}
	set := func(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }
	rules := set(slices.Concat(ruleNames(preparations), ruleNames(checks),
		ruleNames(openings, refinements, alternatives, remedies, witnesses, continuations, restarts)))
	if cases := slices.Sorted(maps.Keys(readCases(t, "rules"))); !slices.Equal(cases, rules) {
		t.Errorf("the rules are %q, and there are problems for %q", rules, cases)
	}
	if !slices.Equal(set(rows), rules) {
		t.Errorf("the rules are %q, and the manual has %q", rules, set(rows))
	}
}
