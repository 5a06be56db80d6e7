package acceptance

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/phases"
)

// The optimum is x = cosh(1 - t)/cosh 1, with the costate -2u and the Hamiltonian x² - u².
func TestSampleMatchesClosedForm(t *testing.T) {
	const model = `time.final = 1; states.x = { rate = "u", initial = 1 }; integrals.J = "x^2 + u^2"; let.power = "x*u + t"; `
	for name, c := range map[string]struct{ text, method string }{
		"lgr":                 {model + `minimize = "J"; controls.u = {}`, "lgr"},
		"lgl":                 {model + `minimize = "J"; controls.u = {}`, "lgl"},
		"maximum":             {model + `maximize = "-J"; controls.u = {}`, "lgr"},
		"integral as unknown": {model + `maximize = "-J"; controls.u = {}; events.loose = "J <= 10"`, "lgr"},
	} {
		t.Run(name, func(t *testing.T) {
			problem, solution := solveInline(t, c.text, ocnlp.Options{Method: c.method, Intervals: 2, Points: 7, NoRefine: true, Tolerance: 1e-11})
			tr, err := ocnlp.Sample(problem, solution, "main", []float64{0.777, 0, 0.123, 0.5, 1})
			if err != nil {
				t.Fatal(err)
			}
			for j, time := range tr.T {
				x, u := math.Cosh(1-time)/math.Cosh(1), -math.Sinh(1-time)/math.Cosh(1)
				wantClose(t, "x", tr.States.Get("x")[j], x, 1e-6)
				wantClose(t, "u", tr.Controls.Get("u")[j], u, 1e-5)
				wantClose(t, "the let", tr.Lets.Get("power")[j], x*u+time, 1e-5)
				wantClose(t, "the costate", tr.Costates.Get("x")[j], -2*u, 1e-5)
				wantClose(t, "the Hamiltonian", tr.Hamiltonian[j], x*x-u*u, 1e-5)
			}
		})
	}
}

// The Hamiltonian has a term for the rate of a control, which no series holds.
func TestSampleWithRateLimitAgreesAtNodes(t *testing.T) {
	problem, solution := solveInline(t, unitTime+zeroToOne+`controls.u = { rate_max = 1 }; integrals.J = "(u - 3*t)^2"`, smallMesh())
	own := solution.Phases[0]
	tr, err := ocnlp.Sample(problem, solution, "main", own.T[:len(own.T)-1])
	if err != nil {
		t.Fatal(err)
	}
	for j, h := range tr.Hamiltonian {
		wantClose(t, "the Hamiltonian", h, own.Hamiltonian[j], 1e-9)
	}
}

func TestSampleOfDiscreteTime(t *testing.T) {
	problem, solution := solveInline(t, `minimize = "J"; time.steps = 4; states.x = { next = "x + 1 + 0*u", initial = 0 }; let.twice = "2*x"; `+leastPush, ocnlp.Options{})
	tr, err := ocnlp.Sample(problem, solution, "main", []float64{0.9, 2, 4})
	if err != nil {
		t.Fatal(err)
	}
	if got := tr.Lets.Get("twice"); !slices.EqualFunc(got, []float64{0, 4, 8}, func(a, b float64) bool { return math.Abs(a-b) < 1e-8 }) {
		t.Errorf("the let is %v", got)
	}
	for phase, time := range map[string]float64{"main": 4.5, "other": 1} {
		if _, err := ocnlp.Sample(problem, solution, phase, []float64{time}); !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("phase %s at %g gives %v", phase, time, err)
		}
	}
}
