package custom

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// Generic returns a function that is differentiated exactly, by running its code on hyper-dual numbers. Pass it a
//
//	func model[T custom.Number[T]](in, out []T)
//
// which may loop and branch on the values of its numbers. With n inputs the Jacobian takes n/2 runs, and the Hessian
// up to n(n + 1)/2.
func Generic(spec Spec, code func(in, out []Dual)) (expr.Function, error) {
	return newFunction(spec, code != nil, func(w *workspace) evaluator {
		return &generic{w, code, make([]Dual, spec.Inputs), make([]Dual, spec.Outputs)}
	})
}

type generic struct {
	w       *workspace
	code    func(in, out []Dual)
	in, out []Dual
}

// run evaluates with a step along ε₁ in input i and along ε₂ in input j.
func (g *generic) run(i, j int, step float64) {
	for k, v := range g.w.in {
		g.in[k] = Dual{dual.Number{Real: v}}
	}
	g.in[i].n.E1, g.in[j].n.E2 = step, step
	clear(g.out)
	g.code(g.in, g.out)
	for k, y := range g.out {
		g.w.out[k], g.w.hessian[k][i][j] = y.n.Real, y.n.E12
		g.w.jacobian[k][i], g.w.jacobian[k][j] = y.n.E1, y.n.E2
	}
}

func (g *generic) values() { g.run(0, 0, 0) }

func (g *generic) derivatives(second bool) {
	if second {
		for _, pair := range g.w.pairs {
			g.run(pair[0], pair[1], 1)
		}
		return
	}
	for i := 0; i < len(g.in); i += 2 {
		g.run(i, min(i+1, len(g.in)-1), 1)
	}
}
