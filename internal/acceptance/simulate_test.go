package acceptance

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/phases"
)

func simulateSolution(t *testing.T, problem *phases.Problem, solution *phases.Solution) *phases.Simulation {
	t.Helper()
	simulation, err := ocnlp.Simulate(t.Context(), problem, solution)
	if err != nil {
		t.Fatal(err)
	}
	return simulation
}

func TestSimulationFollowsGoodSolutions(t *testing.T) {
	for name, c := range map[string]struct {
		text  string
		final float64 // of x
		stiff bool
	}{
		"control jumps": {text: `minimize = "t.final"; states.x = { rate = "v", initial = 0, final = 1 }
			states.v = { rate = "u", initial = 0, final = 0 }; controls.u = { min = -1, max = 1 }`, final: 1},
		"algebraic":  {text: unitTime + `states.x = { rate = "u - z", initial = 1 }; algebraics.z = { equation = "z^3 == x^3", guess = 1 }; ` + leastPush, final: math.Exp(-1)},
		"discrete":   {text: `minimize = "J"; time.steps = 10; states.x = { next = "x/2 + u", initial = 1024 }; ` + leastPush, final: 1},
		"rate limit": {text: unitTime + zeroToOne + `controls.u = { rate_max = 1, rate_min = -1 }; integrals.J = "(u - 3*t)^2"`, final: 1},
		"late start": {text: `minimize = "J"; time = { initial = 1e9, duration = 1 }; states.x = { rate = "u - x", initial = 1 }; ` + leastPush, final: math.Exp(-1)},
		"jump and link": {text: `minimize = "J"; states.x = { rate = "u - x", initial = 1 }; ` + leastPush +
			`[phases.a]; time.final = 1; [phases.b]; time.final = 2; states.x.initial = "3*a.x.final"; [phases.c]; time.final = 3`, final: 3 * math.Exp(-3)},
		"stiff": {text: unitTime + `states.x = { rate = "u - 1e7*(x - cos(t)) - sin(t)", initial = 1 }; ` + leastPush, final: math.Cos(1), stiff: true},
	} {
		t.Run(name, func(t *testing.T) {
			problem, solution := solveInline(t, c.text, ocnlp.Options{Intervals: 4, NoRefine: name == "control jumps"})
			s := simulateSolution(t, problem, solution)
			last := s.Phases[len(s.Phases)-1]
			wantClose(t, "the final state", last.States.Get("x")[len(last.T)-1], c.final, 1e-6)
			wantClose(t, "the objective", s.Objective, solution.Objective, 1e-6)
			if s.Drift > 1e-5 || s.RestartedDrift > 1e-5 || last.Stiff != c.stiff || len(last.Notes) > 0 {
				t.Errorf("drifts %v, stiff %v, notes %v", last.Drifts, last.Stiff, last.Notes)
			}
		})
	}
}

// One point in each interval is Euler's method, whose error is known.
func TestSimulationMeasuresTheErrorOfAMesh(t *testing.T) {
	problem, solution := solveInline(t, unitTime+`states.x = { rate = "u - x", initial = 1 }; `+leastPush, ocnlp.Options{Intervals: 2, Points: 1, NoRefine: true})
	s := simulateSolution(t, problem, solution)
	drift := s.Phases[0].Drifts.Get("x")
	wantClose(t, "the drift", drift.Absolute, math.Exp(-1)-0.25, 1e-8)
	wantClose(t, "the restarted drift", drift.RestartedAbsolute, math.Exp(-0.5)-0.5, 1e-8)
	wantText(t, s.Verdict, "mesh is too coarse")
}

func TestUnstableDynamicsDriftOnlyWithoutRestarts(t *testing.T) {
	problem, solution := solveInline(t, `minimize = "J"; time.final = 40; states.x = { rate = "x + x^3 + u", initial = 0.5 }; controls.u = {}; integrals.J = "x^2 + u^2"`,
		ocnlp.Options{Intervals: 40, Points: 7, NoRefine: true})
	s := simulateSolution(t, problem, solution)
	if !math.IsInf(s.Drift, 1) || s.RestartedDrift > 1e-4 || len(s.Phases[0].Notes) != 1 {
		t.Errorf("drift %g, restarted %g, notes %v", s.Drift, s.RestartedDrift, s.Phases[0].Notes)
	}
	wantText(t, s.Verdict, "amplify")
	if text, err := json.Marshal(s); err != nil || !json.Valid(text) {
		t.Error("the JSON is not valid:", err)
	}
}

func TestSimulationUsesTheSolutionsConstants(t *testing.T) {
	problem := readInline(t, unitTime+`states.x = { rate = "u - k*x", initial = 1 }; constants.k = 1; `+leastPush)
	solver, err := ocnlp.Prepare(problem, ocnlp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	solution, err := solver.Solve(t.Context(), ocnlp.Case{Constants: map[string]float64{"k": 3}})
	if err != nil {
		t.Fatal(err)
	}
	wantClose(t, "the drift", simulateSolution(t, problem, solution).Drift, 0, 1e-7)

	if _, err := ocnlp.Simulate(t.Context(), readInline(t, unitTime+`states.y = { rate = "u" }; `+leastPush), solution); !errors.Is(err, phases.ErrInvalid) {
		t.Errorf("another problem gives %v", err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := ocnlp.Simulate(cancelled, problem, solution); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled context gives %v", err)
	}
}
