package solve

import "testing"

// A planar lander with two thrusters, after an example of Fatrop. Unequal thrusts make it spin, so a simulation under
// controls near the guess, and not the guess itself, leads to an optimum with several turns.
func TestASimulationFollowsTheControlsThatWereGuessed(t *testing.T) {
	t.Parallel()
	c := ruleCase{Method: "lgl", Objective: new(1.012180661), Iterations: 400, Text: `
minimize = "t.final"
time.guess = [0, 10]
states.p = { size = 2, rate = "v", initial = 0, final = [6, 5] }
states.v = { size = 2, rate = "(F1 + F2)*[-sin(th), cos(th)] - [0, 9.81]", initial = 0, final = 0 }
states.th = { rate = "w", initial = 0 }
states.w = { rate = "5*(F2 - F1)", initial = 0 }
controls.F1 = { min = 0, max = 19.62, guess = 5 }
controls.F2 = { min = 0, max = 19.62, guess = 5 }
`}
	if s := c.solve(t); !c.holds(s) {
		t.Errorf("it ends as %s at %.8g, with the notes %q", s.Status, s.Objective, s.Notes)
	}
}
