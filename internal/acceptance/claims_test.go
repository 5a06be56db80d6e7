package acceptance

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
)

// The least feed is best, and then y = 0.01 + 2.99·exp(-k·t). A polynomial undershoots that layer, and so its bound.
func TestEveryStiffnessSolves(t *testing.T) {
	t.Parallel()
	for k := 3.0; k < 1e8; k *= 4 {
		want := 0.005 + 2.99*(1-math.Exp(-k/2))/k
		for _, method := range []string{"lgr", "lgl"} {
			s := solvesTo(t, want, 1e-5*want, fmt.Sprintf(`minimize = "J"
time.final = 0.5
states.y = { rate = "%v*(u - y)", initial = 3, min = 0 }
controls.u = { min = 0.01, max = 0.1 }
integrals.J = "y"`, k), ocnlp.Options{Method: method})
			if k > 1e4 && s.Method != "radau" || k < 100 && s.Method != method {
				t.Errorf("at the rate %g, %s gives the method %s", k, method, s.Method)
			}
		}
	}
}

// The second end needs u = w = 1, however weak w is. Its multiplier is then as huge as a redundant constraint's.
func TestACostlyConstraintIsNotDropped(t *testing.T) {
	for _, weak := range []string{"1e-3", "2e-5", "1e-6"} {
		solvesTo(t, 2, 2e-5, steering{
			cost: "u^2 + w^2", more: "constants.e = " + weak + "\ncontrols.w = {}\n" + `states.y = { rate = "u + e*w", initial = 0, final = "1 + e" }`,
		}.String(), ocnlp.Options{})
	}
}

func TestRefinementEndsWhereTheOptimumIsNotUnique(t *testing.T) {
	text := steering{objective: `minimize = "(x.final - 0.6)^2 + 2"`, time: "final = 3", state: `rate = "u^3", initial = 0`, control: unitBox}
	if s := solvesTo(t, 2, 1e-6, text.String(), ocnlp.Options{}); s.NLP.Variables > 5000 {
		t.Errorf("it took %d variables", s.NLP.Variables)
	}
}

// At u = 0 no derivative shows that the control can move x at all.
func TestAStationaryViolationIsNoConflict(t *testing.T) {
	for _, rate := range []string{"u^3", "u^5", "if(u > 0.5, u - 0.5, 0)"} {
		text := steering{time: "final = 4", state: `rate = "` + rate + `", initial = 0, final = 1`, control: unitBox, cost: "u^6"}
		s, err := attemptText(t.Context(), t, text.String(), ocnlp.Options{Backend: "newton"})
		if err != nil || s.Status == backends.Infeasible {
			t.Errorf("x' = %s ends as %s (%v)", rate, s.Status, err)
		}
	}
}

func TestAMeshTooCoarseIsNoConflict(t *testing.T) {
	text := steering{state: `rate = "v", initial = 0, final = 1`, more: `states.v = { rate = "u", initial = 0, final = 0 }`}
	s := endsAs(t, backends.Failed, text.String(), ocnlp.Options{Intervals: 1, Points: 1, NoRefine: true})
	wantText(t, s.Message, "can all be met on a finer mesh")
}

// With r = i/k - 0.1 the value is proportional to k, and its factor solves a Riccati equation.
func TestASolveStaysOnOneSideOfAPole(t *testing.T) {
	s := solvesTo(t, 0.8876894374, 1e-6, `maximize = "V"
time.final = 120
states.k = { rate = "i - 0.1*k", initial = 1 }
controls.i = {}
integrals.V = "exp(-0.15*t)*(0.23*k - i - (i/k - 0.1)^2*k)"`, ocnlp.Options{})
	if limits := s.Phases[0].Limits.Get("k"); !math.IsInf(limits.Min, -1) {
		t.Errorf("the result shows the bound %g, which the user did not write", limits.Min)
	}
}

// In z = log(3 - x) the effort is that of a straight line.
func TestAGuessBeyondAPoleIsMended(t *testing.T) {
	text := steering{state: `rate = "u", initial = 0, final = 2, guess = [0, 9, 2]`, cost: "(u/(3 - x))^2"}
	if s := solvesTo(t, math.Log(3)*math.Log(3), 2e-6, text.String(), ocnlp.Options{}); s.Iterations > 40 {
		t.Errorf("it took %d iterations", s.Iterations)
	}
}

func TestAdviceNamesOnlyTermsThatTheModelHas(t *testing.T) {
	stuck := tampering(func(_ backends.Point, r *backends.Result) {
		r.Status, r.Message = backends.Failed, "it is stuck"
		clear(r.Y)
	}).options()
	for cost, advised := range map[string]bool{"u^2": false, "u^2 + sign(t - 2)": true} {
		if s := endsAs(t, backends.Failed, steering{cost: cost}.String(), stuck); strings.Contains(s.Message, "smooth") != advised {
			t.Errorf("with the cost %s the message is %q", cost, s.Message)
		}
	}
}
