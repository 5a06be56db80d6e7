package acceptance

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
)

// everywhere has a constant in each place that one can stand.
const everywhere = `maximize = "-(weight*J + (p - aim)^2 + 0.1*t.final)"
[constants]
weight = 1.5; aim = 3; drag = 0.3; start = 0.2; t0 = 0.1; first = 1; top = 0.9; ceiling = 1.0; cap = 1.5
base = 0.4; gain = "2*base + drag"; twice = "gain^2"; goal = "twice + base"; least = 2.2; unused = 7; jump = 0.1
[parameters]
p = { max = "cap" }
[tables]
bump = { axes = [[-2, 0, 1, 2, 5]], values = [1, 0, 0.3, 0.2, 1] }
[states]
x = { rate = "gain*u - drag*sin(x) + 0.1*bump(base*x) + if(t < -1, log(-drag), 0.01*t)", initial = "start", final = "goal" }
[controls]
u = {}
w = { max = "top" }
[integrals]
J = "(u - p*exp(-drag*t))^2 + max(base, 0.1)*x^2 + 0.1*(w - 2)^2"
[phases.a]
time = { initial = "t0", duration = "first" }
[phases.b]
states.x = { initial = "a.x.final + jump" }
path.roof = "u*base + 0.5*x <= ceiling"
[events]
late = "t.final >= least + base"`

func TestSensitivitiesMatchResolves(t *testing.T) {
	for name, c := range map[string]struct {
		text, method string
		count        int
	}{
		"lgr": {everywhere, "lgr", 16},
		"lgl": {everywhere, "lgl", 16},
		"shooting": {unitTime + `states.x = { rate = "u - k*x^2", initial = "start", final = 2 }; ` + leastPush +
			`[constants]; k = 0.5; start = 0.3`, "shooting", 2},
		"discrete": {`minimize = "J"; time.steps = "n"; states.x = { next = "x + dt*(u - k*x^2)", initial = 1, final = "k" }; ` + leastPush +
			`[constants]; half = 5; n = "2*half"; span = 2; dt = "span/n"; k = 0.9`, "", 3},
		"singular start": {`minimize = "J"; time.final = 1; states.y = { rate = "u", initial = 0, final = 1, min = 0 }; controls.u = {}; ` +
			`integrals.J = "u^2 - sqrt(g*y)"; constants.g = 2`, "lgr", 1},
	} {
		t.Run(name, func(t *testing.T) {
			solver, err := ocnlp.Prepare(readInline(t, c.text), ocnlp.Options{Method: c.method, Intervals: 3, NoRefine: true, Tolerance: 1e-10})
			if err != nil {
				t.Fatal(err)
			}
			base, err := solver.Solve(t.Context(), ocnlp.Case{})
			if err != nil || len(base.Sensitivities) != c.count {
				t.Fatal(err, base.Sensitivities)
			}
			for _, d := range base.Sensitivities {
				const step = 1e-4
				var slope float64
				for _, sign := range []float64{1, -1} {
					moved, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{d.Name: base.Constants.Get(d.Name) + sign*step}})
					if err != nil {
						t.Fatal(err)
					}
					slope += sign * moved.Objective / (2 * step)
				}
				if math.Abs(slope) < 1e-3 && d.Name != "unused" {
					t.Errorf("%s has no effect, so it tests nothing", d.Name)
				}
				wantClose(t, "the derivative by "+d.Name, d.Value, slope, 1e-5)
			}
		})
	}
}

func TestReplacedConstantLeavesItsFormula(t *testing.T) {
	solver, err := ocnlp.Prepare(readInline(t, unitTime+`states.x = { rate = "u", initial = 0, final = "b" }; `+leastPush+`[constants]; a = 1; b = "2*a"`), smallMesh())
	if err != nil {
		t.Fatal(err)
	}
	s, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"b": 3}})
	if err != nil {
		t.Fatal(err)
	}
	wantClose(t, "the derivative by b", s.Sensitivities.Get("b"), 6, 1e-7)
	wantClose(t, "the derivative by a", s.Sensitivities.Get("a"), 0, 0)
}

// The optimum is (Σ c)², so each of its derivatives is 2 Σ c.
func TestSensitivitiesOfThousandsOfConstants(t *testing.T) {
	const count = 3000
	values := strings.Repeat("0.001, ", count-1) + "0.001"
	_, s := solveInline(t, unitTime+`states.x = { rate = "u - sum(c)", initial = 0, final = 0 }; `+leastPush+"constants.c = ["+values+"]", smallMesh())
	if len(s.Sensitivities) != count {
		t.Fatalf("there are %d sensitivities", len(s.Sensitivities))
	}
	for _, d := range s.Sensitivities {
		wantClose(t, d.Name, d.Value, 6, 1e-7)
	}
}

// onMeshes solves a problem by both schemes on two meshes. Each has a mesh point at every third of the phase.
func onMeshes(t *testing.T, check func(t *testing.T, options ocnlp.Options)) {
	for _, method := range []string{"lgr", "lgl"} {
		for _, size := range [][2]int{{3, 6}, {9, 5}} {
			t.Run(fmt.Sprint(method, size), func(t *testing.T) {
				check(t, ocnlp.Options{Method: method, Intervals: size[0], Points: size[1], NoRefine: true, Tolerance: 1e-10})
			})
		}
	}
}

// Each control wants to be 1 + t and is held at 1/2, so 2(1/2 - 1 - t) + multiplier·slope = 0. The event costs y.final²/2.
func TestMultipliersMatchClosedForms(t *testing.T) {
	const text = `minimize = "J"; time.final = 2; states.x = { rate = "u + v", initial = 0 }; states.y = { rate = "w", initial = 0 }
		[controls]; u = { max = 0.5 }; v = {}; w = {}; [integrals]; J = "(u - 1 - t)^2 + (v - 1 - t)^2 + w^2"
		[path]; limit = "4*v <= 2"; [events]; far = "y.final >= 3"`
	onMeshes(t, func(t *testing.T, options ocnlp.Options) {
		_, s := solveInline(t, text, options)
		tr := s.Phases[0]
		for j, time := range tr.T[:len(tr.T)-1] {
			wantClose(t, fmt.Sprint("the bound's multiplier at ", time), tr.BoundMultipliers.Get("u")[j], 1+2*time, 1e-5)
			wantClose(t, fmt.Sprint("the path's multiplier at ", time), tr.PathMultipliers.Get("limit")[j], (1+2*time)/4, 1e-5)
		}
		wantClose(t, "the bound's total", tr.BoundTotals.Get("u"), 6, 1e-6)
		wantClose(t, "the path's total", tr.PathTotals.Get("limit"), 1.5, 1e-6)
		wantClose(t, "the event's multiplier", s.Multipliers.Get("far"), -3, 1e-6)
		wantClose(t, "the initial value's multiplier", s.Multipliers.Get("y.initial"), 3, 1e-6)
	})
}

// The optimum of Bryson and Denham's problem is 4/(9l), so the impulses of its state constraint add up to 4/(9l²).
func TestImpulsesOfStateConstraintHaveOneTotal(t *testing.T) {
	const common = `minimize = "J"; time.final = 1; constants.l = "1/9"; controls.u = {}; integrals.J = "u^2/2"
		states.v = { rate = "u", initial = 1, final = -1 }; `
	onMeshes(t, func(t *testing.T, options ocnlp.Options) {
		_, bound := solveInline(t, common+`states.x = { rate = "v", initial = 0, final = 0, max = "l" }`, options)
		_, path := solveInline(t, common+`states.x = { rate = "v", initial = 0, final = 0 }; path.wall = "x <= l"`, options)
		const l = 1.0 / 9
		const want = 4 / (9 * l * l)
		wantClose(t, "the bound's total", bound.Phases[0].BoundTotals.Get("x"), want, 1e-4)
		wantClose(t, "the path's total", path.Phases[0].PathTotals.Get("wall"), want, 1e-4)
		wantClose(t, "the derivative by l", path.Sensitivities.Get("l"), -want, 1e-4)
	})
}
