package acceptance

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/phases"
)

type curve = func(t float64) float64

// worstMiss returns the greatest error of a series, relative to the greatest true value.
func worstMiss(times, series []float64, exact curve) float64 {
	if len(series) != len(times) {
		return math.Inf(1)
	}
	miss, size := 0.0, 0.0
	for i, t := range times {
		miss, size = max(miss, math.Abs(series[i]-exact(t))), max(size, math.Abs(exact(t)))
	}
	return miss / size
}

// The problem is nonlinear, and the maximum principle gives y = 4/(1 + 3 exp(5t/2)), u = y/2 and the costate below.
const analytic = `minimize = "-y.final"; time.final = 2; controls.u.guess = [0.5, 0]; ` +
	`states.y = { rate = "2.5*(-y + y*u - u^2)", initial = 1, guess = "exp(-2*t)" }`

func analyticMisses(tr *phases.Trajectory) (state, costate float64) {
	grown := func(t float64) float64 { return 1 + 3*math.Exp(2.5*t) }
	return worstMiss(tr.T, tr.States.Get("y"), func(t float64) float64 { return 4 / grown(t) }),
		worstMiss(tr.T, tr.Costates.Get("y"), func(t float64) float64 {
			return -math.Pow(grown(t)/grown(2), 2) * math.Exp(2.5*(2-t))
		})
}

func TestErrorFallsExponentiallyWithThePoints(t *testing.T) {
	for _, method := range []string{"lgr", "lgl"} {
		var state, costate float64
		for points := 6; points <= 18; points += 4 {
			options := ocnlp.Options{Method: method, Intervals: 1, Points: points, NoRefine: true, Tolerance: 1e-13}
			_, solution := solveInline(t, analytic, options)
			nextState, nextCostate := analyticMisses(solution.Phases[0])
			// A fixed order would gain less with every step; this gains the same factor each time.
			if points > 6 && !(nextState < state/20 && nextCostate < costate/20) {
				t.Errorf("%s: %d points miss by %.1e and %.1e, and four fewer by %.1e and %.1e", method, points, nextState, nextCostate, state, costate)
			}
			state, costate = nextState, nextCostate
		}
		if !(state < 1e-8 && costate < 1e-8) {
			t.Errorf("%s: 18 points miss the state by %.1e and the costate by %.1e", method, state, costate)
		}
	}
}

func TestErrorFallsAtTheOrderOfTheScheme(t *testing.T) {
	for method, order := range map[string]float64{"lgr": 5, "lgl": 4} { // 2N - 1 and 2N - 2
		miss := func(intervals int) float64 {
			_, s := solveInline(t, analytic, ocnlp.Options{Method: method, Intervals: intervals, Points: 3, NoRefine: true, Tolerance: 1e-13})
			return math.Abs(s.Objective + 4/(1+3*math.Exp(5)))
		}
		if got := math.Log2(miss(16) / miss(32)); math.Abs(got-order) > 0.2 {
			t.Errorf("%s with 3 points has the order %.2f, want %g", method, got, order)
		}
	}
}

func TestCostatesAndHamiltonianInTheUsersUnits(t *testing.T) {
	const regulator = `time.final = 1; controls.u = {}; states.x = { rate = "u", initial = 1 }; integrals.J = "(x^2 + u^2)/2"; `
	costate := func(t float64) float64 { return math.Sinh(1-t) / math.Cosh(1) }
	energy := 0.5 / math.Pow(math.Cosh(1), 2)
	cases := map[string]struct {
		text        string
		costate     curve
		hamiltonian float64
	}{
		"minimum":           {regulator + `minimize = "J"`, costate, energy},
		"maximum":           {regulator + `maximize = "-J"`, costate, energy},
		"weighted integral": {regulator + `minimize = "3*J"`, func(t float64) float64 { return 3 * costate(t) }, 3 * energy},
		"squared integral": {
			regulator + `minimize = "J^2"`, func(t float64) float64 { return math.Tanh(1) * costate(t) }, math.Tanh(1) * energy,
		},
		"other units": {
			`minimize = "J"; constants = { L = 4e5, T = 60, C = 2e-3 }; time = { initial = "T", final = "2*T" }; controls.u = {}; ` +
				`states.x = { rate = "u*L/T", initial = "L" }; integrals.J = "C/T*((x/L)^2 + u^2)/2"`,
			func(t float64) float64 { return 2e-3 / 4e5 * costate(t/60-1) }, 2e-3 / 60 * energy,
		},
		"free time": {`minimize = "J + 4*t.final"; time.guess = [0, 1.5]; ` + zeroToTwo, func(float64) float64 { return -4 }, -4},
		"two phases": {
			regulator + `minimize = "J"; phases.a.time.final = 0.3; phases.b = {}`, costate, energy,
		},
		// The integrand joins L with its multiplier, -6, and that keeps H constant.
		"integral constraint": {
			unitTime + fromZero + `integrals.area = "x"; events.given = "area == 1"`, func(t float64) float64 { return 6 * (t - 1) }, -9,
		},
	}
	onEachBackend(t, func(t *testing.T, backend string) {
		for name, c := range cases {
			for _, method := range []string{"lgr", "lgl"} {
				_, solution := solveInline(t, c.text, ocnlp.Options{Backend: backend, Method: method, Intervals: 3, Points: 8})
				for _, tr := range solution.Phases {
					costate := worstMiss(tr.T, tr.Costates.Get("x"), c.costate)
					hamiltonian := worstMiss(tr.T, tr.Hamiltonian, func(float64) float64 { return c.hamiltonian })
					if !(costate < 1e-6 && hamiltonian < 1e-6) {
						t.Errorf("%s by %s: the costate is off by %.1e and the Hamiltonian by %.1e", name, method, costate, hamiltonian)
					}
				}
			}
		}
	})
}

// With x+ = 2x + u the costate halves at each step, u = -costate+/2, and H = u² + costate+·x+.
func TestCostatesInDiscreteTime(t *testing.T) {
	const text = `minimize = "J"; time.steps = 3; states.x = { next = "2*x + u", initial = 1, final = 0 }; ` + leastPush
	onEachBackend(t, func(t *testing.T, backend string) {
		_, solution := solveInline(t, text, ocnlp.Options{Backend: backend})
		tr, x, costate := solution.Phases[0], 1.0, 128.0/21
		for k := range 3 {
			wantClose(t, "the costate", tr.Costates.Get("x")[k], costate, 1e-7)
			costate /= 2
			u := -costate / 2
			x = 2*x + u
			wantClose(t, "the Hamiltonian", tr.Hamiltonian[k], u*u+costate*x, 1e-7)
		}
		wantClose(t, "the last costate", tr.Costates.Get("x")[3], costate, 1e-7)
	})
}
