// Package fd estimates derivatives by central differences.
//
// It follows sections 5.1 and 6.3 of Agamawi and Rao, "Comparison of Derivative Estimation Methods in Solving Optimal
// Control Problems Using Direct Collocation". A derivative takes four evaluations, or two on the
// Hessian's diagonal. Where a step would leave the function's domain it is shortened, or taken to one side.
package fd

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/model"
	"github.com/ocnlp/ocnlp/derivs/internal/replay"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/difference"
)

// Method is the method of central differences. It uses only the values of an [expr.Function], so it can check the
// derivatives that one supplies.
type Method struct {
	// Overestimate finds the sparsity by NaN propagation, which cannot tell which second derivatives are zero.
	// Otherwise the sparsity is exact.
	Overestimate bool
	// Step, if given, selects the paper's second-order formulas, with Step·(scale + |x|) for a variable at x. Otherwise
	// first derivatives are of fourth order, which lets a solver reach tighter tolerances.
	Step float64
}

// Name returns "fd" or "fd-overestimate".
func (m Method) Name() string {
	if m.Overestimate {
		return "fd-overestimate"
	}
	return "fd"
}

// Compile detects the sparsity of f.
func (m Method) Compile(f derivs.Function) (derivs.Program, error) {
	step, err := model.CheckStep(m.Step, difference.SecondStep)
	if err != nil {
		return nil, err
	}
	detect := model.ExactPattern
	if m.Overestimate {
		detect = model.NaNPattern
	}
	first := formula{difference.Extrapolated, difference.FirstStep}
	if m.Step != 0 {
		first = formula{difference.First, step}
	}
	return model.Compile(f, func(budget *model.Budget) (derivs.Program, error) {
		analysis, err := model.Analyse(f, detect, budget)
		if err != nil {
			return nil, err
		}
		return &program{analysis, first, step}, nil
	})
}

type formula struct {
	*difference.Derivative
	relativeStep float64
}

type program struct {
	*model.Analysis
	first      formula
	secondStep float64
}

func (p *program) NewEvaluator() derivs.Evaluator {
	m := replay.New(p.Graph, p.Inputs, reals{})
	size := m.Block * len(p.Graph.Outputs)
	e := &evaluator{program: p, machine: m, estimator: difference.NewEstimator(size)}
	e.centre, e.estimates = make([]float64, size), make([]float64, size)
	for i := range e.axes {
		e.axes[i].steps = make([]float64, m.Block)
	}
	return e
}

type evaluator struct {
	*program
	machine           *replay.Machine[float64]
	estimator         *difference.Estimator
	axes              [2]axis
	scales            []float64
	outputs           []int     // those being differenced
	centre, estimates []float64 // by those outputs, then by point
}

// axis is an input that takes a step.
type axis struct{ centre, steps, moved []float64 }

func (e *evaluator) Eval(b *derivs.Batch) {
	e.scales = b.Scales
	for start := 0; start < b.Points; start += e.machine.Block {
		e.machine.Load(b, start, 0)
		for i := 0; b.Jacobian != nil && i < len(e.Columns); i++ {
			if model.Stopped(b) {
				return
			}
			e.jacobianColumn(b, &e.Columns[i])
		}
		for k := range b.Hessian {
			if model.Stopped(b) {
				return
			}
			e.hessianEntry(b, k)
		}
	}
}

func (e *evaluator) jacobianColumn(b *derivs.Batch, c *model.Column) {
	if len(c.Outputs) == 0 {
		return
	}
	m := e.machine
	e.estimate(e.first, c.Input, c.Input, c.Outputs)
	for k, entry := range c.Entries {
		derivatives := m.Part(b.Jacobian[entry])
		for p := range derivatives {
			derivatives[p] = e.estimates[k*m.Size+p] / e.axes[0].steps[p]
		}
	}
}

func (e *evaluator) hessianEntry(b *derivs.Batch, k int) {
	m, entry, derivative := e.machine, e.Pattern.Hessian[k], difference.Mixed
	if entry.Row == entry.Col {
		derivative = difference.Second
	}
	e.estimate(formula{derivative, e.secondStep}, entry.Row, entry.Col, e.Pattern.Curved[k])
	sum := m.Part(b.Hessian[k])
	clear(sum)
	for i, output := range e.outputs {
		for p, weight := range m.Part(b.Weights[output]) {
			sum[p] += weight * e.estimates[i*m.Size+p]
		}
	}
	for p := range sum {
		sum[p] /= e.axes[0].steps[p] * e.axes[1].steps[p]
	}
}

// estimate differences some outputs along inputs i and j.
func (e *evaluator) estimate(f formula, i, j int, outputs []int) {
	m := e.machine
	e.outputs = outputs
	e.axes[0].moved, e.axes[1].moved = m.Aim(i, j, outputs)
	for side, input := range [2]int{i, j} {
		a := &e.axes[side]
		a.centre = m.Value(input)
		for p, x := range a.centre {
			a.steps[p] = difference.Step(f.relativeStep, x, e.scales, input)
		}
	}
	for k, output := range outputs {
		copy(e.centre[k*m.Size:], m.Value(e.Graph.Outputs[output]))
	}
	size := len(outputs) * m.Size
	e.estimator.Estimate(f.Derivative, e, e.centre[:size], e.estimates[:size])
}

// Sample evaluates the outputs being differenced.
func (e *evaluator) Sample(dx, dy float64, out []float64) {
	e.axes[1].move(dy) // first, for the axes are one when dy is not in use
	e.axes[0].move(dx)
	e.machine.Run()
	for k, output := range e.outputs {
		copy(out[k*e.machine.Size:], e.machine.Output(output))
	}
}

func (a *axis) move(steps float64) {
	for p, x := range a.centre {
		a.moved[p] = x + steps*a.steps[p]
	}
}

// reals is the arithmetic of float64.
type reals struct{}

func (reals) Lift(y, x []float64) { copy(y, x) }

func (reals) Apply(op expr.Op, y, a, b []float64) { replay.ApplyReal(op, y, a, b, b) }

func (reals) Call(c *replay.Call, results, args [][]float64) {
	for p := range args[0] {
		for k, arg := range args {
			c.In[k] = arg[p]
		}
		c.Eval(c.In, c.Out, nil, nil)
		for k, v := range c.Out {
			results[k][p] = v
		}
	}
}
