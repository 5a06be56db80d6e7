package newton_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/backendtest"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

func TestConformance(t *testing.T) { backendtest.Run(t, newton.Backend{}) }

// transcribe returns a problem on an even LGR mesh, with its guess.
func transcribe(t *testing.T, text string, intervals int) (*nlp.Program, backends.Point) {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Path: "test.toml", Text: text})
	if err != nil {
		t.Fatal(err)
	}
	m, err := model.Compile(problem, ad.Method{})
	if err != nil {
		t.Fatal(err)
	}
	in, err := m.Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	g := guess.Default(in)
	program, err := nlp.Build(in, []mesh.Mesh{mesh.Even(mesh.NewScheme(lgr.Scheme{}), intervals, 5)}, g)
	if err != nil {
		t.Fatal(err)
	}
	return program, program.Start(g)
}

func solve(t *testing.T, program *nlp.Program, start backends.Point, settings backends.Settings) *backends.Result {
	t.Helper()
	result, err := newton.Backend{}.Solve(context.Background(), &program.NLP, start, settings)
	if err != nil || result.Status != backends.Solved {
		t.Errorf("%+v, %v", result, err)
	}
	return result
}

func certify(t *testing.T, program *nlp.Program, point backends.Point, want newton.Curvature) {
	t.Helper()
	if got, err := newton.Certify(context.Background(), &program.NLP, point); err != nil || got != want {
		t.Errorf("curvature %d, want %d (%v)", got, want, err)
	}
}

const slide = `
minimize = "t.final"
[states]
x = { rate = "v*sin(angle)", initial = 0, final = "pi" }
y = { rate = "v*cos(angle)", initial = 0, final = 2 }
v = { rate = "cos(angle)", initial = 0, guess = [0, 2] }
[controls]
angle = { min = 0, max = "pi", guess = [0.1, 1.5] }
[time]
guess = [0, 3]
`

// The guess u = 0 is stationary, and a saddle. The minima are u = ±1 throughout, where the cost is 0.
func TestLeavesASaddle(t *testing.T) {
	program, start := transcribe(t, `
minimize = "effort + (x.final^2 - 1)^2 - 0.1*x.final^2"
time.final = 1
states.x = { rate = "u", initial = 0 }
controls.u = {}
integrals.effort = "0.1*u^2"
`, 4)
	certify(t, program, backends.Point{X: start.X, Y: make([]float64, len(program.Rows)), Z: make([]float64, len(start.X))}, newton.Negative)
	result := solve(t, program, start, backends.Settings{})
	s := program.Solution(result.Point)
	if u := s.Phases[0].Controls.Get("u"); math.Abs(s.Objective) > 1e-9 || math.Abs(math.Abs(u[3])-1) > 1e-7 {
		t.Errorf("objective %g with u = %g", s.Objective, u[3])
	}
	certify(t, program, result.Point, newton.Positive)
}

func TestCertificate(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want newton.Curvature
	}{
		"curved constraints": {slide, newton.Positive},
		"concave against a bound": {`
maximize = "gain"
time.final = 1
states.x = { rate = "u", initial = 0 }
controls.u = { min = -1, max = 2 }
integrals.gain = "u^2"
`, newton.Positive},
		"every path is optimal": {`
minimize = "rise"
time.final = 1
states.x = { rate = "u", initial = 0, final = 1 }
controls.u = { min = -5, max = 5 }
integrals.rise = "u"
`, newton.Unclear},
	} {
		t.Run(name, func(t *testing.T) {
			program, start := transcribe(t, c.text, 6)
			certify(t, program, solve(t, program, start, backends.Settings{}).Point, c.want)
		})
	}
}

// The cost is concave in u, but u has no room to gain anything by that.
func TestCurvatureWithoutRoomIsNoSaddle(t *testing.T) {
	for room, want := range map[string]newton.Curvature{"1e-7": newton.Unclear, "0.5": newton.Negative} {
		program, start := transcribe(t, `
minimize = "cost"
time.final = 1
states.x = { rate = "u", initial = 0 }
controls.u = { min = -1, max = 1 }
path.room = "-`+room+` <= u <= `+room+`"
integrals.cost = "-u^2"
`, 4)
		certify(t, program, backends.Point{X: start.X, Y: make([]float64, len(program.Rows)), Z: make([]float64, len(start.X))}, want)
	}
}

// Two unstable modes grow by e^200 over the phase, and the second has no control: only its final value holds it.
func TestUnstableDynamics(t *testing.T) {
	program, start := transcribe(t, `
minimize = "cost"
time.final = 20
states.x = { rate = "10*x + u", initial = 1 }
states.w = { rate = "10*(w - 1)", final = 2, guess = 0 }
controls.u = {}
integrals.cost = "x^2 + u^2 + (w - 1)^2"
`, 200)
	riccati := 10 + math.Sqrt(101)
	if got := program.Solution(solve(t, program, start, backends.Settings{}).Point).Objective; math.Abs(got-riccati-0.05) > 1e-6 {
		t.Errorf("objective %.9f, want %.9f", got, riccati+0.05)
	}
}

func TestResultsDependOnNeitherThreadsNorCompany(t *testing.T) {
	results := make([]*backends.Result, 4)
	var solving sync.WaitGroup
	for i := range results {
		program, start := transcribe(t, slide, 4000)
		solving.Go(func() { results[i] = solve(t, program, start, backends.Settings{Threads: 1 + i}) })
	}
	solving.Wait()
	for i, r := range results {
		if !slices.Equal(r.X, results[0].X) || !slices.Equal(r.Y, results[0].Y) {
			t.Errorf("%d threads give another point", 1+i)
		}
	}
}

// Storage grows only when a stage first delays a pivot, or a fallback is first used.
func TestIterationsAllocateNothing(t *testing.T) {
	program, start := transcribe(t, `
minimize = "cost"
time.final = 5
states.x = { rate = "(1 - v^2)*x - v + u", initial = 0 }
states.v = { rate = "x", initial = 1 }
controls.u = { min = -0.3, max = 1 }
path.floor = "x >= -0.25"
integrals.cost = "x^2 + v^2 + u^2"
`, 16)
	upTo := func(iterations int) float64 {
		return testing.AllocsPerRun(3, func() {
			result, err := newton.Backend{}.Solve(context.Background(), &program.NLP, start, backends.Settings{MaxIterations: iterations})
			if err != nil || result.Iterations != iterations {
				t.Fatalf("%+v, %v", result, err)
			}
		})
	}
	if few, more := upTo(1), upTo(8); more > few {
		t.Errorf("%g allocations in 1 iteration, and %g in 8", few, more)
	}
}

// The one periodic solution is x = p·sin t, so the problem is convex, with p = 1 and a cost of π. The mode that grows by
// e^63 over the period would leave the recursion no digit.
func TestPeriodicEndsAcrossUnstableDynamics(t *testing.T) {
	program, start := transcribe(t, `
minimize = "misfit"
time.final = "2*pi"
parameters.p = { guess = 3 }
states.x = { rate = "v" }
states.v = { rate = "100*x - 101*p*sin(t)" }
integrals.misfit = "(x - sin(t) + cos(t))^2"
events = { place = "x.initial == x.final", speed = "v.initial == v.final" }
`, 16)
	result := solve(t, program, start, backends.Settings{})
	if got := program.Solution(result.Point).Objective; math.Abs(got-math.Pi) > 1e-7 {
		t.Errorf("objective %g", got)
	}
	certify(t, program, result.Point, newton.Positive)
}

// The states of a ring that starts level stay level, so its cost is that of x' = u, which is tanh 1.
func TestStageOfTensOfThousandsOfVariables(t *testing.T) {
	program, start := transcribe(t, `
minimize = "cost"
time.final = 1
states.x = { size = 4100, rate = "diff(diff(concat(x[-1], x, x[0]))) + u", initial = 1 }
controls.u = {}
integrals.cost = "u^2 + sum(x^2)/4100"
`, 1)
	result := solve(t, program, start, backends.Settings{})
	if got := program.Solution(result.Point).Objective; math.Abs(got-math.Tanh(1)) > 1e-6 {
		t.Errorf("objective %g", got)
	}
	certify(t, program, result.Point, newton.Positive)
}

// A ring with few controls is cheapest to condense, unless a state beside it is unstable. The costs of the two solve
// the Riccati equation of x' = a·x + u.
func TestManyStatesWithFewControls(t *testing.T) {
	for _, a := range []float64{-1, 25} {
		program, start := transcribe(t, fmt.Sprintf(`
minimize = "cost"
time.final = 1
states.x = { size = 400, rate = "diff(diff(concat(x[-1], x, x[0]))) + u", initial = 1 }
states.y = { rate = "%g*y + v", initial = 1 }
controls = { u = {}, v = {} }
integrals.cost = "u^2 + sum(x^2)/400 + v^2 + y^2"
`, a), 12)
		result, r := solve(t, program, start, backends.Settings{}), math.Hypot(a, 1)
		if got, want := program.Solution(result.Point).Objective, math.Tanh(1)+1/(r/math.Tanh(r)-a); math.Abs(got/want-1) > 1e-6 {
			t.Errorf("a = %g: objective %g, want %g", a, got, want)
		}
		certify(t, program, result.Point, newton.Positive)
	}
}

// Copies of a state add rows to the sum that is the violation, but make no step worse.
func TestIterationsDoNotGrowWithTheRows(t *testing.T) {
	iterations := func(states int) int {
		program, start := transcribe(t, fmt.Sprintf(`
minimize = "cost"
time.final = 1
states.x = { size = %[1]d, rate = "u - 2*x^3", initial = 0 }
controls.u = {}
integrals.cost = "sum((x - 1)^2)/%[1]d + u^2/100"
`, states), 16)
		return solve(t, program, start, backends.Settings{}).Iterations
	}
	if few, many := iterations(2), iterations(1000); many > few+1 {
		t.Errorf("%d iterations, and %d with few states", many, few)
	}
}
