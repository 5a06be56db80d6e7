package acceptance

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
)

// coasting moves a unit mass by 10 in a time of 10, from rest to rest. Two burns of 5 - √15 do that on the least fuel.
func coasting(objective, more string) string {
	return objective + `
time.final = 10
states.x = { rate = "v", initial = 10, final = 0 }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u = { min = -1, max = 1 }
` + more
}

func TestOptimaOnCorners(t *testing.T) {
	fuel := 10 - 2*math.Sqrt(15)
	falling := `rate = "u", initial = 1`
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"least fuel":       {coasting(`minimize = "J"`, `integrals.J = "abs(u)"`), fuel},
		"most mass":        {coasting(`maximize = "m.final"`, `states.m = { rate = "-m*abs(u)/10", initial = 1 }`), math.Exp(-fuel / 10)},
		"max of a state":   {steering{time: "final = 2", state: falling, control: unitBox, cost: "max(x, -x)"}.String(), 0.5},
		"min of a state":   {steering{objective: `maximize = "J"`, time: "final = 2", state: falling, control: unitBox, cost: "min(x, -x, 1)"}.String(), -0.5},
		"an end":           {steering{objective: `minimize = "J + 2*abs(x.final - 0.5)"`, state: freeEnd}.String(), 0.25},
		"a norm at an end": {steering{objective: `minimize = "J + 2*norm(x.final - [0.3, 0.4])"`, state: freeEnd + ", size = 2", control: "size = 2", cost: "dot(u, u)"}.String(), 0.25},
		"discrete time":    {steering{time: "steps = 20", state: `next = "x + u", initial = 3`, control: unitBox, cost: "abs(x) + abs(u)/2"}.String(), 7.5},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := solvesTo(t, c.want, 2e-6*math.Abs(c.want), c.text, ocnlp.Options{Backend: "newton"})
			if !mentions(s.Notes, "is nonsmooth") {
				t.Errorf("the notes %q do not say how it was solved", s.Notes)
			}
			if text, err := json.Marshal(s); err != nil || strings.Contains(string(text), "∧") {
				t.Errorf("the result shows an unknown that the user did not write (%v)", err)
			}
		})
	}
}

func TestACostThatRestsOnItsCornerThroughout(t *testing.T) {
	solvesTo(t, 0, 1e-7, steering{state: freeEnd, control: "min = -3, max = 5", cost: "abs(x - t^2)"}.String(), ocnlp.Options{})
}

func TestShootingLiftsOnlyTheCornersOfControls(t *testing.T) {
	shooting, fuel := ocnlp.Options{Method: "shooting"}, 10-2*math.Sqrt(15)
	solvesTo(t, fuel, 1e-5*fuel, coasting(`minimize = "J"`, `integrals.J = "abs(u)"`), shooting)
	// An unknown that is constant over an interval could not follow abs(x) there.
	shooting.Intervals = 4
	solvesTo(t, 1.5, 1e-6, steering{state: `rate = "u", initial = 2`, control: unitBox, cost: "abs(x)"}.String(), shooting)
}

// Lifted, the cost would be 1 with the corner far from its unknown.
func TestALiftedAnswerMustSolveTheOriginal(t *testing.T) {
	text := steering{state: freeEnd, control: "min = 0.1, max = 1", cost: "1 + (abs(u) - 3)^2"}.String()
	solvesTo(t, 5, 1e-6, text, ocnlp.Options{})
}
