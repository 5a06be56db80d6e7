package shooting_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/transcribe/shooting"
)

// reference takes Runge-Kutta steps in hyper-dual numbers, and shares no derivative with the code under test.
type reference struct {
	system            shooting.System
	dynamics, initial *expr.Graph
	tableau           *rk.Tableau
}

func newReference(t *testing.T, s shooting.System, tableau *rk.Tableau) reference {
	t.Helper()
	var inputs, outputs, initial []expr.Expr
	for _, x := range s.States {
		inputs = append(inputs, x.Symbol)
		outputs = append(outputs, x.Rate)
		initial = append(initial, x.Initial)
	}
	for _, z := range s.Algebraics {
		inputs = append(inputs, z.Symbol)
		outputs = append(outputs, z.Residual)
	}
	r := reference{system: s, tableau: tableau}
	var err error
	r.dynamics, err = expr.Flatten(slices.Concat(inputs, s.Parameters, []expr.Expr{s.Time}), outputs)
	if err != nil {
		t.Fatal(err)
	}
	r.initial, err = expr.Flatten(s.Parameters, initial)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func evaluate(g *expr.Graph, inputs []dual.Number) (outputs []dual.Number) {
	values := slices.Clone(inputs)
	for _, n := range g.Nodes[g.Inputs:] {
		if n.Op == expr.OpNumber {
			values = append(values, dual.Number{Real: n.Value})
		} else {
			values = append(values, dual.Apply(n.Op, values[n.Args[0]], values[n.Args[len(n.Args)-1]]))
		}
	}
	for _, at := range g.Outputs {
		outputs = append(outputs, values[at])
	}
	return outputs
}

// final solves the stages by fixed-point iteration, which needs each residual to be z minus a contraction.
func (r reference) final(end float64, steps int, p []dual.Number) []dual.Number {
	x, h := evaluate(r.initial, p), end/float64(steps)
	stages := make([][]dual.Number, len(r.tableau.B)) // the rates and then the algebraics
	for i := range stages {
		stages[i] = make([]dual.Number, len(x)+len(r.system.Algebraics))
	}
	combine := func(weights []float64) []dual.Number {
		sum := slices.Clone(x)
		for j, weight := range weights {
			for k := range sum {
				sum[k] = sum[k].Add(stages[j][k].Scale(h * weight))
			}
		}
		return sum
	}
	passes := 60
	if r.tableau.Explicit {
		passes = 1
	}
	for n := range steps {
		for range passes {
			for i, stage := range stages {
				time := dual.Number{Real: (float64(n) + r.tableau.C[i]) * h}
				outputs := evaluate(r.dynamics, slices.Concat(combine(r.tableau.A[i]), stage[len(x):], p, []dual.Number{time}))
				for k := len(x); k < len(stage); k++ {
					outputs[k] = stage[k].Sub(outputs[k])
				}
				stages[i] = outputs
			}
		}
		x = combine(r.tableau.B)
	}
	return x
}

func (r reference) result(end float64, steps int, parameters, seed []float64) *shooting.Result {
	n := len(parameters)
	result := &shooting.Result{
		States: make([]float64, len(seed)), Jacobian: mat.NewDense(len(seed), n, nil), Gradient: make([]float64, n), Hessian: mat.NewSymDense(n, nil),
	}
	for i := range n {
		for j := range i + 1 {
			p := make([]dual.Number, n)
			for k := range p {
				p[k].Real = parameters[k]
			}
			p[i].E1, p[j].E2 = 1, 1
			var sum dual.Number
			for k, x := range r.final(end, steps, p) {
				sum, result.States[k] = sum.Add(x.Scale(seed[k])), x.Real
				result.Jacobian.Set(k, i, x.E1)
			}
			result.Gradient[i] = sum.E1
			result.Hessian.SetSym(i, j, sum.E12)
		}
	}
	return result
}
