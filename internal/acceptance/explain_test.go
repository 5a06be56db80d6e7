package acceptance

import (
	"context"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// Parts of small problems, in which a semicolon ends a line.
const (
	unitTime   = `minimize = "J"; time.final = 1; `
	leastPush  = `controls.u = {}; integrals.J = "u^2"; `
	zeroToOne  = `states.x = { rate = "u", initial = 0, final = 1 }; `
	unitSpeeds = `controls.u = { min = -1, max = 1 }; integrals.J = "u^2"; `
)

func readInline(t testing.TB, text string) *phases.Problem {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Path: "p.toml", Text: strings.ReplaceAll(text, "; ", "\n")})
	if err != nil {
		t.Fatal(err)
	}
	return problem
}

// attemptInline returns a result of any status.
func attemptInline(t testing.TB, text string, options ocnlp.Options) (*phases.Problem, *phases.Solution) {
	t.Helper()
	problem := readInline(t, text)
	solution, err := ocnlp.Solve(t.Context(), problem, options)
	if solution == nil {
		t.Fatal(err)
	}
	return problem, solution
}

func solveInline(t testing.TB, text string, options ocnlp.Options) (*phases.Problem, *phases.Solution) {
	t.Helper()
	problem, solution := attemptInline(t, text, options)
	if solution.Status != backends.Solved {
		t.Fatalf("%s: %s", solution.Status, solution.Message)
	}
	return problem, solution
}

func wantClose(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

func wantText(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("%q does not match %q", text, pattern)
	}
}

func smallMesh() ocnlp.Options { return ocnlp.Options{Intervals: 3, Points: 3, NoRefine: true} }

func TestConflictsAreNamedAndMeasured(t *testing.T) {
	for name, c := range map[string]struct {
		text, says string
		amount     float64
	}{
		"path":  {unitTime + zeroToOne + leastPush + `path.limit = "u <= 0.5"`, `x.final is violated by 0.5. In the way: limit throughout and x.initial$`, 0.5},
		"start": {unitTime + zeroToOne + leastPush + `path.floor = "x >= 0.25"`, `floor is violated by 0.25 at t = 0. In the way: x.initial$`, 0.25},
		"state bound": {
			unitTime + `states.x = { rate = "2 + u", initial = 0, max = 0.9 }; ` + unitSpeeds,
			`x.max is violated by 0.1 from t = 0.9\d* to 1. In the way: u.min throughout`, 0.1,
		},
		"events": {
			unitTime + `states.x = { rate = "u", initial = 0 }; ` + leastPush + `[events]; low = "x.final <= 1"; high = "x.final >= 3"`,
			`(low|high) is violated by 2. In the way: (low|high)$`, 2,
		},
		"large units": {
			`minimize = "J"; time.final = 1000; states.x = { rate = "u", initial = 0, final = 1e6 }; controls.u = { max = 500 }; integrals.J = "u^2"`,
			`x.final is violated by 5e\+05. In the way: u.max`, 5e5,
		},
		"phases": {
			`minimize = "J"; states.x = { rate = "u", initial = 0, final = 5 }; ` + unitSpeeds +
				`[phases.a]; time.final = 1; [phases.b]; time.final = 2; path.slow = "u <= 0.5"`,
			`b.x.final is violated by 3.5. In the way: .*a.u.max.*a.x.initial`, 3.5,
		},
		"vector": {
			unitTime + `states.r = { size = 2, rate = "u", initial = [0, 0], final = [0.5, 4] }; ` +
				`controls.u = { size = 2, max = 1 }; integrals.J = "dot(u, u)"`,
			`r\[1\].final is violated by 3. In the way: u\[1\].max throughout and r\[1\].initial$`, 3,
		},
		"discrete": {
			`minimize = "J"; time.steps = 10; states.x = { next = "x + u", initial = 0, final = 20 }; ` + unitSpeeds,
			`x.final is violated by 10. In the way: u.max throughout`, 10,
		},
		"algebraic": {unitTime + zeroToOne + leastPush + `algebraics.z = { equation = "z == 2*u", max = 1 }`, `In the way: .*z.max`, 0.5},
		"free time": {
			`minimize = "t.final"; time.final = { max = 0.5 }; ` + zeroToOne + unitSpeeds, `x.final is violated by 0.5.*t.final.max`, 0.5,
		},
		"no freedom": {
			unitTime + `states.x = { rate = "-x", initial = 1, final = 1 }; integrals.J = "x^2"`,
			`Too many equalities: x.initial, x.final and x.rate together make 1 more`, 1 - math.Exp(-1),
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, s := attemptInline(t, c.text, smallMesh())
			if s.Status != backends.Infeasible || len(s.Violations) < 2 {
				t.Fatalf("%s: %s: %v", s.Status, s.Message, s.Violations)
			}
			wantText(t, s.Message, c.says)
			wantClose(t, "the miss", s.Violations[0].Amount, c.amount, 1e-4)
		})
	}
}

// defeatist calls every program infeasible until it is given one with more variables, as the elastic program has.
type defeatist struct {
	newton.Backend
	size    int
	relents bool // and then solves the first again
}

func (d *defeatist) Solve(ctx context.Context, nlp *backends.NLP, start backends.Point, settings backends.Settings) (*backends.Result, error) {
	if d.size == 0 {
		d.size = len(start.X)
	}
	if len(start.X) == d.size {
		point := backends.Point{X: start.X, Y: make([]float64, len(nlp.RowLower)), Z: make([]float64, d.size)}
		return &backends.Result{Point: point, Status: backends.Infeasible, Message: "it looks hard"}, nil
	}
	if d.relents {
		d.size = -1
	}
	return d.Backend.Solve(ctx, nlp, start, settings)
}

func TestFalseVerdictOfInfeasibleIsOverturned(t *testing.T) {
	for relents, want := range map[bool]backends.Status{true: backends.Solved, false: backends.Failed} {
		options := smallMesh()
		options.Backend, options.Plugins.Backends = "newton", []backends.Backend{&defeatist{relents: relents}}
		_, s := attemptInline(t, unitTime+`states.x = { rate = "u - x", initial = 0, final = "goal" }; constants.goal = 1; `+leastPush, options)
		if s.Status != want {
			t.Fatalf("%s: %s", s.Status, s.Message)
		}
		if relents {
			wantClose(t, "the objective", s.Objective, 2/(1-math.Exp(-2)), 1e-4)
			wantClose(t, "its derivative", s.Sensitivities.Get("goal"), 2*s.Objective, 1e-6)
		}
	}
}

func TestFailuresAreNamed(t *testing.T) {
	for name, c := range map[string]struct{ text, says string }{
		"through lets": {
			unitTime + `states.x = { rate = "u + outer", initial = 0 }; ` + leastPush + `constants.k = 0.3; [let]; outer = "2*inner"; inner = "1 + sqrt(k - t)"`,
			`^x.rate \(p.toml:3\) is not a finite number at t = 0.3\d*: in let inner \(p.toml:9\), sqrt\(k - t\) is sqrt\(-0.0\d*\), with k = 0.3`,
		},
		"objective": {`minimize = "J + log(x.final - 2)"; time.final = 1; ` + zeroToOne + leastPush, `^the objective \(p.toml:1\).* is log\(-1\)`},
		"step": {
			`minimize = "J"; time.steps = 10; states.x = { next = "x + u + 1/(t - 4)", initial = 0 }; ` + leastPush,
			`^x.next .* at t = 4: 1/\(t - 4\) is 1/0. No guess`,
		},
		"later phase": {
			`minimize = "J"; ` + zeroToOne + leastPush + `[phases.a]; time.final = 1; [phases.b]; time.final = 2; path.p = "asin(2 + x^2) <= 1"`,
			`^path constraint p .* in phase b at t = 1: asin`,
		},
		"branch not taken": {
			unitTime + `states.x = { rate = "u + if(t > 2, log(-1 - t), 0) + acos(t - 2)", initial = 0 }; ` + leastPush, `is acos\(-2\)`,
		},
		"derivative": {
			unitTime + zeroToOne + `controls.u = {}; integrals.J = "u^2 + asin(1 + 1e-30*u)"`,
			`^integral J .* has no finite derivative at t = 0: .* is asin\(1\), with u = `,
		},
		"edge of a domain": {
			unitTime + `states.x = { rate = "u", initial = 1 }; controls.u = {}; integrals.J = "0.01*u^2 + sqrt(x)"`,
			`integral J .* is at the edge of where it is defined at t = .*sqrt\(x\)`,
		},
		"control runs away":   {`minimize = "x.final"; time.final = 1; states.x = { rate = "u", initial = 0 }; controls.u = {}`, `^u runs away, to -.*Give it a min`},
		"parameter runs away": {`maximize = "p - J"; time.final = 1; parameters.p = {}; ` + zeroToOne + leastPush, `^p runs away.*Give it a max`},
	} {
		t.Run(name, func(t *testing.T) {
			_, s := attemptInline(t, c.text, smallMesh())
			wantText(t, s.Message, c.says)
		})
	}
}

func TestIterationLimitGivesTheWorstViolation(t *testing.T) {
	options := smallMesh()
	options.MaxIterations = 1
	_, s := attemptInline(t, unitTime+`states.x = { rate = "exp(u)", initial = 0, final = 9 }; `+leastPush, options)
	if s.Status != backends.IterationLimit || len(s.Violations) == 0 {
		t.Fatalf("%s, with violations %v", s.Status, s.Violations)
	}
	wantText(t, s.Message, `x.rate is violated by .*Allow more iterations`)
}

func TestWarningsOfSolvedResults(t *testing.T) {
	const table = `tables.drag = { axes = [[0, 1, 1.5, 2]], values = [0, 1, 2, 4] }`
	for name, c := range map[string]struct{ text, says string }{
		"beyond a table": {
			unitTime + `states.x = { rate = "u - drag(x)", initial = 0, final = 3 }; ` + leastPush + table,
			`^the solution lies beyond the grid of table drag at t = 1: x reaches 3, and the data run from 0 to 2$`,
		},
		"on its edge":      {unitTime + `states.x = { rate = "u - drag(x)", initial = 0, final = 2 }; ` + leastPush + table, `^$`},
		"branch not taken": {unitTime + `states.x = { rate = "u - if(t < 0.4, drag(4*t), 0)", initial = 0 }; ` + leastPush + table, `^$`},
		"in the objective": {`minimize = "J + drag(3*x.final)"; time.final = 1; ` + zeroToOne + leastPush + table, `table drag in the objective`},
		"collapsed phase": {
			`minimize = "t.final"; ` + zeroToOne + `[phases.slow]; controls.u = { min = 0, max = 1 }; [phases.fast]; controls.u = { min = 0, max = 2 }`,
			`^phase slow has collapsed[^|]*$`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, s := solveInline(t, c.text, smallMesh())
			var own []string
			for _, warning := range s.Warnings {
				if !strings.Contains(warning, "mesh") {
					own = append(own, warning)
				}
			}
			wantText(t, strings.Join(own, "|"), c.says)
		})
	}
}
