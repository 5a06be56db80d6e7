package pantoja

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// formulas is a problem in symbols, from which a test can build both the steps and the whole objective.
type formulas struct {
	initial  []float64
	controls int
	phases   []phaseFormulas
	final    func(x []expr.Expr) expr.Expr
}

type phaseFormulas struct {
	steps int
	// step returns the next states and then the running cost.
	step func(x, u []expr.Expr, number expr.Expr) []expr.Expr
}

func num(value float64) expr.Expr { return expr.Number(value) }

func symbols(name string, count int) []expr.Expr {
	list := make([]expr.Expr, count)
	for i := range list {
		list[i] = expr.Symbol(fmt.Sprint(name, i))
	}
	return list
}

func compile(tb testing.TB, free, fixed, outputs []expr.Expr) derivs.Program {
	tb.Helper()
	f := derivs.Function{Outputs: outputs}
	for i, symbol := range slices.Concat(free, fixed) {
		f.Inputs = append(f.Inputs, derivs.Input{Symbol: symbol, Fixed: i >= len(free)})
	}
	program, err := ad.Method{}.Compile(f)
	if err != nil {
		tb.Fatal(err)
	}
	return program
}

func (f formulas) problem(tb testing.TB) *Problem {
	x, u, number := symbols("x", len(f.initial)), symbols("u", f.controls), symbols("i", 1)
	p := &Problem{Initial: f.initial, Controls: f.controls, Final: Function{Program: compile(tb, x, nil, []expr.Expr{f.final(x)})}}
	for _, l := range f.phases {
		p.Legs = append(p.Legs, Leg{Steps: l.steps, Step: Function{Program: compile(tb, slices.Concat(x, u), number, l.step(x, u, number[0]))}})
	}
	return p
}

// dense differentiates the whole objective as one expression of all controls, which are in the order of flatten.
func (f formulas) dense(tb testing.TB, controls [][]float64) (*mat.VecDense, *mat.SymDense) {
	values, steps := flatten(controls), len(controls[0])
	all, cost, first := symbols("u", len(values)), num(0), 0
	var x []expr.Expr
	for _, value := range f.initial {
		x = append(x, num(value))
	}
	for _, l := range f.phases {
		for i := range l.steps {
			u := make([]expr.Expr, f.controls)
			for j := range u {
				u[j] = all[j*steps+first+i]
			}
			out := l.step(x, u, num(float64(i)))
			x, cost = out[:len(x)], cost.Add(out[len(x)])
		}
		first += l.steps
	}
	program := compile(tb, all, nil, []expr.Expr{cost.Add(f.final(x))})
	sparsity := program.Sparsity()
	b := derivs.Batch{Points: 1, Inputs: slices.Collect(slices.Chunk(values, 1)), Weights: [][]float64{{1}}}
	b.Jacobian, b.Hessian = newColumns(len(sparsity.Jacobian), 1), newColumns(len(sparsity.Hessian), 1)
	program.NewEvaluator().Eval(&b)
	gradient, hessian := mat.NewVecDense(len(values), nil), mat.NewSymDense(len(values), nil)
	for e, entry := range sparsity.Jacobian {
		gradient.SetVec(entry.Col, b.Jacobian[e][0])
	}
	for e, entry := range sparsity.Hessian {
		hessian.SetSym(entry.Row, entry.Col, b.Hessian[e][0])
	}
	return gradient, hessian
}

func flatten(columns [][]float64) []float64 { return slices.Concat(columns...) }

func clone(columns [][]float64) [][]float64 {
	copied := make([][]float64, len(columns))
	for j, column := range columns {
		copied[j] = slices.Clone(column)
	}
	return copied
}

func randomColumns(random *rand.Rand, count, length int, size float64) [][]float64 {
	columns := newColumns(count, length)
	for _, column := range columns {
		for i := range column {
			column[i] = size * random.NormFloat64()
		}
	}
	return columns
}

// randomFormulas returns a nonlinear problem that varies with time, whose second derivatives fill all their blocks. The
// effort is the weight of the squares of the controls; a small one makes the Hessian indefinite.
func randomFormulas(random *rand.Rand, states, controls int, effort float64, phases ...int) formulas {
	mix := func(count int) func(z []expr.Expr) expr.Expr {
		weights := randomColumns(random, 1, count, 1/math.Sqrt(float64(count)))[0]
		return func(z []expr.Expr) expr.Expr {
			sum := num(0)
			for i, weight := range weights {
				sum = sum.Add(z[i].Mul(num(weight)))
			}
			return sum
		}
	}
	square := func(e expr.Expr) expr.Expr { return e.Mul(e) }
	target, bump := mix(states), mix(states)
	f := formulas{initial: randomColumns(random, 1, states, 1)[0], controls: controls}
	f.final = func(x []expr.Expr) expr.Expr { return square(target(x).Sub(num(1))).Add(expr.Cos(bump(x))) }
	for _, steps := range phases {
		var mixes []func([]expr.Expr) expr.Expr
		for range 2*states + 1 {
			mixes = append(mixes, mix(states+controls))
		}
		h := num(min(0.3, 1/float64(steps)))
		f.phases = append(f.phases, phaseFormulas{steps, func(x, u []expr.Expr, number expr.Expr) (out []expr.Expr) {
			z, cost := slices.Concat(x, u), num(0)
			for k := range x {
				out = append(out, x[k].Add(h.Mul(mixes[2*k](z).Add(expr.Sin(mixes[2*k+1](z).Add(number.Mul(h))).Mul(num(0.5))))))
			}
			for _, control := range u {
				cost = cost.Add(square(control).Mul(num(effort)))
			}
			return append(out, h.Mul(cost.Add(expr.Sin(mixes[2*len(x)](z)))))
		}})
	}
	return f
}

// pendulum is problems/discrete_pendulum.toml.
func pendulum(steps int) formulas {
	dt := num(3 / float64(steps))
	return formulas{
		initial: []float64{0, 0}, controls: 1,
		phases: []phaseFormulas{{steps, func(x, u []expr.Expr, _ expr.Expr) []expr.Expr {
			push := u[0].Sub(expr.Sin(x[0])).Sub(x[1].Mul(num(0.1)))
			return []expr.Expr{x[0].Add(dt.Mul(x[1])), x[1].Add(dt.Mul(push)), dt.Mul(u[0]).Mul(u[0]).Mul(num(0.5))}
		}}},
		final: func(x []expr.Expr) expr.Expr {
			gap := x[0].Sub(num(math.Pi))
			return gap.Mul(gap).Mul(num(10)).Add(x[1].Mul(x[1]))
		},
	}
}

// scalar returns a problem with one state and one control.
func scalar(steps int, initial float64, next, cost func(x, u expr.Expr) expr.Expr, final func(x expr.Expr) expr.Expr) formulas {
	return formulas{
		initial: []float64{initial}, controls: 1,
		phases: []phaseFormulas{{steps, func(x, u []expr.Expr, _ expr.Expr) []expr.Expr {
			return []expr.Expr{next(x[0], u[0]), cost(x[0], u[0])}
		}}},
		final: func(x []expr.Expr) expr.Expr { return final(x[0]) },
	}
}

// distance is the largest difference of two vectors, relative to the larger element of the second.
func distance(got, want []float64) (worst float64) {
	for i := range want {
		worst = max(worst, ratio(got[i]-want[i], floatx.MaxAbs(want)))
	}
	return worst
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
