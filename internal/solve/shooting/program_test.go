package shooting

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// everything has a free time, a parameter, both kinds of integral, mixed constraints, and a state that stands apart.
const everything = `
minimize = "t.final + effort"
[parameters]
k = {}
[states]
x = { rate = "v*k + sin(t)" }
v = { rate = "u*cos(x) - z" }
apart = { rate = "w*apart" }
[controls]
u = {}
w = {}
[integrals]
effort = "u^2*z"
path = "sqrt(1 + v^2)"
[path]
power = "u*v*z + t*x^2 <= 1"
disc = "u^2 + w^2 <= 1"
[events]
short = "path <= 3"
`

func testPhase(t *testing.T, text string, plan method.Shooting, widths []float64) *phase {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	problem, err := problemfile.Read(&phases.Source{Path: "test.toml", Text: text})
	check(err)
	m, err := model.Compile(problem, ad.Method{})
	check(err)
	in, err := m.Bind(nil)
	check(err)
	uneven, err := mesh.WithWidths(nil, widths, 1)
	check(err)
	ph, err := newPhase(in, m.Phases[0], method.Goal{Shooting: &plan}, &Watch{in: in})
	check(err)
	return ph.on(method.Grid{Mesh: uneven, Tableau: plan.Tableau, Steps: plan.Steps})
}

// Entries that the sparsity leaves out count as zero, so this checks the sparsity too.
func TestDerivativesEqualDifferences(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	randomColumns := func(count, length int) [][]float64 {
		columns := model.NewColumns(count, length)
		for _, column := range columns {
			for i := range column {
				column[i] = 0.5 + random.Float64()
			}
		}
		return columns
	}
	const points = rk.Many + 11
	for tableau, z := range map[*rk.Tableau]string{
		rk.RK4:   "[let]\nz = \"x*u/(1 + k^2)\"",
		rk.Gauss: "[algebraics]\nz = { equation = \"z + z^3 == x*u + k*t\", max = 5 }",
		rk.Radau: "[algebraics]\nz = { equation = \"z*exp(z) == x^2 + u^2\" }",
	} {
		for _, scheme := range []rk.Scheme{rk.ThreeSweep, rk.Symmetric, rk.ForwardOverAdjoint} {
			ph := testPhase(t, everything+z, method.Shooting{Tableau: tableau, Steps: 3, Scheme: scheme}, randomColumns(1, points)[0])
			f := ph.transcribed().Dynamics
			b := ph.in.Batch(f, []float64{0.8, 4}, append(randomColumns(ph.position(), points), ph.mesh.Breaks[:points]))
			b.Weights = randomColumns(len(f.Outputs), points)
			if violation := worstDerivative(f, b); !(violation < 1e-6) {
				t.Errorf("%s with %v: a derivative is off by %g", tableau.Name, scheme, violation)
			}
		}
	}
}

// worstDerivative compares the Jacobian with differences of the values, and the Hessian with those of the Jacobian.
func worstDerivative(f *model.Function, b *derivs.Batch) (worst float64) {
	sparsity, evaluator := f.Program.Sparsity(), f.Program.NewEvaluator()
	eval := func(input int, step float64, hessian bool) derivs.Batch {
		c := *b
		c.Inputs = append([][]float64(nil), b.Inputs...)
		c.Inputs[input] = make([]float64, len(b.Inputs[input]))
		for i, value := range b.Inputs[input] {
			c.Inputs[input][i] = value + step
		}
		c.Values, c.Jacobian = model.NewColumns(len(f.Outputs), b.Points), model.NewColumns(len(sparsity.Jacobian), b.Points)
		if hessian {
			c.Hessian = model.NewColumns(len(sparsity.Hessian), b.Points)
		}
		evaluator.Eval(&c)
		return c
	}
	const step = 1e-5
	exact := eval(0, 0, true)
	for input := range f.Inputs {
		if f.Inputs[input].Fixed {
			continue
		}
		up, down := eval(input, step, false), eval(input, -step, false)
		for point := range b.Points {
			first, second := make([]float64, len(f.Outputs)), make([]float64, len(f.Inputs))
			for row := range first {
				first[row] = (up.Values[row][point] - down.Values[row][point]) / (2 * step)
			}
			for k, e := range sparsity.Jacobian {
				second[e.Col] += b.Weights[e.Row][point] * (up.Jacobian[k][point] - down.Jacobian[k][point]) / (2 * step)
				if e.Col == input {
					first[e.Row] -= exact.Jacobian[k][point]
				}
			}
			for k, e := range sparsity.Hessian {
				if e.Row == input || e.Col == input {
					second[e.Row+e.Col-input] -= exact.Hessian[k][point]
				}
			}
			for _, violation := range append(first, second...) {
				worst = max(worst, math.Abs(violation))
			}
		}
	}
	return worst
}

func TestAStateThatStandsApartKeepsItsSparsity(t *testing.T) {
	ph := testPhase(t, everything+"[let]\nz = \"x\"", method.Shooting{Tableau: rk.Gauss}, []float64{1})
	f := ph.transcribed().Dynamics
	var causes string
	for _, e := range f.Program.Sparsity().Jacobian {
		if e.Row == 2 {
			causes += f.Inputs[e.Col].Symbol.String() + " "
		}
	}
	if causes != "apart w main.t.final " {
		t.Errorf("it depends on %s", causes)
	}
}
