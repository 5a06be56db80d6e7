package acceptance

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	effortInASecond = `minimize = "J"; time.final = 1; ` + leastPush
	// Equal levels make this 3a' = u - 2a.
	joinedTanks = effortInASecond + `states.a = { rate = "u - q", initial = 0, final = 1 }; ` +
		`states.b = { rate = "q/2 - b", initial = 0 }; algebraics.q.equation = "a == b"; `
	onARod = `states.x.rate = "vx"; states.y.rate = "vy"; states.vx.rate = "-pull*x - u*y"; ` +
		`states.vy.rate = "-9.81 - pull*y + u*x"; algebraics.pull.equation = "x^2 + y^2 == 1"; `
	byItsAngle = `states.a.rate = "w"; states.w.rate = "u - 9.81*sin(a)"; `
	stillOnRod = `states.vx.initial = 0; states.vy.initial = 0; states.vx.final = 0; states.vy.final = 0; `
	stillAngle = `states.w.initial = 0; states.w.final = 0; `
	hanging    = `states.x.initial = 0; states.y.initial = -1; `
)

var tanksEffort = 12 / (1 - math.Exp(-4.0/3))

func TestImplicitEquationsAgainstClosedForms(t *testing.T) {
	const position = `states.x = { rate = "v", initial = 0, final = 1 }; `
	cases := map[string]closedForm{
		"a mass that varies": {
			`minimize = "J"; time.final = 1; controls.u = {}; integrals.J = "der(v)^2"; ` + position +
				`states.v = { equation = "(2 + sin(x))*der(v) == u", initial = 0, final = 0 }; let.a = "der(der(x))"`,
			12, values{"a.initial": 6, "a.final": -6, "u.initial": 12},
		},
		"second order": {
			effortInASecond + `states.q = { equation = "der(der(q)) == u", initial = 0, final = 1 }; let.v = "der(q)"; ` +
				`events.rest = "[v.initial, v.final] == 0"; phases.a.time.final = 0.25; phases.b = {}`,
			12, values{"b.v.initial": 1.125},
		},
		"nonlinear in the derivative": {
			`maximize = "x.final"; time.final = 2; states.x = { equation = "der(x)^3 + der(x) == u", initial = 0 }; controls.u.max = 10`,
			4, nil,
		},
		"a root of either sign": {
			`minimize = "t.final"; states.x = { equation = "der(x)^2 == u", initial = 0, final = -2 }; controls.u = { min = 0, max = 4 }`,
			1, nil,
		},
		"a delayed derivative": {
			`minimize = "x.final"; time.final = 2; states.x = { rate = "1 + der(delay(x, 1))/2", initial = 0, history = "t" }`,
			1.5 + 1.75, nil,
		},
		"a rate of another's derivative": {
			effortInASecond + `states.x = { rate = "u - der(y)", initial = 0, final = 1 }; states.y = { rate = "der(x)/2", initial = 0 }`,
			2.25, values{"y.final": 0.5},
		},
		"a phase overrides a rate": {
			effortInASecond + zeroToOne + `phases.a = { time.final = 0.5, states.x.equation = "der(x) == 2*u" }; phases.b = {}`,
			0.4, values{"a.x.final": 0.8},
		},
		"a zero row of the mass matrix": {
			effortInASecond + `constants.M = [[1, 0], [0, 0]]; events.there = "y.final[0] == 1"; ` +
				`states.y = { size = 2, equation = "M*der(y) == [u + y[1], y[0] + y[1]]", initial = 0 }`,
			2 / (1 - math.Exp(-2)), values{"y[1].final": -1},
		},
		"a state that must jump": {
			`minimize = "t.final"; controls.u = { min = -1, max = 1 }; states.f.equation = "f == 2*u"; ` + position +
				`states.v = { equation = "2*der(v) == f", initial = 0, final = 0 }`,
			2, values{"f.initial": 2, "f.final": -2},
		},
		"dependent rows of the mass matrix": { // with d = a - b this is 2d' = u - d/2
			effortInASecond + `states.a = { equation = "2*(der(a) - der(b)) == u - a", initial = 0, final = 0.5 }; ` +
				`states.b.equation = "2*(der(b) - der(a)) == -u - b"`,
			2 / (1 - math.Exp(-0.5)), values{"b.initial": 0, "b.final": -0.5},
		},
		"index 2": {joinedTanks, tanksEffort, values{"b.final": 1, "q.initial": 2 * tanksEffort * math.Exp(-2.0/3) / 9}},
		"a prescribed path of index 4": {
			`time.final = 1; states.x.rate = "v"; states.v.rate = "a"; states.a.rate = "j"; algebraics.j.equation = "x == sin(t)"; ` +
				`let.snap = "der(j)"; minimize = "a.final"`,
			-math.Sin(1), values{"v.initial": 1, "j.final": -math.Cos(1), "snap.final": math.Sin(1)},
		},
		"a landing": {
			`minimize = "J"; ` + leastPush + `states.x = { rate = "vx", initial = 0, final = 1 }; states.vx = { rate = "u", initial = 0 }; ` +
				`states.y = { rate = "vy", initial = 1 }; states.vy = { rate = "-8", initial = 0 }; [phases.fall]; time.guess = [0, 0.4]; ` +
				`states.y.final = 0; [phases.slide]; time.final = 1; states.vy = { rate = "N - 8", initial = 0 }; algebraics.N.equation = "y == 0"`,
			3, values{"fall.t.final": 0.5, "slide.N.final": 8},
		},
	}
	for name, c := range cases {
		for _, method := range []string{"lgr", "lgl"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				problem, solution := solveInline(t, c.text, ocnlp.Options{Method: method})
				c.check(t, solution)
				if method == "lgr" {
					wantClose(t, "the simulated objective", simulateSolution(t, problem, solution).Objective, c.objective, 2e-5)
				}
			})
		}
	}
}

func TestIndexTwoUnderEachBackendAndShooting(t *testing.T) {
	solveClosedForms(t, map[string]closedForm{"tanks": {joinedTanks, tanksEffort, nil}})
	_, s := solveInline(t, joinedTanks, ocnlp.Options{Method: "shooting"})
	wantClose(t, "the objective under shooting", s.Objective, tanksEffort, 2e-6)
}

func TestPendulumOnARodAgreesWithItsAngle(t *testing.T) {
	const tracking = `minimize = "J"; time.final = 2; controls.u = {}; integrals.J = "u^2 + 50*(%s - sin(pi*t)/2)^2"; `
	const quickest = `minimize = "t.final"; controls.u = { min = -12, max = 12 }; `
	const spinning = `minimize = "J"; time.final = 6; controls.u = {}; integrals.J = "u^2 + 5*(%s - 6)^2"; `
	periodic := func(names ...string) (text string) {
		for _, name := range names {
			text += fmt.Sprintf(`states.%s.final = "%[1]s.initial"; `, name)
		}
		return text
	}
	twoSeconds := strings.Replace(effortInASecond, "1", "2", 1)
	for name, pair := range map[string][2]string{
		"over the top": {
			twoSeconds + hanging + stillOnRod + `states.x.final = 0; states.y.final = 1`,
			twoSeconds + stillAngle + `states.a.initial = 0; states.a.final = "pi"`,
		},
		"an initial value left free": {
			effortInASecond + `states.x.initial = 0.6; states.y.guess = -1; states.vx.initial = 0; events.there = "[x.final, y.final] == [0, -1]"`,
			effortInASecond + `states.a.initial = "asin(0.6)"; states.w.initial = 0; states.a.final = 0`,
		},
		"periodic": {
			fmt.Sprintf(tracking, "x") + periodic("x", "y", "vx", "vy") + `states.y.guess = -1`,
			fmt.Sprintf(tracking, "sin(a)") + periodic("a", "w"),
		},
		"bang-bang": {
			quickest + hanging + stillOnRod + `states.x.final = 1; states.y.final = 0`,
			quickest + stillAngle + `states.a.initial = 0; states.a.final = "pi/2"`,
		},
		"full turns": {
			fmt.Sprintf(spinning, "x*vy - y*vx") + hanging + `states.vx.initial = 8; states.vy.initial = 0; ` +
				`states.x.guess = "sin(2*pi*t)"; states.y.guess = "-cos(2*pi*t)"; states.vx.guess = "7*cos(2*pi*t)"; states.vy.guess = "7*sin(2*pi*t)"`,
			fmt.Sprintf(spinning, "w") + `states.a.initial = 0; states.w.initial = 8; states.a.guess = "2*pi*t"; states.w.guess = 7`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, twin := solveInline(t, byItsAngle+pair[1], ocnlp.Options{})
			_, s := solveInline(t, onARod+pair[0], ocnlp.Options{})
			wantClose(t, "the objective", s.Objective, twin.Objective, 2e-6)
			tr := s.Phases[0]
			for j, pull := range tr.Algebraics.Get("pull") {
				x, y, vx, vy := tr.States[0].Value[j], tr.States[1].Value[j], tr.States[2].Value[j], tr.States[3].Value[j]
				if math.Abs(x*x+y*y-1) > 4e-6 || math.Abs(x*vx+y*vy) > 2e-5 || math.Abs(pull-(vx*vx+vy*vy-9.81*y)) > 2e-4 {
					t.Fatalf("at t = %g the state is %g, %g, %g, %g and the pull %g", tr.T[j], x, y, vx, vy, pull)
				}
			}
		})
	}
}

// randomMechanism has a mass matrix that varies with the positions, and springs that harden.
func randomMechanism(seed uint64, implicit bool) *phases.Problem {
	random, p := rand.New(rand.NewPCG(seed, 16)), phases.New("mechanism")
	n, ph := 2+random.IntN(3), p.Phase("main")
	q, w, u := phases.NewVector("q", n, ph.State), phases.NewVector("w", n, ph.State), phases.NewVector("u", n, ph.Control)
	root := expr.NewMatrix(n, n, func(i, j int) expr.Expr {
		return expr.Cos(q.At(i).Sub(q.At(j)).Add(expr.Num(random.Float64()))).Mul(expr.Num(random.Float64() - 0.5))
	})
	mass := root.Mul(root.T()).Add(expr.Eye(n))
	force := u.Sub(q.Map(expr.Sinh).Scale(expr.Num(random.Float64())))
	for i := range n {
		q.Parts[i].Rate = w.At(i)
		q.Parts[i].FixEnds(0, 2*random.Float64()-1)
		w.Parts[i].FixEnds(random.Float64()-0.5, 0)
		if implicit {
			w.Parts[i].Residual = mass.Mul(w.Map(ph.Der)).Sub(force).At(i)
		} else {
			w.Parts[i].Rate = expr.Solve(mass, force).At(i)
		}
	}
	ph.Time.Final.Fix(1 + random.Float64())
	p.Minimize(ph.Integral("effort", expr.Dot(u.Matrix, u.Matrix)))
	return p
}

func TestImplicitModelAgreesWithItsExplicitTwin(t *testing.T) {
	for seed := range uint64(8) {
		options := ocnlp.Options{Method: []string{"lgr", "lgl"}[seed%2]}
		problem := randomMechanism(seed, true)
		implicit, explicit := mustSolve(t, problem, options), mustSolve(t, randomMechanism(seed, false), options)
		wantClose(t, fmt.Sprint("the objective of seed ", seed), implicit.Objective, explicit.Objective, 2e-6)
		wantOnlyOwnNames(t, problem, implicit)
		sampled, err := ocnlp.Sample(problem, implicit, "main", []float64{0.2, 0.9})
		if err != nil || len(sampled.Algebraics)+len(implicit.Phases[0].Algebraics) > 0 {
			t.Fatalf("the sample is %+v, %v", sampled, err)
		}
		for i, state := range sampled.States {
			follows(t, state.Name, sampled.T, state.Value, explicit.Phases[0].Curve(state.Name), 1e-4)
			follows(t, "the costate of "+state.Name, sampled.T, sampled.Costates[i].Value, explicit.Phases[0].CostateCurve(state.Name), 1e-2)
		}
	}
}

// The inverse of the mass matrix lets the control reach the far end, but by a gain of only 1e-10.
func TestFiniteElementsAreSizedWithoutAHint(t *testing.T) {
	const rod = `minimize = "J"; time.final = 1; controls.u = {}; integrals.J = "sum((T - 1)^2)/20 + 0.1*u^2"; ` +
		`constants.M = "(4*eye(20) + diag(ones(19), 1) + diag(ones(19), -1))/6"; let.f = "20*diff(concat(u, T, T[-1]), 2)"; ` +
		`states.T = { size = 20, initial = 0, %s }`
	_, sized := solveInline(t, fmt.Sprintf(rod, `scale = 1, rate = "solve(M, f)"`), ocnlp.Options{})
	_, s := solveInline(t, fmt.Sprintf(rod, `equation = "M*der(T) == f"`), ocnlp.Options{})
	wantClose(t, "the objective", s.Objective, sized.Objective, 2e-6)
}

func TestAConstantThatBecomesZeroChangesTheIndex(t *testing.T) {
	text := strings.Replace(joinedTanks, `"a == b"`, `"a - b == r*q"`, 1) + `constants.r = 1; let.rise = "der(a)"`
	solver := mustPrepare(t, readInline(t, text), ocnlp.Options{})
	s, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"r": 0}})
	if err != nil {
		t.Fatal(err)
	}
	wantClose(t, "the objective", s.Objective, tanksEffort, 2e-6)
	if slope, given := s.Sensitivities.Lookup("r"); given {
		t.Errorf("the sensitivity to r is given as %g, though r was left out", slope)
	}
}

func TestSensitivitiesKeepToTheConstraint(t *testing.T) {
	const ends = `constants.L = 1; states.x.initial = 0; states.y.initial = %s; states.x.final = %s; states.y.final = %s; `
	rod := effortInASecond + stillOnRod + strings.Replace(onARod, "== 1", "== L^2", 1)
	_, twin := solveInline(t, effortInASecond+stillAngle+strings.Replace(byItsAngle, "9.81", "9.81/L", 1)+
		`constants.L = 1; states.a.initial = 0; states.a.final = "asin(0.6)"`, ocnlp.Options{})
	_, s := solveInline(t, rod+fmt.Sprintf(ends, `"-L"`, `"0.6*L"`, `"-0.8*L"`), ocnlp.Options{})
	wantClose(t, "the sensitivity to L", s.Sensitivities.Get("L"), twin.Sensitivities.Get("L"), 1e-5)
	_, s = solveInline(t, rod+fmt.Sprintf(ends, `"-L"`, "0.6", "-0.8"), ocnlp.Options{})
	if len(s.Sensitivities) > 0 {
		t.Errorf("no other length fits the final values, but the sensitivities are %v", s.Sensitivities)
	}
}

// The speed is in nanometres, and at rest at both ends, so only the way of x tells that a thousandth is next to nothing.
func TestATinySpeedIsConsistent(t *testing.T) {
	solveInline(t, `minimize = "effort"
time.final = 3
states.x = { rate = "vx/1e9", initial = 1, final = 0 }
states.y = { rate = "vy/1e9", initial = 0, final = -1 }
states.vx = { rate = "1e9*(-tension*x + u*y)", initial = 1e-3, final = 0 }
states.vy = { rate = "1e9*(-9.81 - tension*y - u*x)", initial = 0, final = 0 }
algebraics.tension.equation = "x^2 + y^2 == 1"
controls.u = {}
integrals.effort = "u^2"`, ocnlp.Options{})
}

func TestFaultsOfEquationsAreNamed(t *testing.T) {
	const rod = effortInASecond + onARod
	for text, want := range map[string]string{
		rod + `states.x.initial = 0.6; states.y.initial = -0.7`:                                               `initial values are inconsistent: with x.initial = 0.6 and y.initial = -0.7, pull.equation is off by 0.15`,
		rod + hanging + `states.vy.initial = 1`:                                                               `vy.initial = 1, the hidden constraint der\(pull.equation\)`,
		rod + `states.x.final = 1; states.y.final = 1`:                                                        `final values are inconsistent`,
		rod + `algebraics.spare.equation = "x == 0"`:                                                          `singular: .*spare.*spare.equation`,
		joinedTanks + `states.c.equation = "der(a) == 1"`:                                                     `singular: .*c.equation`,
		effortInASecond + `states.x = { size = 2, equation = "[1, x[0]]*(der(x[0]) + x[1]*der(x[1])) == u" }`: `x\[0\].equation and x\[1\].equation cannot be solved for der\(x\[0\]\) and der\(x\[1\]\)`,
	} {
		_, err := ocnlp.Prepare(readInline(t, text), ocnlp.Options{})
		if !errors.Is(err, phases.ErrInvalid) {
			t.Fatalf("%s gives %v", text, err)
		}
		wantText(t, err.Error(), want)
	}
}

const cartAndPole = `minimize = "J"; time.final = 2; controls.u = { min = -20, max = 20 }; integrals.J = "u^2"; ` +
	`let.M = "[[1.3, 0.15*cos(q[1])], [0.15*cos(q[1]), 0.075]]"; let.f = "[u + 0.15*w[1]^2*sin(q[1]), -1.4715*sin(q[1])]"; ` +
	`states.q = { size = 2, rate = "w", initial = 0, final = [1, "pi"] }; states.w = { size = 2, initial = 0, final = 0, %s }`

func TestUnknownRatesCostFewIterations(t *testing.T) {
	for _, mass := range []string{"1.3", "1.31", "1.1", "1.4"} {
		model := strings.Replace(cartAndPole, "1.3,", mass+",", 1)
		_, explicit := solveInline(t, fmt.Sprintf(model, `rate = "solve(M, f)"`), ocnlp.Options{})
		_, implicit := solveInline(t, fmt.Sprintf(model, `equation = "M*der(w) == f"`), ocnlp.Options{})
		if 2*implicit.Iterations > 3*explicit.Iterations {
			t.Errorf("with the mass %s it took %d iterations, and %d with explicit rates", mass, implicit.Iterations, explicit.Iterations)
		}
	}
}

func BenchmarkCartAndPole(b *testing.B) {
	for _, form := range [][2]string{{"explicit", `rate = "solve(M, f)"`}, {"implicit", `equation = "M*der(w) == f"`}} {
		b.Run(form[0], func(b *testing.B) {
			for b.Loop() {
				_, s := solveInline(b, fmt.Sprintf(cartAndPole, form[1]), ocnlp.Options{Threads: 1})
				wantClose(b, "the objective", s.Objective, 58.807667, 1e-6)
			}
		})
	}
}
