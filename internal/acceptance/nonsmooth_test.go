package acceptance

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/phases"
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

func TestOptimaOnKinks(t *testing.T) {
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

func TestACostThatRestsOnItsKinkThroughout(t *testing.T) {
	solvesTo(t, 0, 1e-7, steering{state: freeEnd, control: "min = -3, max = 5", cost: "abs(x - t^2)"}.String(), ocnlp.Options{})
}

func TestShootingReformulatesOnlyTheKinksOfControls(t *testing.T) {
	shooting, fuel := ocnlp.Options{Method: "shooting"}, 10-2*math.Sqrt(15)
	solvesTo(t, fuel, 1e-5*fuel, coasting(`minimize = "J"`, `integrals.J = "abs(u)"`), shooting)
	// An unknown that is constant over an interval could not follow abs(x) there.
	shooting.Intervals = 4
	solvesTo(t, 1.5, 1e-6, steering{state: `rate = "u", initial = 2`, control: unitBox, cost: "abs(x)"}.String(), shooting)
}

// Relaxed, the cost would be 1 with the term far from its unknown.
func TestARelaxedAnswerMustSolveTheOriginal(t *testing.T) {
	text := steering{state: freeEnd, control: "min = 0.1, max = 1", cost: "1 + (abs(u) - 3)^2"}.String()
	solvesTo(t, 5, 1e-6, text, ocnlp.Options{})
}

// storage buys at the price 1 + t until it is full, waits, and sells all by the end: a profit of 27.79.
func storage(rate, more string) string {
	return `maximize = "profit"
time.final = 12
states.E = { rate = "` + rate + `", initial = 0, min = 0, max = 4 }
integrals.profit = "-(1 + t)*P"
` + more
}

// sprint moves a mass by 4 from rest to rest, which takes a time of 4 if its acceleration is at most 1.
func sprint(acceleration, more string) string {
	return `minimize = "t.final"
states.x = { rate = "v", initial = 0, final = 4 }
states.v = { rate = "` + acceleration + `", initial = 0, final = 0 }
` + more
}

// inAPlane moves a mass by 5 in a plane from rest to rest.
func inAPlane(objective, more string) string {
	return objective + `
states.r = { size = 2, rate = "v", initial = 0, final = [3, 4] }
states.v = { size = 2, rate = "u", initial = 0, final = 0 }
controls.u = { size = 2 }
` + more
}

// oneStep minimises an objective over a single step from x = 0.
func oneStep(objective, state, more string) string {
	return `minimize = "` + objective + `"
time.steps = 1
states.x = { initial = 0, ` + state + ` }
` + more
}

func TestNonsmoothTermsAsPeopleTypeThem(t *testing.T) {
	const least, power = `minimize = "J"`, "controls.P = { min = -2, max = 2 }\n"
	const pedals = "controls.gas = { min = 0, max = 1 }\ncontrols.brake = { min = 0, max = 1 }\n"
	fuel := 10 - 2*math.Sqrt(15)
	burning := func(integrand string) string { return coasting(least, `integrals.J = "`+integrand+`"`) }
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"if for abs":          {burning("if(u > 0, u, -u)"), fuel},
		"sign for abs":        {burning("u*sign(u)"), fuel},
		"a root for abs":      {burning("sqrt(u^2)"), fuel},
		"a price by sign":     {burning("if(u >= 0, 3, -1)*u"), 2 * fuel},
		"one max less one":    {burning("3*max(u, 0) - max(-u, 0)"), fuel},
		"prices in the maxes": {burning("max(buy*u, 0) - max(-u, 0)") + "\nconstants.buy = 3", fuel},
		"a linear table":      {burning("cost(u)") + "\ntables.cost = { method = \"linear\", axes = [[-1, 0, 1]], values = [1, 0, 1] }", fuel},

		"a max in a rate":      {storage("0.8*max(P, 0) + min(P, 0)/0.8", power), 27.79},
		"an if in a rate":      {storage("if(P > 0, 0.8, 1.25)*P", power), 27.79},
		"a max in an equation": {storage("z", power+`algebraics.z.equation = "z == min(0.8*P, P/0.8)"`), 27.79},
		"a kink in a path": {
			oneStep("-x.final", `next = "x + 2*a + b"`, "controls.a = {}\ncontrols.b = {}\npath.l = \"abs(a) + abs(b) <= 1\""), -2,
		},
		"a concave cost": {
			oneStep("J", `next = "x + u", final = 2`, "controls.u = { min = 0, max = 3 }\nintegrals.J = \"min(u, (1 + u)/2)\""), 1.5,
		},

		"a guess beyond a clip": {sprint("min(max(u, -1), 1)", "controls.u.guess = 2"), 4},
		"a clip by if":          {sprint("if(u > 1, 1, if(u < -1, -1, u))", "controls.u.guess = -3"), 4},
		"a clip by sign":        {sprint("sign(u)*min(abs(u), 1)", "controls.u.guess = 2"), 4},
		"a clip that moves":     {sprint("min(max(2*u - v, -1), 1)", "controls.u.guess = 5"), 4},
		"a gain beyond a clip": {
			steering{objective: `minimize = "J - x.final"`, state: `rate = "min(max(u, -1), 1)", initial = 0`, cost: "(u - 2)^2"}.String(), -1,
		},

		"a limit on a norm":  {inAPlane(`minimize = "t.final"`, `path.thrust = "norm(u) <= 5"`), 2},
		"a norm that coasts": {inAPlane(least, "time.final = 4\npath.thrust = \"norm(u) <= 2\"\nintegrals.J = \"norm(u)\""), 8 - 2*math.Sqrt(6)},
		"a slack for a norm": {
			inAPlane(least, "time.final = 4\ncontrols.s = { min = 0, max = 2 }\npath.cone = \"norm(u) <= s\"\nintegrals.J = \"s\""), 8 - 2*math.Sqrt(6),
		},
		"a norm held at zero": {
			steering{state: freeEnd + ", size = 2", control: "size = 2", cost: "dot(u, u)", more: `events.hit = "norm(x.final - [3, 4]) == 0"`}.String(), 25,
		},
		"the axis of a cone": {`minimize = "t.final"
states.r = { size = 3, rate = "v", initial = [0, 0, 1], final = 0 }
states.v = { size = 3, rate = "a", initial = 0, final = 0 }
controls.a = { size = 3 }
path.cone = "r[2] >= sqrt(r[0]^2 + r[1]^2)/2"
path.thrust = "dot(a, a) <= 1"`, 2},

		"an idle product": {sprint("gas - brake", pedals+`path.apart = "gas*brake == 0"`), 4},
		"a product that binds": {
			oneStep("J", `next = "x + 0.9*gas - brake/0.9", max = 0.45`, pedals+"path.apart = \"gas*brake <= 0\"\nintegrals.J = \"brake - gas\""), -0.5,
		},
		"a product of any signs": {
			oneStep("J", `next = "x + a + b"`, "controls.a = {}\ncontrols.b = {}\npath.p = \"a*b == 0\"\nintegrals.J = \"(a - 2)^2 + (b + 1)^2\""), 1,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := solvesTo(t, c.want, 3e-6*math.Abs(c.want), c.text, ocnlp.Options{Backend: "newton", MaxIterations: 1500})
			if s.SecondOrder == phases.NotMinimum {
				t.Error("the optimum is said not to be one")
			}
			if text, err := json.Marshal(s); err != nil || strings.Contains(string(text), "∧") {
				t.Errorf("the result shows an unknown that the user did not write (%v)", err)
			}
		})
	}
}

func TestAReformulatedAnswerShowsTheProblemAsWritten(t *testing.T) {
	tr := solvesTo(t, 4, 1e-5, sprint("min(max(u, -1), 1)", "controls.u.max = 7"), ocnlp.Options{}).Phases[0]
	if limits := tr.Limits.Get("u"); limits.Max != 7 || !math.IsInf(limits.Min, -1) || tr.BoundTotals.Get("u") != 0 {
		t.Errorf("u has the limits %v with the multiplier %g", limits, tr.BoundTotals.Get("u"))
	}
	text := oneStep("-x.final", `next = "x + a"`, "controls.a = { min = 0, max = 1 }\ncontrols.b.min = 0\npath.p = \"a*b == 0\"")
	if limits := solvesTo(t, -1, 1e-6, text, ocnlp.Options{}).Phases[0].PathLimits.Get("p"); limits.Min != 0 || limits.Max != 0 {
		t.Errorf("the product has the limits %v", limits)
	}
}

// The drain is off for the first 80 degrees and on for the last 27, and the switch between them costs (ln 2)/20.
func TestASteepSwitchDoesNotOverflow(t *testing.T) {
	for _, on := range []string{"1/(1 + exp(-20*(T - 373)))", "exp(20*(T - 373))/(1 + exp(20*(T - 373)))", "(1 + tanh(10*(T - 373)))/2"} {
		text := `minimize = "t.final"
states.T = { rate = "u - on/2", initial = 293, final = 400 }
controls.u = { min = 0, max = 1 }
let.on = "` + on + `"`
		for _, derivs := range []string{"ad", "hyperdual", "bicomplex"} {
			s := solvesTo(t, 134-math.Ln2/20, 2e-4, text, ocnlp.Options{Derivs: derivs})
			if series := s.Phases[0].Lets.Get("on"); series[0] != 0 || series[len(series)-1] != 1 {
				t.Errorf("%s runs from %g to %g", on, series[0], series[len(series)-1])
			}
		}
	}
}

func TestAFlagReadsNoBarrierGapAndATableNoStepAfterTheLast(t *testing.T) {
	s := solvesTo(t, 2, 1e-6, `minimize = "J"
time.steps = 4
states.E = { next = "E + P", initial = 0, final = 2 }
controls.P = { min = 0, max = 1 }
integrals.J = "price(t)*P"
let.on = "if(P > 0, 1, 0)"
tables.price = { axes = [[0, 1, 2, 3]], values = [3, 1, 4, 1] }`, ocnlp.Options{})
	if on := s.Phases[0].Lets.Get("on")[:4]; !slices.Equal(on, []float64{0, 1, 0, 1}) || len(s.Warnings) > 0 {
		t.Errorf("the flag is %v, with the warnings %q", on, s.Warnings)
	}
}
