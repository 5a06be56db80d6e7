package acceptance

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/phases"
)

// skipWithoutIpopt ends a test if err says that IPOPT is missing: as a failure where IPOPT is required.
func skipWithoutIpopt(tb testing.TB, err error) {
	tb.Helper()
	switch {
	case !errors.Is(err, backends.ErrUnavailable):
	case os.Getenv("OCNLP_REQUIRE_IPOPT") != "":
		tb.Fatal(err)
	default:
		tb.Skip(err)
	}
}

// onEachBackend runs a check with the native backend and with IPOPT.
func onEachBackend(t *testing.T, check func(t *testing.T, backend string)) {
	t.Run("newton", func(t *testing.T) { check(t, "newton") })
	t.Run("ipopt", func(t *testing.T) {
		_, err := ipopt.Version()
		skipWithoutIpopt(t, err)
		check(t, "ipopt")
	})
}

type values = map[string]float64

// closedForm is a problem with its optimum and some values of its solution.
type closedForm struct {
	text      string
	objective float64
	values    values
}

func (c closedForm) check(t *testing.T, solution *phases.Solution) {
	t.Helper()
	wantClose(t, "the objective", solution.Objective, c.objective, 2e-6)
	found := endValues(solution)
	for name, want := range c.values {
		got, ok := found[name]
		if !ok {
			t.Errorf("the solution has no %s", name)
		}
		wantClose(t, name, got, want, 2e-5)
	}
}

// endValues names the parameters, the integrals and the ends of the series of a solution as a problem file would.
func endValues(solution *phases.Solution) values {
	found := values{}
	for _, p := range solution.Parameters {
		found[p.Name] = p.Value
	}
	for _, tr := range solution.Phases {
		prefix := strings.TrimPrefix(tr.Name+".", "main.")
		for _, group := range []phases.Named[[]float64]{{{Name: "t", Value: tr.T}}, tr.States, tr.Controls, tr.Algebraics, tr.Lets} {
			for _, s := range group {
				found[prefix+s.Name+".initial"], found[prefix+s.Name+".final"] = s.Value[0], s.Value[len(tr.T)-1]
			}
		}
		for _, integral := range tr.Integrals {
			found[prefix+integral.Name] = integral.Value
		}
	}
	return found
}

func solveClosedForms(t *testing.T, cases map[string]closedForm) {
	onEachBackend(t, func(t *testing.T, backend string) {
		for name, c := range cases {
			t.Run(name, func(t *testing.T) {
				_, solution := solveInline(t, c.text, ocnlp.Options{Backend: backend})
				c.check(t, solution)
			})
		}
	})
}

// With x' = u, the least ∫u² that moves x by d in a time T is d²/T. Most optima below follow from that.
const (
	pushed    = leastPush + `states.x.rate = "u"; `
	fromZero  = pushed + `states.x.initial = 0; `
	zeroToTwo = fromZero + `states.x.final = 2; `
	furthest  = `maximize = "x.final"; time.final = 1; `
)

func TestTimesAgainstClosedForms(t *testing.T) {
	const quick = `minimize = "J + t.final - t.initial"; ` + zeroToTwo
	solveClosedForms(t, map[string]closedForm{
		"fixed":           {quick + `time.final = 4`, 5, values{"t.initial": 0, "u.final": 0.5}},
		"free final":      {quick + `time.guess = [0, 3]`, 4, values{"t.final": 2}},
		"final at most":   {quick + `time.final.max = 1`, 5, values{"t.final": 1}},
		"final at least":  {quick + `time.final.min = 4`, 5, values{"t.final": 4}},
		"duration":        {quick + `time = { initial = 3, duration = 2 }; integrals.K = "t"`, 4, values{"t.final": 5, "K": 8}},
		"least duration":  {quick + `time = { initial = -1, duration = { min = 4 } }`, 5, values{"t.final": 3}},
		"free initial":    {quick + `time = { initial = {}, final = 5 }`, 4, values{"t.initial": 3}},
		"bounded initial": {quick + `time = { initial = { min = 4 }, final = 5 }`, 5, values{"t.initial": 4}},
		"both free": {
			`minimize = "J + K"; time = { initial = {}, duration = 2 }; integrals.K = "(t - 7)^2"; ` + zeroToTwo,
			2 + 2.0/3, values{"t.initial": 6, "t.final": 8},
		},
		"final of a parameter": {
			`minimize = "J + 1/T"; parameters.T = { min = 0.01, guess = 1 }; time.final = "T"; ` + leastPush +
				`states.x = { rate = "u/T", initial = 0, final = 2 }`,
			4, values{"T": 0.5, "t.final": 0.5},
		},
		"never backwards": {`minimize = "t.final"; time.initial = 1; ` + fromZero, 1, values{"t.final": 1}},
	})
}

func TestBoundariesAgainstClosedForms(t *testing.T) {
	const second = `time.final = 1; `
	solveClosedForms(t, map[string]closedForm{
		"maximum":       {`maximize = "x.final - J"; ` + second + fromZero, 0.25, values{"x.final": 0.5}},
		"bounded final": {unitTime + fromZero + `states.x.final = { min = 2, max = 3 }`, 4, values{"x.final": 2}},
		"free initial":  {`minimize = "J + x.initial^2"; states.x.final = 2; ` + second + pushed, 2, values{"x.initial": 1}},
		"of a parameter": {
			`minimize = "J + (p - 5)^2"; parameters.p = {}; states.x.final = "2*p"; ` + second + fromZero,
			20, values{"p": 1, "x.final": 2},
		},
		"bounded by a parameter": {
			`minimize = "J + (p - 4)^2"; parameters.p = {}; states.x.final.min = "p"; ` + second + fromZero,
			8, values{"p": 2, "x.final": 2},
		},
		"of another end": {
			`minimize = "J + (x.initial - 3)^2"; states.x.final = "x.initial + 2"; ` + second + pushed, 4, values{"x.final": 5},
		},
		"bounds of a vector parameter": {
			`minimize = "J + sum((p - [3, -1])^2)"; parameters.p = { size = 2, min = 0, max = 1 }; ` + second + zeroToTwo,
			9, values{"p[0]": 1, "p[1]": 0},
		},
		"periodic": {
			`minimize = "J + (x.initial - 2)^2"; states.x.rate = "u + 3"; events.period = "x.final == x.initial"; ` + second + leastPush,
			9, values{"x.final": 2},
		},
		"two-sided event": {unitTime + fromZero + `events.band = "3 <= 2*x.final + 1 <= 9"`, 1, values{"x.final": 1}},
		"ends of a let": {
			unitTime + pushed + `states.x.initial = 1; let.energy = "x^2/2"; let.power = "x*u"; ` +
				`events.gain = "energy.final == energy.initial + 1.5"`,
			1, values{"energy.final": 2, "power.initial": 1, "power.final": 2},
		},
		"integral constraint": {unitTime + fromZero + `integrals.area = "x"; events.given = "area == 1"`, 3, values{"x.final": 1.5}},
		"root of an integral": {`minimize = "sqrt(J)"; ` + second + zeroToTwo, 2, values{"J": 4}},
	})
}

func TestPathsAgainstClosedForms(t *testing.T) {
	solveClosedForms(t, map[string]closedForm{
		"mixed":         {furthest + pushed + `states.x.initial = 1; path.growth = "u <= x"`, math.E, nil},
		"varying sides": {furthest + fromZero + `path.cone = "-1 - t <= u <= 1 + t"`, 1.5, values{"u.final": 2}},
		"at least":      {unitTime + fromZero + `path.push = "u >= 1 + t"`, 7.0 / 3, nil},
		"equality": {
			`minimize = "J + K"; time.final = 1; controls.w = {}; integrals.K = "2*w^2"; path.share = "u + w == 1"; ` + fromZero,
			2.0 / 3, values{"w.final": 1.0 / 3},
		},
		"bound of a state": {
			`maximize = "area"; time.final = 1; integrals.area = "x"; states.x = { rate = "u", initial = 0, max = 0.5 }; ` + unitSpeeds,
			0.375, nil,
		},
		"bounds of a control": {
			`minimize = "t.final"; states.x = { rate = "v", initial = 0, final = 1 }; ` +
				`states.v = { rate = "u", initial = 0, final = 0 }; ` + unitSpeeds,
			2, values{"u.initial": 1, "u.final": -1},
		},
		"algebraic": {
			unitTime + leastPush + `states.x = { rate = "z", initial = 0, final = 1 }; algebraics.z.equation = "z^3 + z == u"`,
			4, values{"z.final": 1, "u.initial": 2},
		},
		"algebraic and no control": {
			`minimize = "x.final"; time.final = 1; states.x = { rate = "-z*x", initial = "exp(1)" }; algebraics.z.equation = "exp(z) == x"`,
			math.Exp(1 / math.E), values{"z.final": 1 / math.E},
		},
	})
}

func TestExpressionsAgainstClosedForms(t *testing.T) {
	const integrate = unitTime + zeroToTwo + `integrals.K = `
	solveClosedForms(t, map[string]closedForm{
		"precedence and any order": {
			integrate + `"e + step"; constants = { e = "gamma/128", gamma = "2^3^2", step = "-2^2 + length", length = "2**3*180*deg/pi" }`,
			4, values{"K": 8},
		},
		"trigonometry": {integrate + `"sin(t) + cos(t) + tan(t)"`, 4, values{"K": 1 - math.Cos(1) + math.Sin(1) - math.Log(math.Cos(1))}},
		"inverses":     {integrate + `"asin(t/2) + acos(t/2) + atan(t) - atan2(2*t, 2)"`, 4, values{"K": math.Pi / 2}},
		"hyperbolic":   {integrate + `"sinh(t) + cosh(t) + exp(t) + tanh(t)"`, 4, values{"K": 2*(math.E-1) + math.Log(math.Cosh(1))}},
		"logarithms":   {integrate + `"log(1 + t) + log10(10^t) + sqrt(1 + 3*t)"`, 4, values{"K": 2*math.Ln2 - 0.5 + 14.0/9}},
		"erf":          {integrate + `"erf(t)"`, 4, values{"K": math.Erf(1) + (1/math.E-1)/math.SqrtPi}},
		"choices":      {integrate + `"abs(-u) + sign(u) + min(u, 5) + max(u, 5) + if(u < 1, 100, x)"`, 4, values{"K": 11}},
		"matrix product": {
			unitTime + `constants.A = [[1, 1], [0, 1]]; states.r = { size = 2, rate = "A*u", initial = 0, final = [3, 1] }; ` +
				`controls.u.size = 2; integrals.J = "dot(u, u)"; let.miss = "inv(A)*r - u"`,
			5, values{"u[0].final": 2, "u[1].final": 1, "miss[0].final": 0},
		},
		"norm": {
			`maximize = "dot([3, 4], r.final)"; time.final = 1; states.r = { size = 2, rate = "u", initial = 0 }; ` +
				`controls.u = { size = 2, guess = [0.5, 0.5] }; path.ball = "norm(u) <= 1"`,
			5, values{"r[0].final": 0.6},
		},
		"rotation": {
			`minimize = "r.final[1]"; time.final = "pi/2"; constants.w = [0, 0, 1]; ` +
				`states.r = { size = 3, rate = "cross(w, r)", initial = [1, 0, 2] }; ` +
				`states.s = { size = 3, rate = "(transpose(skew(w)) + outer(w, w)*eye(3))*s", initial = [1, 0, 1] }`,
			1, values{"r[0].final": 0, "r[2].final": 2, "s[1].final": -1, "s[2].final": math.Exp(math.Pi / 2)},
		},
		"floor and mod of time": {integrate + `"floor(3.5*t) + mod(t, 0.4)"`, 4, values{"K": 9.0/7 + 0.18}},
		"a vector of integrals": {
			`minimize = "sum(w[i]*J[i] for i in range(3))/2 - J[0]/4 + J[2]^2"; time.final = 1; constants.w = [1, 2, 3]; ` +
				`states.r = { size = 3, rate = "u", initial = 0, final = "w" }; controls.u.size = 3; integrals.J = "u .* u"`,
			0.25 + 4 + 13.5 + 81, values{"J[2]": 9},
		},
		"scalar side of a vector relation": {
			`maximize = "sum(r.final)"; time.final = 1; states.r = { size = 3, rate = "u", initial = 0 }; controls.u.size = 3; path.box = "u <= 2"`,
			6, nil,
		},
	})
}

func TestTablesAgainstClosedForms(t *testing.T) {
	const driven = `maximize = "x.final - J"; time.final = 1; states.x.initial = 0; ` + leastPush
	const line = driven + `states.x.rate = "f(u)"; tables.f.axes = [[-1, 0, 3, 4]]; tables.f.values = [-2, 0, 6, 8]; tables.f.method = `
	solveClosedForms(t, map[string]closedForm{
		"a spline holds a cubic": {
			driven + `states.x.rate = "u*f(t)"; tables.f = { axes = [[-1, 0, 0.5, 2, 3]], values = [-1, 0, 0.125, 8, 27] }`, 1.0 / 28, nil,
		},
		"pchip":  {line + `"pchip"`, 1, values{"u.final": 1}},
		"linear": {line + `"linear"`, 1, values{"u.final": 1}},
		"two axes": {
			driven + `states.x.rate = "f(t, u)"; tables.f.axes = [[0, 1, 2], [-1, 1]]; tables.f.values = [[0, 0], [-1, 1], [-4, 4]]`,
			1.0 / 20, values{"u.final": 0.5},
		},
		"beyond the grid": {driven + `states.x.rate = "f(u)"; tables.f = { axes = [[0, 1]], values = [0, 6] }`, 9, nil},
	})
}

func TestTableFromAFileBesideTheProblem(t *testing.T) {
	folder := t.TempDir()
	text := strings.ReplaceAll(unitTime+zeroToTwo, "; ", "\n") +
		"integrals.K = 'f(x)'\ntables.f = { file = 'square.csv', axes = ['h'], values = 'area' }"
	for name, content := range map[string]string{"p.toml": text, "square.csv": "h,area\n0,0\n1,1\n2,4\n3,9\n"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	problem, err := ocnlp.Load(filepath.Join(folder, "p.toml"), nil)
	if err != nil {
		t.Fatal(err)
	}
	onEachBackend(t, func(t *testing.T, backend string) {
		closedForm{objective: 4, values: values{"K": 4.0 / 3}}.check(t, mustSolve(t, problem, ocnlp.Options{Backend: backend}))
	})
}

func TestPhasesAgainstClosedForms(t *testing.T) {
	const first = `minimize = "J"; ` + fromZero + `phases.a.time.final = 1; `
	const two = first + `states.x.final = 3; phases.b.time.duration = 1; `
	solveClosedForms(t, map[string]closedForm{
		"linked": {two, 4.5, values{"a.x.final": 1.5, "b.x.initial": 1.5, "b.t.final": 2, "a.J": 2.25}},
		"overridden constant": {
			`minimize = "J"; time.final = 3; constants.k = 1; states.x = { rate = "k*u", initial = 0, final = 9 }; ` + leastPush +
				`phases.a.time.final = 1; phases.b.constants.k = 2`,
			9, values{"a.u.final": 1, "b.u.initial": 2, "b.t.final": 3},
		},
		"overridden key": {two + `phases.a.controls.u.max = 1`, 5, values{"a.x.final": 1}},
		"jump":           {two + `phases.b.states.x.initial = "a.x.final + 1"`, 2, values{"a.x.final": 1, "b.x.initial": 2}},
		"released":       {two + `phases.a.states.x.final = 1; phases.b.states.x.initial = {}`, 1, values{"b.x.initial": 3}},
		"unlinked": {
			two + `phases.a.states.x.final = 1; phases.b.follows = false; phases.b.states.x.initial = 5`,
			5, values{"b.t.initial": 0, "b.t.final": 1, "b.x.initial": 5},
		},
		"branch": {
			first + `phases.b = { time.final = 2, states.x.final = 3 }; phases.c = { follows = "a", time.final = 2, states.x.final = 0 }`,
			6, values{"b.x.initial": 1, "c.x.initial": 1, "c.t.initial": 1},
		},
		"free time between": {
			`minimize = "J"; time.final = 3; states.x.final = 3; phases.a.states.x.final = 1; phases.b = {}; ` + fromZero,
			3, values{"a.t.final": 1},
		},
		"integral of one phase": {two + `events.cap = "b.J <= 1"`, 5, values{"a.x.final": 2}},
		"state of one phase": {
			two + `phases.b.states.clock = { rate = "t", initial = "a.x.final" }`, 4.5, values{"b.clock.final": 3},
		},
	})
}

func TestDiscreteTimeAgainstClosedForms(t *testing.T) {
	const steps = `minimize = "J"; states.x = { next = "x + u", initial = 0, final = 7 }; integrals.K = "t"; ` + leastPush
	solveClosedForms(t, map[string]closedForm{
		"one phase": {steps + `time.steps = 4`, 49.0 / 4, values{"K": 6, "t.final": 4}},
		"one step":  {steps + `time.steps = 1`, 49, values{"K": 0}},
		"path":      {steps + `time.steps = 3; path.ramp = "u <= 1 + 2*t"`, 19, values{"u.initial": 1}},
		"two phases": {
			steps + `phases.a.time.steps = 2; phases.b = { time.steps = 3, states.x.next = "x + 2*u" }`,
			3.5, values{"a.x.final": 1, "b.t.initial": 2, "b.t.final": 5, "b.K": 9},
		},
		"and then continuous": {
			`minimize = "J"; states.x = { initial = 0, final = 6 }; ` + leastPush +
				`phases.a = { time.steps = 2, states.x.next = "x + u" }; phases.b = { time.duration = 1, states.x.rate = "u" }`,
			12, values{"a.x.final": 4, "b.t.final": 3},
		},
	})
}

func TestGuessesChooseAmongOptima(t *testing.T) {
	const wells = `minimize = "J"; time.final = 1; integrals.J = "(u^2 - 1)^2"; states.x = { rate = "u", initial = 0 }; controls.u.guess = `
	solveClosedForms(t, map[string]closedForm{
		"value":      {wells + `2`, 0, values{"x.final": 1}},
		"expression": {wells + `"-1 - t"`, 0, values{"x.final": -1}},
		"list":       {wells + `[-2, -1, -3]`, 0, values{"x.final": -1}},
		"parameter":  {`minimize = "(p^2 - 4)^2 + J"; time.final = 1; parameters.p = { guess = -3, scale = 2 }; ` + fromZero, 0, values{"p": -2}},
		"time": {
			`minimize = "J + cos(t.final)"; time.guess = [0, 9]; path.push = "u >= sqrt(0.5)"; ` + fromZero,
			17*math.Pi/12 - math.Sqrt(3)/2, values{"t.final": 17 * math.Pi / 6},
		},
	})
}

func TestMeshAndSolverOfTheFile(t *testing.T) {
	onEachBackend(t, func(t *testing.T, backend string) {
		text := unitTime + zeroToTwo + `mesh = { method = "lgl", intervals = [1, 3], points = 4, refine = false }; ` +
			`solver = { derivs = "hyperdual", tolerance = 1e-10, backend = "` + backend + `" }`
		_, solution := solveInline(t, text, ocnlp.Options{})
		closedForm{objective: 4}.check(t, solution)
		if tr := solution.Phases[0]; solution.Backend != backend || solution.Method != "lgl" || len(tr.T) != 7 || tr.T[3] != 0.25 {
			t.Errorf("%s by %s at the times %v", solution.Method, solution.Backend, tr.T)
		}
		_, solution = solveInline(t, text, ocnlp.Options{Method: "lgr", Intervals: 5, Points: 2})
		if tr := solution.Phases[0]; solution.Method != "lgr" || len(tr.T) != 11 {
			t.Errorf("the options gave %s at the times %v", solution.Method, tr.T)
		}
	})
}
