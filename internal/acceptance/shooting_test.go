package acceptance

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// shooter is a problem to solve by shooting, unless its options or its phases name a method.
type shooter struct {
	*testing.T
	problem *phases.Problem
}

// newShooter reads a problem from its text, or the example of that name.
func newShooter(t *testing.T, source string) shooter {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Path: "test.toml", Text: source})
	if !strings.Contains(source, "\n") {
		problem, err = ocnlp.Load("../../problems/"+source+".toml", nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return shooter{t, problem}
}

func (s shooter) try(options ocnlp.Options) (*phases.Solution, error) {
	if options.Method == "" && s.problem.Phases[0].Mesh.Method == "" {
		options.Method = "shooting"
	}
	solution, err := ocnlp.Solve(s.Context(), s.problem, options)
	skipWithoutIpopt(s, err)
	return solution, err
}

func (s shooter) solve(options ocnlp.Options) *phases.Solution {
	s.Helper()
	solution, err := s.try(options)
	if err != nil {
		s.Fatal(err)
	}
	return solution
}

func (s shooter) near(what string, got, want, tolerance float64) {
	s.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		s.Errorf("%s is %.10g, want %.10g within %g", what, got, want, tolerance)
	}
}

func (s shooter) says(text any, want string) {
	s.Helper()
	if !strings.Contains(fmt.Sprint(text), want) {
		s.Errorf("%q does not say %q", text, want)
	}
}

func TestShootingGivesThePapersBioreactor(t *testing.T) {
	for _, backend := range []string{"newton", "ipopt"} {
		t.Run(backend, func(t *testing.T) {
			for name, method := range map[string]string{"bioreactor_ode": "RK4", "bioreactor": "the Gauss method"} {
				for _, scheme := range []string{"tsp-sym", "fb-sym", "fb-foa"} {
					s := newShooter(t, name)
					got := s.solve(ocnlp.Options{Backend: backend, Intervals: 20, Shooting: ocnlp.ShootingOptions{Steps: 5, Sensitivity: scheme}})
					s.near(name, got.Objective, 3.074, 1e-6)
					s.near("the integral", got.Phases[0].Integrals.Get("productivity"), got.Objective, 1e-12)
					s.says(got.Notes, "piecewise constant: 20 intervals, each integrated by 5 steps of "+method)
					s.says(got.Method+" "+got.Backend, "shooting "+backend)
				}
			}
		})
	}
}

func TestShootingRefinesOpenIntervalsToTheTrueOptimum(t *testing.T) {
	for name, want := range map[string]float64{"brachistochrone": 1.8016031, "bryson_denham": 4, "hypersensitive": 6.72411, "dido": 159154.9431} {
		s := newShooter(t, name)
		got := s.solve(ocnlp.Options{MeshTolerance: 1e-5})
		s.near(name, got.Objective, want, 3e-5*want)
		iterations := 0
		for _, round := range got.Rounds {
			iterations += round.Iterations
		}
		if last := got.History[len(got.History)-1]; len(got.Rounds) < 2 || iterations != got.Iterations || last.Round != len(got.Rounds)-1 || got.MeshError > 1e-5 {
			t.Errorf("%s has %d iterations and the error %g after the rounds %+v", name, got.Iterations, got.MeshError, got.Rounds)
		}
	}
}

func TestShootingKeepsGivenIntervalsAndStatesTheirGap(t *testing.T) {
	s := newShooter(t, "bryson_denham")
	got := s.solve(ocnlp.Options{Intervals: 20})
	_, estimate, _ := strings.Cut(strings.Join(got.Warnings, " "), "an estimated ")
	var gap float64
	if _, err := fmt.Sscan(estimate, &gap); err != nil || len(got.Phases[0].T) != 21 {
		t.Fatalf("%d nodes, and the warnings %q", len(got.Phases[0].T), got.Warnings)
	}
	s.near("the stated gap", gap, got.Objective-4, 0.2*gap)
}

func TestShootingRefinesTheStepsUnlessToldNotTo(t *testing.T) {
	s := newShooter(t, "orbit_raising")
	options := ocnlp.Options{Intervals: 6, NoRefine: true, Shooting: ocnlp.ShootingOptions{Steps: 1}}
	rough := s.solve(options)
	s.says(rough.Warnings, "mesh error of 1 step of RK4")
	options.NoRefine = false
	fine := s.solve(options)
	for _, solution := range []*phases.Solution{rough, fine} {
		simulation, err := ocnlp.Simulate(t.Context(), s.problem, solution)
		if err != nil || simulation.Drift > 3*solution.MeshError || simulation.Drift < solution.MeshError/10 {
			t.Errorf("the estimated error is %g, and an independent integration finds %g (%v)", solution.MeshError, simulation.Drift, err)
		}
	}
	s.near("the refined error", fine.MeshError, 0, 1e-6)
}

// The optimum is x = cosh(1-t)/cosh(1) with the costate sinh(1-t)/cosh(1), and u is minus that.
func TestShootingGivesCurvesCostatesAndHamiltonian(t *testing.T) {
	const regulator = "time.final = 1\ncontrols.u = {}\nstates.x.initial = 1\n"
	for name, text := range map[string]string{
		"running cost":     "minimize = 'cost'\nstates.x.rate = 'u'\nintegrals.cost = '(x^2 + u^2)/2'",
		"maximum":          "maximize = '-cost/2'\nstates.x.rate = 'u'\nintegrals.cost = 'x^2 + u^2'",
		"unknown integral": "minimize = 'sqrt(cost^2)/2'\nstates.x.rate = 'u'\nintegrals.cost = 'x^2 + u^2'",
		"DAE":              "minimize = 'cost'\nstates.x.rate = 'z - x'\nintegrals.cost = '(x^2 + u^2)/2'\nalgebraics.z.equation = 'exp(z) == exp(x + u)'",
	} {
		t.Run(name, func(t *testing.T) {
			s := newShooter(t, regulator+text)
			tr := s.solve(ocnlp.Options{Intervals: 50}).Phases[0]
			x, u, costate := tr.Curve("x"), tr.Curve("u"), tr.CostateCurve("x")
			for k, time := range tr.T {
				s.near("the costate", tr.Costates.Get("x")[k], math.Sinh(1-time)/math.Cosh(1), 1e-4)
				s.near("the Hamiltonian", tr.Hamiltonian[k], 0.5/math.Pow(math.Cosh(1), 2), 2e-4)
				middle := min(time+0.01, 0.99)
				s.near("x", x(middle), math.Cosh(1-middle)/math.Cosh(1), 1e-4)
				s.near("u", u(middle+0.005), -math.Sinh(1-middle)/math.Cosh(1), 1e-4)
				s.near("the costate between nodes", costate(middle), -u(middle), 1e-4)
				if z := tr.Curve("z"); z != nil {
					s.near("z", tr.Algebraics.Get("z")[k], tr.States.Get("x")[k]+tr.Controls.Get("u")[k], 1e-9)
					s.near("z between nodes", z(middle+0.003), x(middle+0.003)+u(middle), 1e-6)
				}
			}
		})
	}
}

// With u <= 2 - x at the end of an interval of width h, the best is x → (x + 2h)/(1 + h).
func TestShootingHoldsMixedConstraintsUpToTheFinalNode(t *testing.T) {
	const climb = "maximize = 'x.final'\ntime.final = 1\nstates.x = { rate = 'u', initial = 0 }\ncontrols.u = {}\n"
	for _, limit := range []string{"path.cap = 'u + x <= 2'", "algebraics.z = { equation = 'z == u + x', max = 2 }"} {
		s := newShooter(t, climb+limit)
		got := s.solve(ocnlp.Options{Intervals: 10})
		tr := got.Phases[0]
		s.near("the objective", got.Objective, 2-2*math.Pow(1.1, -10), 1e-7)
		s.near("the final value", tr.Controls.Get("u")[10]+tr.States.Get("x")[10], 2, 1e-7)
		multipliers := slices.Concat(tr.PathMultipliers, tr.BoundMultipliers)
		s.near("the multiplier", slices.Concat(multipliers.Get("cap"), multipliers.Get("z"))[5], math.Exp(-0.5), 0.02)
		if strings.Contains(fmt.Sprint(tr.Paths, tr.PathLimits, multipliers), "interval") {
			t.Errorf("the rows at the ends show in %v", tr.Paths)
		}
	}
}

func TestShootingAgreesWithCollocation(t *testing.T) {
	for name, text := range map[string]string{
		"Robertson": `minimize = "10*a.final + effort"
			time.final = 40
			states.a = { rate = "-0.04*(1 + u)*a + 1e4*b*c", initial = 1 }
			states.b = { rate = "0.04*(1 + u)*a - 1e4*b*c - 3e7*b^2", initial = 0 }
			states.c = { rate = "3e7*b^2", initial = 0 }
			controls.u = { min = 0, max = 2 }
			integrals.effort = "u^2/40"`,
		"phases of both methods": `minimize = "t.final + effort + k^2"
			parameters.k = { guess = 1 }
			states.x = { rate = "k*v", initial = 0, final = 2 }
			states.v = { rate = "u - sin(x)/4", initial = 0, final = 0 }
			controls.u = { rate_min = -1, rate_max = 1 }
			integrals.effort = "u^2"
			phases.out = { mesh.method = "shooting", states.x.final = 1, time.guess = [0, 2] }
			phases.on = { mesh.method = "lgl", time.guess = [2, 4] }`,
		"a root at rest": `minimize = "effort"
			time.final = 1
			states.x = { rate = "u + x*sqrt(x)", initial = 0, final = 1, min = 0 }
			controls.u = { guess = 1 }
			integrals.effort = "u^2"`,
	} {
		t.Run(name, func(t *testing.T) {
			s := newShooter(t, text)
			want, got := s.solve(ocnlp.Options{Method: "lgr"}).Objective, s.solve(ocnlp.Options{MeshTolerance: 1e-5})
			s.near("the objective", got.Objective, want, 3e-5*want)
			if name == "Robertson" { // from its own guess, and by long implicit steps
				got = s.solve(ocnlp.Options{Intervals: 20, NoRefine: true, Shooting: ocnlp.ShootingOptions{Integrator: "radau", Steps: 4}})
				s.near("the objective on the first mesh", got.Objective, want, 1e-4*want)
				s.says(s.solve(ocnlp.Options{Intervals: 20, Shooting: ocnlp.ShootingOptions{Integrator: "irk"}}).Notes, "piecewise constant: 20 intervals")
			}
		})
	}
}

func TestShootingExplainsFailuresByNameAndTime(t *testing.T) {
	const head = "minimize = 'x.final^2'\ntime.final = 2\ncontrols.u = { min = 0, max = 0.1 }\nstates.x.initial = 1\n"
	for text, want := range map[string]string{
		"states.x.rate = 'u + dip'\nlet.dip = 'sqrt(abs(t - 1.25) - 0.1)'":          "x.rate (test.toml:4) is not a finite number at t = 1.25, nor is let dip (test.toml:6)",
		"states.x.rate = 'z + u'\nalgebraics.z.equation = 'z*if(t < 1, 1, 0) == x'": "singular in z at t = 1,",
		"states.x.rate = 'u + log(-x)'":                                             "log(-1)",
		"states.x.rate = 'u + log(abs(t - 1.25))'":                                  "step from t = 1 diverges: x becomes",
	} {
		s := newShooter(t, head+text)
		got, err := s.try(ocnlp.Options{Intervals: 4, NoRefine: true, Shooting: ocnlp.ShootingOptions{Steps: 2}})
		if got == nil || got.Status == backends.Solved {
			t.Fatalf("got %v, %v", got, err)
		}
		s.says(got.Message, want)
	}
}

func TestShootingNamesAnIntegrandThatFailsBetweenTheNodes(t *testing.T) {
	s := newShooter(t, "minimize = 'J'\ntime.final = 2\ncontrols.u = {}\nstates.x = { rate = 'u', initial = 1 }\nintegrals.J = 'u^2 + sqrt(abs(t - 1.25) - 0.1)'")
	_, err := s.try(ocnlp.Options{Intervals: 4, NoRefine: true, Shooting: ocnlp.ShootingOptions{Steps: 2}})
	s.says(err, "integral J (test.toml:5) is not a finite number at t = 1.25")
}

// turnpike rests at zero but for a layer at each end. Each costs 1, as the regulator of an endless horizon does.
const turnpike = `minimize = "J + 1e6*(x.final - 1)^2"
time.final = 200
states.x = { rate = "u", initial = 1 }
controls.u = {}
integrals.J = "x^2 + u^2"
`

func TestFarTooFewIntervalsAreNotCalledSolved(t *testing.T) {
	s := newShooter(t, turnpike)
	for _, backend := range []string{"newton", "pantoja"} {
		got, err := s.try(ocnlp.Options{Backend: backend, Intervals: 4})
		if got == nil || got.Status != backends.MeshLimit || len(got.Phases[0].T) != 5 || got.MeshError < 10 {
			t.Fatalf("%s: %v", backend, err)
		}
		_, reached, _ := strings.Cut(got.Message, "reach ")
		var optimum float64
		if _, err := fmt.Sscanf(strings.TrimPrefix(strings.Replace(reached, ". ", " ", 1), "about "), "%g", &optimum); err != nil {
			t.Fatal(got.Message)
		}
		s.near("the optimum that "+backend+" states", optimum, 2, 0.05)
		s.says(s.solve(ocnlp.Options{Backend: backend, Intervals: 40}).Warnings, "reach")
		s.says(s.solve(ocnlp.Options{Backend: backend, Intervals: 4, NoRefine: true}).Warnings, "piecewise constant")
	}
}

func TestStructureIsThatOfTheProgramSolved(t *testing.T) {
	for name, options := range map[string]ocnlp.Options{
		"bioreactor": {Method: "shooting"}, "rayleigh": {Method: "shooting"}, "batch_reactor": {Backend: "ddp"},
	} {
		s := newShooter(t, name)
		options.NoRefine = true
		solver, err := ocnlp.Prepare(s.problem, options)
		if err != nil {
			t.Fatal(err)
		}
		structure, err := solver.Structure()
		if want := s.solve(options).NLP; err != nil || structure.NLP != want || structure.Phases[0].Method != "shooting" {
			t.Errorf("%s has %+v (%v), want %+v", name, structure, err, want)
		}
	}
}

// The time of the fall goes as 1/sqrt(g), on any mesh.
func TestShootingGivesSensitivitiesAndAWarmStart(t *testing.T) {
	s := newShooter(t, "brachistochrone")
	solver, err := ocnlp.Prepare(s.problem, ocnlp.Options{Method: "shooting", Intervals: 20})
	if err != nil {
		t.Fatal(err)
	}
	cold, err := solver.Solve(t.Context(), ocnlp.Case{})
	if err != nil {
		t.Fatal(err)
	}
	g := cold.Constants.Get("g")
	s.near("the derivative by g", cold.Sensitivities.Get("g"), -cold.Objective/(2*g), 1e-7)
	warm, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"g": 1.01 * g}, Start: cold})
	if err != nil || warm.Iterations >= cold.Iterations {
		t.Fatalf("a warm start takes %d iterations, and a cold one %d (%v)", warm.Iterations, cold.Iterations, err)
	}
	s.near("the new objective", warm.Objective, cold.Objective/math.Sqrt(1.01), 1e-7)
}

func TestShootingObeysTheLimitOnIterations(t *testing.T) {
	s := newShooter(t, "brachistochrone")
	first := s.solve(ocnlp.Options{}).Rounds[0].Iterations
	for _, limit := range []int{2, first, first + 1} {
		if got, _ := s.try(ocnlp.Options{MaxIterations: limit}); got.Status != backends.IterationLimit || got.Iterations != limit {
			t.Errorf("with a limit of %d it ends as %s after %d", limit, got.Status, got.Iterations)
		}
	}
}

func TestShootingRefusesBadOptions(t *testing.T) {
	s := newShooter(t, "bioreactor")
	for want, options := range map[string]ocnlp.ShootingOptions{
		`no integrator "euler"`: {Integrator: "euler"}, `no sensitivity scheme "foa"`: {Sensitivity: "foa"},
		"not -1": {Steps: -1}, "the limit of": {Steps: 1 << 30}, "cannot solve for the algebraic mu": {Integrator: "rk4"},
	} {
		_, err := s.try(ocnlp.Options{Shooting: options})
		if s.says(err, want); !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("%v is not an error of the input", err)
		}
	}
	s.says(s.solve(ocnlp.Options{Points: 3, Intervals: 20}).Warnings, "no collocation points")
}

func TestShootingTakesEveryDerivativeMethod(t *testing.T) {
	s := newShooter(t, "bioreactor")
	for _, method := range []string{"hyperdual", "bicomplex", "fd"} {
		s.near(method, s.solve(ocnlp.Options{Derivs: method, Intervals: 10, NoRefine: true}).Objective, 3.074, 1e-6)
	}
}
