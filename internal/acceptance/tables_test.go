package acceptance

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
)

func listed(values []float64) string { return strings.ReplaceAll(fmt.Sprint(values), " ", ", ") }

func onEachMethod(t *testing.T, cases map[string]closedForm) {
	for name, c := range cases {
		for _, method := range []string{"lgr", "lgl", "shooting"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				t.Parallel()
				problem, solution := solveInline(t, c.text, ocnlp.Options{Method: method, Threads: 1})
				c.check(t, solution)
				wantClose(t, "the simulated objective", simulateSolution(t, problem, solution).Objective, c.objective, 2e-6)
				if len(solution.Warnings) > 0 {
					t.Errorf("warnings: %q", solution.Warnings)
				}
			})
		}
	}
}

// With x' = u, the least ∫p·u² that moves x by 1 is 1/∫(1/p).
func TestHeldTableOfTimeGetsAMeshPointOnEachJump(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var hours, prices []float64
	var ease float64
	for hour := range 24 {
		hours, prices = append(hours, float64(hour)), append(prices, 1+2*random.Float64())
		ease += 1 / prices[hour]
	}
	day := fmt.Sprintf(`axes = [%s], values = %s, method = "previous"`, listed(append(hours, 24)), listed(append(prices, prices[0])))
	buying := func(final float64, price, more string) string {
		return fmt.Sprintf(`minimize = "J"; time.final = %[1]v; controls.u = {}; states.x = { rate = "u", initial = 0, final = %[1]v }; `+
			`integrals.J = "%s*u^2/%[1]v"; tables.p = { %[3]s%[4]s }`, final, price, day, more)
	}
	periodic := ", periodic = true"
	onEachMethod(t, map[string]closedForm{
		"the last holds":    {text: buying(30, "p(t)", ""), objective: 30 / (ease + 6/prices[0])},
		"periodic":          {text: buying(72, "p(t)", periodic), objective: 24 / ease},
		"in seconds":        {text: buying(48*3600, "p(t/3600)", periodic), objective: 24 / ease},
		"remainder":         {text: buying(72, "p(mod(t, 24))", ""), objective: 24 / ease},
		"on a smooth table": {text: buying(24, "one(t)*p(t)", "") + fmt.Sprintf(`; tables.one = { axes = [%s], values = "ones(25)" }`, listed(append(hours, 24))), objective: 24 / ease},
	})
	_, solution := solveInline(t, buying(60*24, "p(t)", periodic), ocnlp.Options{Points: 2})
	wantClose(t, "the objective", solution.Objective, 24/ease, 1e-9)
	if rounds := solution.Rounds; len(rounds) != 1 || rounds[0].Intervals != 60*24 {
		t.Errorf("sixty days took the rounds %+v", rounds)
	}
}

func TestJumpsOfAHeldTableMoveWithTheSolution(t *testing.T) {
	const quickest = `minimize = "t.final"; time.guess = [0, 3]; controls.u = { min = 0, max = 1 }; `
	shifts := func(distance float64) string {
		return quickest + fmt.Sprintf(`states.x = { rate = "pace(t)*u", initial = 0, final = %v }; `, distance) +
			`tables.pace = { axes = [[0, 1, 2]], values = [1, 3, 1], method = "previous", periodic = true }`
	}
	onEachMethod(t, map[string]closedForm{
		"few jumps before a free end":  {text: shifts(6), objective: 3 + 1.0/3},
		"many jumps before a free end": {text: shifts(21.5), objective: 11 + 1.0/6},
		// Time is cheap until 23, and a longer one would pay until then.
		"a free end on a jump": {text: `minimize = "J"; time.guess = [0, 7.3]; controls.u = {}; states.x = { rate = "u", initial = 0, final = 23 }; ` +
			`integrals.J = "c(t) + 2*u^2"; tables.c = { axes = [[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 23]], method = "previous", ` +
			`values = [1, 1.1, 1, 1.1, 1, 1.1, 1, 1.1, 1, 1.1, 3] }`, objective: 70.8, values: values{"t.final": 23}},
		// The least ∫c(x)·u² in a time of 1 is (∫√c dx)².
		"of a state": {text: `minimize = "J"; time.final = 1; controls.u = {}; states.x = { rate = "u", initial = 0, final = 4 }; ` +
			`integrals.J = "c(x)*u^2"; tables.c = { axes = [[0, 1, 2.5, 3]], values = [1, 4, 9, 1], method = "previous" }`, objective: 6.5 * 6.5},
		// It would pay to go on to x = 5, but from x = 2 on the way is too dear.
		"a free state ends on a jump": {text: `minimize = "J - 10*x.final"; time.final = 1; controls.u = {}; states.x = { rate = "u", initial = 0, guess = [0, 4] }; ` +
			`integrals.J = "c(x)*u^2"; tables.c = { axes = [[0, 2, 3]], values = [1, 25, 36], method = "previous" }`, objective: -16},
		"in a limit, with two axes": {text: quickest + `states.x = { rate = "4*u", initial = 0, final = 4 }; path.limit = "4*u <= c(x, 1.5)"; ` +
			`tables.c = { axes = [[0, 1, 2.5, 3], [0, 1]], values = [[7, 1], [7, 3], [7, 2], [7, 1]], method = "previous" }`, objective: 2.75},
	})
}

func TestTablesOfManyAxesAndPeriodicOnesAreSolved(t *testing.T) {
	onEachMethod(t, map[string]closedForm{
		// The table is a + 2b + 4c + 8d, and the cost is least at u = 0.5.
		"four axes": {text: `minimize = "J"; time.final = 1; controls.u = {}; states.x = { rate = "1", initial = 0 }; ` +
			`integrals.J = "1 + (f(u, x, t, 0) - 6*t - 0.5)^2"; tables.f = { axes = [[0, 1], [0, 1], [0, 1], [0, 1]], ` +
			`values = [[[[0, 8], [4, 12]], [[2, 10], [6, 14]]], [[[1, 9], [5, 13]], [[3, 11], [7, 15]]]] }`,
			objective: 1, values: values{"u.initial": 0.5}},
		// By symmetry the mean over a period is that of the data.
		"periodic": {text: `minimize = "J"; time.final = 10; controls.u = {}; states.x = { rate = "u", initial = 0, final = 10 }; ` +
			`integrals.J = "u^2 + f(t)"; tables.f = { axes = [[0, 1, 2]], values = [1, 3, 1], periodic = true }`, objective: 30},
	})
}

func TestDataByStep(t *testing.T) {
	const buying = `minimize = "J"; states.E = { next = "E + P", initial = 0, final = 2 }; controls.P = { min = 0, max = 1 }; `
	solveClosedForms(t, map[string]closedForm{
		"short": {text: buying + `time.steps = 4; constants.price = [3, 1, 4, 1.5]; let.cost = "price[t]*P"; integrals.J = "cost"`, objective: 2.5},
		"long": {text: buying + `time.steps = 500; constants.price = "[1 + abs(i - 321.25) for i in range(500)]"; integrals.J = "price[t]*P"`,
			objective: 3},
		"over two phases": {text: buying + `time.steps = 2; constants.A = [[0, 3], [0, 1], [0, 4], [0, 1.5]]; integrals.J = "A[t, 1]*P"; ` +
			`phases.a = {}; phases.b = {}`, objective: 2.5},
	})
}
