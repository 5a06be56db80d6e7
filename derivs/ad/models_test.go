package ad

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/bicomplex"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

var (
	paperProblems = []string{"free_flying_robot", "min_time_climb", "space_station"}
	largeProblems = []string{"shuttle_reentry", "space_station"}
)

// pointwise builds the function that a transcription makes of a phase.
type pointwise struct {
	derivcheck.Case
	tb        testing.TB
	random    *rand.Rand
	constants map[expr.Expr]float64
	scaled    map[expr.Expr]expr.Expr
}

// loadModel returns the rates, integrands and path constraints of an example's first phase, as functions of scaled
// variables and a free duration, at points scattered around its start.
func loadModel(tb testing.TB, name string, points int) derivcheck.Case {
	tb.Helper()
	problem, err := problemfile.Load("../../problems/"+name+".toml", nil)
	if err != nil {
		tb.Fatal(err)
	}
	m := &pointwise{tb: tb, random: rand.New(rand.NewPCG(1, 2)), constants: map[expr.Expr]float64{}, scaled: map[expr.Expr]expr.Expr{}}
	m.Batch.Points = points
	for _, c := range problem.Constants {
		m.constants[c.Expr] = m.value(c.Value)
		m.scalar(c.Expr, m.constants[c.Expr], true)
	}
	phase, duration := problem.Phases[0], m.scalar(expr.Symbol("duration"), 1, false)
	var outputs []expr.Expr
	for _, s := range phase.States {
		outputs = append(outputs, s.Rate.Mul(duration.Div(m.variable(&s.Variable, s.Initial.Value))))
	}
	for _, c := range phase.Controls {
		m.variable(&c.Variable, expr.Expr{})
	}
	for _, integral := range phase.Integrals {
		outputs = append(outputs, integral.Integrand.Mul(duration))
	}
	for _, path := range phase.Paths {
		outputs = append(outputs, path.Value)
	}
	m.Function.Outputs = expr.Substitute(m.scaled, outputs...)
	return m.Case
}

func (m *pointwise) value(e expr.Expr) float64 {
	v, err := expr.Value(cmp.Or(e, expr.Number(0)), m.constants)
	if err != nil {
		m.tb.Fatal(err)
	}
	return v
}

func (m *pointwise) input(input derivs.Input, column []float64) expr.Expr {
	m.Function.Inputs = append(m.Function.Inputs, input)
	m.Batch.Inputs = append(m.Batch.Inputs, column)
	return input.Symbol
}

func (m *pointwise) scalar(symbol expr.Expr, value float64, fixed bool) expr.Expr {
	return m.input(derivs.Input{Symbol: symbol, Scalar: true, Fixed: fixed}, []float64{value})
}

// variable adds a scaled variable and returns its scale.
func (m *pointwise) variable(v *phases.Variable, initial expr.Expr) expr.Expr {
	size := cmp.Or(math.Abs(m.value(initial)), m.value(v.Max)/2, 1)
	column := make([]float64, m.Batch.Points)
	for p := range column {
		column[p] = 0.5 + m.random.Float64()/2
	}
	scale := m.scalar(expr.Symbol("scale"), size, true)
	m.scaled[v.Expr] = scale.Mul(m.input(derivs.Input{Symbol: expr.Symbol(v.Name)}, column))
	return scale
}

// balanced weights each output by the inverse of its size, as scaling does. The rounding error of a second difference
// goes with the size of the function, not with that of its derivative.
func balanced(t *testing.T, c derivcheck.Case) derivcheck.Case {
	p := compile(t, c.Function)
	b := c.FullBatch(p.Sparsity())
	p.NewEvaluator().Eval(b)
	for i, column := range b.Values {
		for point, v := range column {
			b.Weights[i][point] = 1 / (1 + math.Abs(v))
		}
	}
	c.Batch.Weights = b.Weights
	return c
}

func TestMethodsAgreeOnRealModels(t *testing.T) {
	tolerances := map[derivs.Method]float64{
		hyperdual.Method{}: 1e-12, bicomplex.Method{}: 1e-10, fd.Method{}: 1e-5, fd.Method{Overestimate: true}: 1e-5,
	}
	for _, name := range append([]string{"shuttle_reentry"}, paperProblems...) {
		c := balanced(t, loadModel(t, name, 37))
		for method, tolerance := range tolerances {
			if r, err := derivcheck.Compare(c, Method{}, method); err != nil || r.Worst().Error > tolerance {
				t.Errorf("%s by %s: %v, %v", name, method.Name(), r.Worst(), err)
			}
		}
	}
}

func benchmarkEval(b *testing.B, m derivs.Method, c derivcheck.Case) {
	p, err := m.Compile(c.Function)
	if err != nil {
		b.Fatal(err)
	}
	e, batch := p.NewEvaluator(), c.FullBatch(p.Sparsity())
	e.Eval(batch)
	b.ReportAllocs()
	for b.Loop() {
		e.Eval(batch)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*batch.Points), "ns/point")
}

// BenchmarkPoints is a full evaluation. A point should cost at least 8 times as much alone as among 160, and at most
// 1.2 times as much among 1600.
func BenchmarkPoints(b *testing.B) {
	for _, name := range largeProblems {
		for _, points := range []int{1, 160, 1600} {
			b.Run(fmt.Sprint(name, "/", points), func(b *testing.B) { benchmarkEval(b, Method{}, loadModel(b, name, points)) })
		}
	}
}

// BenchmarkMethods is a full evaluation at 160 points, at which ad should be the fastest by at least 5 times.
func BenchmarkMethods(b *testing.B) {
	for _, name := range paperProblems {
		for _, m := range []derivs.Method{fd.Method{Overestimate: true}, fd.Method{}, bicomplex.Method{}, hyperdual.Method{}, Method{}} {
			b.Run(name+"/"+m.Name(), func(b *testing.B) { benchmarkEval(b, m, loadModel(b, name, 160)) })
		}
	}
}

// BenchmarkCompile differentiates, and schedules all three tapes.
func BenchmarkCompile(b *testing.B) {
	run := func(name string, f derivs.Function) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				p := compile(b, f)
				for order := range p.stages {
					p.stages[order].newMachine(nil)
				}
			}
		})
	}
	for _, name := range largeProblems {
		run(name, loadModel(b, name, 1).Function)
	}
	run("200 coupled states", meanField(200))
}
