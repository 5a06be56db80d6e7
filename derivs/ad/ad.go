// Package ad differentiates exactly, by vectorised sparse second-order automatic differentiation.
//
// It follows "Vectorized Sparse Second-Order Forward Automatic Differentiation for Optimal Control Direct Methods",
// but applies the chain rule once, when it compiles. What is left is a flat tape of arithmetic that runs over many
// points at a time, with whatever is the same at all points computed once.
package ad

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/simd"
)

// Method is automatic differentiation, the default method.
type Method struct{}

// Name returns "ad".
func (Method) Name() string { return "ad" }

// Compile differentiates f.
func (Method) Compile(f derivs.Function) (derivs.Program, error) {
	return model.Compile(f, func(budget *model.Budget) (derivs.Program, error) { return differentiate(f, budget) })
}

func differentiate(f derivs.Function, budget *model.Budget) (derivs.Program, error) {
	graph, err := model.Flatten(f)
	if err != nil {
		return nil, err
	}
	p := &program{inputs: len(f.Inputs), outputs: len(f.Outputs)}
	d := newDifferentiator(graph, f.Inputs, budget)

	d.recordValues()
	values := make([]ref, len(graph.Outputs))
	for i, output := range graph.Outputs {
		values[i] = d.nodes[output].value
	}
	p.stages[0].tape = d.extend(values)

	d.recordPartials()
	p.sparsity.Jacobian, values = d.recordJacobian()
	p.stages[1].tape = d.extend(values)

	p.sparsity.Hessian, values = d.recordHessian()
	p.stages[2].tape = d.extend(values)
	// Scheduling comes later, where it can return no error.
	const scheduledBytes = 120
	budget.Spend(scheduledBytes * (len(d.tape.Code) + len(d.tape.Outputs)))
	return p, nil
}

// extend adds outputs and returns the tape so far, which later instructions leave as it is.
func (b *builder) extend(outputs []ref) simd.Tape {
	for _, r := range outputs {
		b.tick()
		b.tape.Outputs = append(b.tape.Outputs, b.instruction(r))
	}
	tape := b.tape
	tape.Calls = slices.Clone(tape.Calls)
	return tape
}

type program struct {
	inputs, outputs int
	sparsity        derivs.Sparsity
	stages          [3]stage // by order
}

// stage computes the values and the derivatives up to some order. It is scheduled when it is first used.
type stage struct {
	tape     simd.Tape
	compiled halt.Lazy[simd.Program]
}

// newMachine returns nil if it is stopped.
func (s *stage) newMachine(stop func() bool) (m *simd.Machine) {
	schedule := func() *simd.Program { return simd.CompilePolled(&s.tape, func() { model.Poll(stop) }) }
	_ = halt.Catch(func() { m = s.compiled.Get(schedule).NewMachine() })
	return m
}

func (p *program) Sparsity() derivs.Sparsity { return p.sparsity }

func (p *program) NewEvaluator() derivs.Evaluator {
	return &evaluator{
		program: p,
		in:      make([][]float64, p.inputs+p.outputs),
		out:     make([][]float64, len(p.stages[2].tape.Outputs)),
	}
}

type evaluator struct {
	*program
	machines [3]*simd.Machine
	in       [][]float64 // inputs, then weights
	out      [][]float64 // values, Jacobian, Hessian
}

func (e *evaluator) Eval(b *derivs.Batch) {
	order := model.Order(b)
	s := &e.stages[order]
	stop := b.Stop
	if order == 0 {
		stop = nil
	}
	if e.machines[order] == nil {
		e.machines[order] = s.newMachine(stop)
	}
	if e.machines[order] == nil {
		model.Void(b)
		return
	}
	copy(e.in[:e.inputs], b.Inputs)
	copy(e.in[e.inputs:], b.Weights)
	out := e.out[:len(s.tape.Outputs)]
	clear(out)
	copy(out, b.Values)
	copy(e.out[e.outputs:], b.Jacobian)
	copy(e.out[e.outputs+len(e.sparsity.Jacobian):], b.Hessian)
	if !e.machines[order].RunUntil(stop, b.Points, e.in[:len(s.tape.Scalar)], out) {
		model.Void(b)
	}
}
