package acceptance

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
)

// The optima are closed forms: least effort for one or two integrators, and the scalar regulator's tanh.
func TestTinyValuesOffsetsAndWeightsChangeNoAnswer(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"tiny: a speed of cos(pi/2)": {`minimize = "J"
time.final = 10
states.x = { rate = "v", initial = "cos(pi/2)", final = 300 }
states.v = { rate = "u", initial = "cos(pi/2)", final = "sin(2*pi)" }
controls.u = { guess = 1e-12 }
integrals.J = "u^2"`, 1080},
		"tiny: the furthest, bounded": {`minimize = "-x.final"
time.final = 2
states.x = { rate = "v", initial = 1e-11 }
states.v = { rate = "u", initial = 1e-11, final = 0 }
controls.u = { min = -1, max = 1 }
integrals.J = "u^2"`, -1},
		"tiny: the furthest, unbounded": {`minimize = "J - x.final"
time.final = 1
states.x = { rate = "v", initial = 1e-11 }
states.v = { rate = "u", initial = 1e-11 }
controls.u = {  }
integrals.J = "u^2"`, -0.08333333333333333},
		"tiny: steps": {`minimize = "J"
time.steps = 4
states.x = { next = "x + v", initial = 0, final = 3 }
states.v = { next = "u", initial = 1e-13 }
controls.u.guess = 1e-13
integrals.J = "u^2"`, 3},
		"tiny: a gain": {`minimize = "J"
time.final = 1
states.x = { rate = "v*w", initial = 0, final = 1 }
states.v = { rate = "u", initial = 1e-11, final = 1e-11 }
controls = { u = {}, w = { min = 0, max = 1 } }
integrals.J = "u^2"`, 12},
		"offset: a clock in seconds": {`minimize = "J"
time.final = 1
states.x = { rate = "u", initial = 1.7e9, final = "1.7e9 + 60" }
controls.u = {  }
integrals.J = "u^2"`, 3600},
		"offset: a pressure": {`minimize = "J"
time.final = 1
states.x = { rate = "u - 5e4", initial = 101325.001 }
controls.u = { min = 0, max = 2e5 }
integrals.J = "(x - 101325)^2 + (u - 5e4)^2"`, 7.615941559557648e-07},
		"offset: an orbit": {`minimize = "J"
time.final = 1
states.x = { rate = "v", initial = 42164000, final = 42164001 }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u = {  }
integrals.J = "u^2"`, 12},
		"offset: steps near rest": {`minimize = "J"
time.steps = 2
states.x = { next = "x + u - 20", initial = "500 + 1e-5" }
controls.u = { guess = 20 }
integrals.J = "(x - 500)^2 + (u - 20)^2"`, 1.5e-10},
		"offset: a level near rest": {`minimize = "J"
time.final = 3
states.x = { rate = "u - 0.3", initial = "2.5 + 1e-6" }
controls.u = { min = 0, max = 1 }
integrals.J = "(x - 2.5)^2 + (u - 0.3)^2"`, 9.950547536867305e-13},
		"steep: an end": {`minimize = "J + 1e15*(x.final - 3)^2"
time.final = 1
states.x = { rate = "u", initial = 0 }
controls.u = {  }
integrals.J = "u^2"`, 9},
		"steep: in kilometres": {`minimize = "J + 1e13*((x.final - 0.002)^2 + v.final^2)"
time.final = 1
states.x = { rate = "v", initial = 0 }
states.v = { rate = "u", initial = 0 }
controls.u = {  }
integrals.J = "u^2"`, 4.8e-05},
		"steep: steps": {`minimize = "J + 1e14*(x.final - 1)^2"
time.steps = 5
states.x = { next = "x + u", initial = 0 }
controls.u = {  }
integrals.J = "u^2"`, 0.2},
		"steep: bounded": {`minimize = "J + 1e12*((x.final - 1)^2 + v.final^2)"
time.final = 1
states.x = { rate = "v", initial = 0 }
states.v = { rate = "u", initial = 0 }
controls.u = { min = -50, max = 50 }
integrals.J = "u^2"`, 12},
		"steep: along the way": {`minimize = "J"
time.final = 1
states.x = { rate = "u", initial = 0 }
controls.u = {  }
integrals.J = "u^2 + 1e12*(x - t)^2"`, 1},
		"constant: a root": {`minimize = "J"
time.final = 1
states.x = { rate = "cos(u)", initial = 0, final = 0.5 }
controls.u = { guess = [0.5, 1] }
integrals.J = "sqrt(cos(u)^2 + sin(u)^2)"`, 1},
		"constant: hyperbolic": {`minimize = "J"
time.final = 1
states.x = { rate = "u", initial = 0, final = 2 }
controls.u = {  }
integrals.J = "cosh(u)^2 - sinh(u)^2"`, 1},
		"constant: exponentials": {`minimize = "J"
time.final = 1
states.x = { rate = "u - x", initial = 1, final = 2 }
controls.u = {  }
integrals.J = "3*exp(x)*exp(-x)"`, 3},
		"constant: a million": {`minimize = "J - 1e6"
time.final = 1
states.x = { rate = "v", initial = 0, final = 1 }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u = {  }
integrals.J = "u^2 + 1e6"`, 12},
		"constant: a quotient": {`minimize = "J"
time.final = 1
states.x = { rate = "u", initial = 1, final = 2 }
controls.u = { min = 0.5, max = 3 }
integrals.J = "(x*u + u)/(u*(1 + x))"`, 1},
	} {
		t.Run(name, func(t *testing.T) {
			solvesTo(t, c.want, 1e-5*math.Abs(c.want), c.text, ocnlp.Options{MaxIterations: 600})
		})
	}
}

func TestARunningCostThatNothingChanges(t *testing.T) {
	const atRest = `minimize = "J"
time.final = 3
states.x = { rate = "u", initial = 0 }
controls.u = {}
phases = { early.time.final = 1, late = {} }
`
	for cost, want := range map[string]float64{"t/3": 1.5, "exp(-t)": 1 - math.Exp(-3)} {
		solvesTo(t, want, 1e-9, atRest+`integrals.J = "u^2 + `+cost+`"`, ocnlp.Options{})
	}
}
