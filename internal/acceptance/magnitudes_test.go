package acceptance

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
)

const fullRate = "min = 0, max = 1"

func TestAStateThatDecaysThroughDecades(t *testing.T) {
	least := `minimize = "x.final"`
	for name, c := range map[string]struct {
		problem steering
		want    float64
	}{
		"cells left":    {steering{objective: least, time: "final = 25", state: `rate = "-u*x", initial = 1e12`, control: fullRate}, 1e12 * math.Exp(-25)},
		"its logarithm": {steering{objective: `minimize = "log(x.final)"`, time: "final = 30", state: `rate = "-u*x", initial = 1`, control: fullRate}, -30},
		"least time":    {steering{objective: `minimize = "t.final"`, time: freeTime, state: `rate = "-u*x", initial = 1e9, final = { max = 1 }`, control: fullRate}, math.Log(1e9)},
		"discrete time": {steering{objective: least, time: "steps = 40", state: `next = "x*(1 - u/2)", initial = 1`, control: fullRate}, math.Pow(0.5, 40)},
	} {
		t.Run(name, func(t *testing.T) { solvesTo(t, c.want, 2e-6*math.Abs(c.want), c.problem.String(), ocnlp.Options{}) })
	}
}

func TestAHugeBoundHolds(t *testing.T) {
	text := steering{objective: `minimize = "(x.final/1e24 - 3)^2"`, state: `rate = "1e24*u", initial = 1e24, max = 2e24`, control: "min = 0, max = 5"}
	solvesTo(t, 1, 2e-6, text.String(), ocnlp.Options{})
}

// The tolerance, in these scales, is wider than the whole way. The solver must find the way, or say why it cannot.
func TestAStateThatIsLostInItsScale(t *testing.T) {
	text := func(state string) string { return steering{state: `rate = "u", ` + state}.String() }
	options := ocnlp.Options{Backend: "newton"}
	solvesTo(t, 1, 1e-5, text(`initial = 0, final = 1, scale = 1e5`), options)
	for _, state := range []string{`initial = 0, final = 1, scale = 1e10`, `initial = 1.5e11, final = "1.5e11 + 1"`} {
		s, err := attemptText(context.Background(), t, text(state), options)
		switch {
		case err != nil:
			t.Fatal(err)
		case s.Status != backends.Solved:
			wantText(t, s.Message, "of its scale")
		case !(math.Abs(s.Objective-1) <= 1e-5):
			t.Errorf("with %s it is solved with the objective %g, and not 1", state, s.Objective)
		}
	}
}

func TestAPulseBetweenThePoints(t *testing.T) {
	// The least effort follows the pulse's integral evenly.
	pushed := func(pulse, more string) string {
		return steering{time: "final = 100", state: `rate = "u + ` + pulse + `", initial = 0, final = 0`, cost: "100*u^2", more: more}.String()
	}
	for name, text := range map[string]string{
		"a window":  pushed("if(41.3 < t < 41.4, 10, 0)", ""),
		"a bell":    pushed("exp(-((t - 41.3)/0.02)^2)/(0.02*sqrt(pi))", ""),
		"two steps": pushed("5*(tanh((t - 41.3)/0.002) - tanh((t - 41.4)/0.002))", ""),
		"a table":   pushed("spike(t)", `tables.spike = { axes = [[0, 41.3, 41.4, 41.5, 100]], values = [0, 0, 10, 0, 0], method = "linear" }`),
	} {
		for _, method := range []string{"lgr", "lgl"} {
			t.Run(name+"/"+method, func(t *testing.T) { solvesTo(t, 1, 2e-6, text, ocnlp.Options{Method: method}) })
		}
	}
	solvesTo(t, 1, 2e-6, pushed("if(41.3 < t < 41.4, 10, 0)", ""), ocnlp.Options{Method: "shooting"})
	if s := endsAs(t, backends.Solved, pushed("if(41.3 < t < 41.4, 10, 0)", ""), ocnlp.Options{NoRefine: true}); !mentions(s.Warnings, "switches twice") {
		t.Errorf("without refinement the warnings are %q", s.Warnings)
	}
}

func TestAFlatPlaceAtTheGuessIsLeft(t *testing.T) {
	for _, cost := range []string{"u^3", "-u^3", "-u^4"} {
		solvesTo(t, -1, 2e-6, steering{state: freeEnd, control: unitBox, cost: cost}.String(), ocnlp.Options{})
	}
}

func TestAForgottenFinalTimeIsAWarning(t *testing.T) {
	if s := endsAs(t, backends.Solved, steering{time: freeTime}.String(), ocnlp.Options{}); !mentions(s.Warnings, "final time grew") {
		t.Errorf("the warnings are %q", s.Warnings)
	}
}

func TestALogarithmRunsAway(t *testing.T) {
	text := steering{objective: `maximize = "J"`, state: freeEnd, control: "min = 1", cost: "log(u)"}.String()
	wantText(t, endsAs(t, backends.Unbounded, text, ocnlp.Options{Backend: "newton", Method: "lgl"}).Message, "u runs away")
}

// Over so long a time the objective's gradient is thousands of times the objective.
func TestAConstantInTheObjectiveExcusesNoError(t *testing.T) {
	t.Parallel()
	const text = `minimize = "cost + %g"
time.final = 10000
states.x = { rate = "-x^3 + u", initial = 1, final = 1.5 }
controls.u = {}
integrals.cost = "x^2 + u^2"`
	// The value functions of the two layers on an infinite horizon are ∫ 2(√(x⁶ + x²) ∓ x³) dx.
	layer := func(x, sign float64) float64 {
		return (x*x*math.Sqrt(math.Pow(x, 4)+1) + math.Asinh(x*x) + sign*math.Pow(x, 4)) / 2
	}
	want := layer(1, -1) + layer(1.5, 1)
	for _, constant := range []float64{500, -1e4} {
		solvesTo(t, want+constant, 1e-6*want, fmt.Sprintf(text, constant), ocnlp.Options{})
	}
}

// Consumption grows through five decades, while its weight in the objective falls through nine.
func TestAControlThatGrowsWithItsStateIsRightThroughout(t *testing.T) {
	t.Parallel()
	s := endsAs(t, backends.Solved, `maximize = "U"
time.final = 400
states.k = { rate = "0.08*k - c", initial = 100, final = 0 }
controls.c = { min = 0 }
integrals.U = "exp(-0.05*t)*log(c)"`, ocnlp.Options{})
	tr := s.Phases[0]
	for j, c := range tr.Controls.Get("c") {
		if want := 5 * math.Exp(0.03*tr.T[j]); tr.T[j] < 200 && math.Abs(c/want-1) > 3e-3 {
			t.Fatalf("c is %g at t = %g, want %g", c, tr.T[j], want)
		}
	}
}

func TestTinyInitialValuesAreConsistentWithAnEquation(t *testing.T) {
	t.Parallel()
	const text = `minimize = "J"
time.final = 1
states.a = { rate = "u - pipe", initial = %g, final = 1 }
states.b = { rate = "pipe", initial = 0 }
algebraics.pipe = { equation = "a == b" }
controls.u = {}
integrals.J = "u^2"`
	solvesTo(t, 4, 1e-6, fmt.Sprintf(text, 1e-11), ocnlp.Options{})
	if _, err := attemptText(t.Context(), t, fmt.Sprintf(text, 1e-3), ocnlp.Options{}); err == nil {
		t.Error("levels that differ at the start are accepted")
	}
}
