package mpc_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// pendulum is the start of most problems here. Its constants let a solve begin where a step does.
const pendulum = `
[constants]
x0 = 0.9
v0 = 0
t0 = 0
gain = 1
goal = 0
most = 1.5
limit = "2*most/3"
[time]
initial = "t0"
duration = 2
[mpc]
period = 0.2
`

func swinging(objective, x, v, u, rest string) string {
	return objective + pendulum + fmt.Sprintf(`[states]
x = { rate = "v", initial = "x0" %s }
v = { rate = "gain*sin(x) + u", initial = "v0" %s }
[controls]
u = { min = "-most", max = "most" %s }
`, x, v, u) + rest
}

const tracking = "[integrals]\nJ = '10*(x - goal)^2 + v^2 + 0.1*u^2'\n"

// kinds are problems whose program is that of shooting.
var kinds = map[string]string{
	"bounds":     swinging("minimize = 'J + x.final^2'", "", ", min = '-0.7*limit'", "", tracking),
	"final":      swinging("minimize = 'J'", ", final = 0.1", ", final = { min = -0.05 }", "", tracking),
	"paths":      swinging("minimize = 'J'", "", "", "", tracking+"[path]\npower = 'u*v <= 0.3'\nround = 'x^2 + 3*v^2 <= 1.2'"),
	"events":     swinging("minimize = 'J'", "", "", "", tracking+"use = 'u^2'\n[events]\nbudget = 'use <= 1.6'\nhalf = 'x.final <= 0.9*x.initial'"),
	"economic":   swinging("maximize = 'J'", "", "", "", "[integrals]\nJ = 'cos(x) - 0.05*exp(u) - 0.1*v^4'"),
	"parameters": swinging("minimize = 'J + w^2'", "", "", "", "[parameters]\nw = { max = 0.2 }\n[integrals]\nJ = '(x - w)^2 + 0.1*u^2'"),
	"time": swinging("minimize = 'J + (x.final - r(t.final))^2'", "", "", "",
		"[tables.r]\naxes = [[0, 1, 2, 3, 5]]\nvalues = [0, 0.3, -0.2, 0, 0.4]\n[integrals]\nJ = '(x - r(t))^2 + 0.01*u^2'"),
	"algebraics": swinging("minimize = 'J'", "", "", "",
		"[algebraics]\nz = { equation = 'z + z^3/3 == x + v', min = -0.05 }\n[integrals]\nJ = 'z^2 + x^2 + 0.1*u^2'"),
	"implicit": `minimize = "J"` + pendulum + `[states]
x = { rate = "v", initial = "x0" }
v = { equation = "(1 + 0.2*x^2)*der(v) == sin(x) + u", initial = "v0" }
[controls]
u = { min = -2, max = 2 }
` + tracking,
	"discrete": `minimize = "J + 5*x.final^2"
constants = { x0 = 0.9, v0 = 0, t0 = 0 }
time.steps = 12
states.x = { next = "x + 0.2*v", initial = "x0" }
states.v = { next = "v + 0.2*(sin(x) + u)", initial = "v0", min = -0.6 }
controls.u = { min = -1.5, max = 1.5 }
integrals.J = "10*x^2 + v^2 + 0.1*u^2"`,
}

func read(t testing.TB, text string) *phases.Problem {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Text: text})
	if err != nil {
		t.Fatal(err)
	}
	return problem
}

func controller(t testing.TB, text string, options mpc.Options) *mpc.Controller {
	t.Helper()
	c, err := mpc.New(read(t, text), options)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func step(t testing.TB, c *mpc.Controller, state ...float64) *mpc.Result {
	t.Helper()
	r, err := c.Step(state, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// swing is the plant of the pendulum, over one period.
func swing(state []float64, gain, torque float64) {
	const parts, h = 20, 0.2 / 20
	for range parts {
		state[0] += h / 2 * state[1]
		state[1] += h * (gain*math.Sin(state[0]) + torque)
		state[0] += h / 2 * state[1]
	}
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if math.IsNaN(got) || math.Abs(got-want) > tolerance {
		t.Errorf("%s is %.10g, and should be %.10g", what, got, want)
	}
}
