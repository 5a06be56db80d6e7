package shooting_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/transcribe/shooting"
)

func symbols(name string, count int) (list []expr.Expr) {
	for i := range count {
		list = append(list, expr.Symbol(fmt.Sprint(name, i)))
	}
	return list
}

// sparseSystem has rates that read up to three random states, algebraics or parameters, and some that are linear.
func sparseSystem(random *rand.Rand, algebraic bool) shooting.System {
	x, p := symbols("x", 1+random.IntN(14)), symbols("p", 1+random.IntN(5))
	s, inputs := shooting.System{Time: expr.Symbol("t"), Parameters: p}, slices.Concat(x, p)
	pick := func(from []expr.Expr) expr.Expr { return from[random.IntN(len(from))] }
	if algebraic {
		for _, z := range symbols("z", 2) {
			s.Algebraics = append(s.Algebraics, shooting.Algebraic{Symbol: z, Residual: z.Sub(expr.Sin(pick(inputs).Mul(pick(x))))})
			inputs = append(inputs, z)
		}
	}
	for _, state := range x {
		rates := []expr.Expr{expr.Number(1), pick(inputs), expr.Sin(pick(inputs)), expr.Cos(pick(inputs).Mul(pick(inputs))).Sub(pick(x))}
		initials := []expr.Expr{expr.Number(0.3), pick(p), pick(p).Mul(pick(p))}
		s.States = append(s.States, shooting.State{Symbol: state, Rate: pick(rates), Initial: pick(initials)})
	}
	return s
}

func uniform(random *rand.Rand, count int) (values []float64) {
	for range count {
		values = append(values, 2*random.Float64()-1)
	}
	return values
}

func TestDerivativesOfRandomSparseSystems(t *testing.T) {
	for _, c := range cases {
		random := rand.New(rand.NewPCG(1, 2))
		for trial := range 25 {
			system := sparseSystem(random, c.algebraic)
			settings := shooting.Settings{Steps: 1 + trial%3, Method: c.method}
			t.Run(fmt.Sprint(c.name, trial), func(t *testing.T) {
				matchHyperDual(t, system, settings, c.tableau, 0.3, uniform(random, len(system.Parameters)), uniform(random, len(system.States)))
			})
		}
	}
}

// A step of RK4 spreads a direction over four tanks, so this one is still spreading after ten.
func TestDerivativesTravelDownALongCascade(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	x, p := symbols("x", 48), symbols("p", 8)
	system, inflow := shooting.System{Time: expr.Symbol("t"), Parameters: p}, p[7]
	for i, tank := range x {
		initial := expr.Number(0.1)
		if i < 7 {
			initial = p[i]
		}
		system.States = append(system.States, shooting.State{Symbol: tank, Rate: inflow.Sub(expr.Sin(tank)), Initial: initial})
		inflow = expr.Sin(tank)
	}
	matchHyperDual(t, system, shooting.Settings{Steps: 40}, rk.RK4, 36, uniform(random, len(p)), uniform(random, len(x)))
}
