// Package imaginary differentiates by a step in two imaginary directions, which the bicomplex and hyper-dual methods
// have in common: equations 36 and 40 of Agamawi and Rao.
//
//	f(x + h·e₁, y + h·e₂) = f + h·∂f/∂x·e₁ + h·∂f/∂y·e₂ + h²·∂²f/∂x∂y·e₁e₂
//
// This is exact if e₁² = e₂² = 0, and has a relative error of order h² if e₁² = e₂² = -1.
package imaginary

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/model"
	"github.com/ocnlp/ocnlp/derivs/internal/replay"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// Algebra is what sets a method apart. A dual.Number holds the four parts of its numbers.
type Algebra struct {
	// Step is the step to take unless the user gives one.
	Step float64
	// Mul sets y to a·b at each point.
	Mul func(y, a, b []dual.Number)
	// Other computes any operation but +, -, * and the branches.
	Other func(op expr.Op, a, b dual.Number) dual.Number
}

// Compile plans the evaluations that the derivatives of f take. A step of zero stands for the algebra's.
func Compile(f derivs.Function, algebra Algebra, step float64) (derivs.Program, error) {
	var err error
	algebra.Step, err = model.CheckStep(step, algebra.Step)
	if err != nil {
		return nil, err
	}
	return model.Compile(f, func(budget *model.Budget) (derivs.Program, error) {
		analysis, err := model.Analyse(f, model.ExactPattern, budget)
		if err != nil {
			return nil, err
		}
		passes := [3][]pass{nil, plan(analysis, nil, budget), plan(analysis, analysis.Pattern.Hessian, budget)}
		return &program{analysis, algebra, passes}, nil
	})
}

type program struct {
	*model.Analysis
	algebra Algebra
	passes  [3][]pass // by order
}

// pass is one evaluation. It gives up to two columns of the Jacobian and one entry of the Hessian.
type pass struct {
	columns [2]model.Column // of the inputs that take a step; empty if another pass gives them
	entry   int             // of the Hessian, or -1
	outputs []int           // all that it reads
}

// plan gives each entry of the Hessian a pass, and takes first derivatives from those where it can (section 6.2).
func plan(a *model.Analysis, hessian []derivs.Entry, budget *model.Budget) (passes []pass) {
	left := slices.Clone(a.Columns)
	add := func(i, j, entry int, curved []int) {
		p := pass{entry: entry}
		for side, input := range [2]int{i, j} {
			p.columns[side], left[input] = left[input], model.Column{Input: input}
		}
		p.outputs = slices.Concat(curved, p.columns[0].Outputs, p.columns[1].Outputs)
		const passBytes = 300
		budget.Spend(passBytes + 8*len(p.outputs))
		passes = append(passes, p)
	}
	for k, entry := range hessian {
		add(entry.Row, entry.Col, k, a.Pattern.Curved[k])
	}
	var rest []int
	for _, c := range left {
		if len(c.Outputs) > 0 {
			rest = append(rest, c.Input)
		}
	}
	for pair := range slices.Chunk(rest, 2) {
		add(pair[0], pair[len(pair)-1], -1, nil)
	}
	return passes
}

func (p *program) NewEvaluator() derivs.Evaluator {
	return &evaluator{p, replay.New(p.Graph, p.Inputs, p.algebra)}
}

type evaluator struct {
	*program
	machine *replay.Machine[dual.Number]
}

func (e *evaluator) Eval(b *derivs.Batch) {
	m, order := e.machine, model.Order(b)
	for start := 0; start < b.Points; start += m.Block {
		m.Load(b, start, order)
		for i := range e.passes[order] {
			if model.Stopped(b) {
				return
			}
			p := &e.passes[order][i]
			x, y := m.Aim(p.columns[0].Input, p.columns[1].Input, p.outputs)
			for point := range x {
				x[point].E1, y[point].E2 = e.algebra.Step, e.algebra.Step
			}
			m.Run()
			if b.Jacobian != nil {
				e.readJacobian(p, b)
			}
			if p.entry >= 0 {
				e.readHessian(p.entry, b)
			}
		}
	}
}

func (e *evaluator) readJacobian(p *pass, b *derivs.Batch) {
	for side, c := range p.columns {
		for k, output := range c.Outputs {
			derivatives := e.machine.Part(b.Jacobian[c.Entries[k]])
			for point, y := range e.machine.Output(output) {
				derivatives[point] = [2]float64{y.E1, y.E2}[side] / e.algebra.Step
			}
		}
	}
}

func (e *evaluator) readHessian(entry int, b *derivs.Batch) {
	sum, area := e.machine.Part(b.Hessian[entry]), e.algebra.Step*e.algebra.Step
	clear(sum)
	for _, output := range e.Pattern.Curved[entry] {
		weights := e.machine.Part(b.Weights[output])
		for point, y := range e.machine.Output(output) {
			sum[point] += weights[point] * (y.E12 / area)
		}
	}
}
