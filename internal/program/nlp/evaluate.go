package nlp

import (
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// assembly turns the outputs of the blocks into the functions of the program.
type assembly struct {
	blocks         []*block
	regularisation regularisation
	proximal       proximal

	// The rows, with the objective as the last. Terms index work, which is the variables and then the blocks' values.
	rowStart  []int32
	terms     []term
	constants []float64 // what the offsets of the variables add to each row
	work      []float64

	weights                 []float64 // laid out as work
	firstOrder, secondOrder []float64 // the blocks' Jacobians and Hessians
	linearJacobian          []float64 // the part that does not change

	toWeights, toGradient, toJacobian, toHessian []transfer
	// Entries that involve a fixed variable.
	fixedGradient, fixedJacobian, fixedHessian []int32
}

type term struct {
	at     int32
	weight float64
}

// transfer adds weight times an element of one array to an element of another.
type transfer struct {
	to, from int32
	weight   float64
}

func apply(transfers []transfer, to, from []float64) {
	target, source := unchecked.Of(to), unchecked.Of(from)
	for _, t := range transfers {
		*target.At(t.to) += t.weight * *source.At(t.from)
	}
}

// allocate gives each block its part of the shared arrays.
func (p *Program) allocate() {
	values, first, second := len(p.Lower), 0, 0
	for _, b := range p.blocks {
		b.valuesAt, b.jacobianAt, b.hessianAt = values, first, second
		values += len(b.function.Outputs) * b.points
		first += len(b.sparsity.Jacobian) * b.points
		second += len(b.sparsity.Hessian) * b.points
	}
	all := dense.Allocate[float64](2*values + first + second)
	p.work, p.weights = all[:values], all[values:][:values]
	p.firstOrder, p.secondOrder = all[2*values:][:first], all[2*values+first:]
	for _, b := range p.blocks {
		b.values = model.Split(p.work[b.valuesAt:], len(b.function.Outputs), b.points)
		b.batch.Weights = model.Split(p.weights[b.valuesAt:], len(b.function.Outputs), b.points)
		b.jacobian = model.Split(p.firstOrder[b.jacobianAt:], len(b.sparsity.Jacobian), b.points)
		b.hessian = model.Split(p.secondOrder[b.hessianAt:], len(b.sparsity.Hessian), b.points)
	}
}

func (p *Program) clock(start time.Time) { p.Evaluating += time.Since(start) }

// Values fills the scaled constraints and returns the scaled objective.
func (p *Program) Values(x, c []float64) float64 {
	defer p.clock(time.Now())
	copy(p.work, x[:len(p.Lower)])
	for _, b := range p.blocks {
		b.gather(x, p.offsets, p.VariableScale)
		b.eval(false, false)
	}
	p.sumRows(c[:len(p.Rows)])
	return p.sum(len(p.Rows)) + quadratic(p.regularisation.terms, x) + p.proximal.value(x) + p.driftCost(x, nil)
}

func (a *assembly) row(row int) []term { return a.terms[a.rowStart[row]:a.rowStart[row+1]] }

func (a *assembly) sumRows(c []float64) {
	work, terms, k := unchecked.Of(a.work), a.terms, 0
	ends, constants := a.rowStart[1:][:len(c)], a.constants[:len(c)]
	for row := range c {
		var sum float64
		for own := terms[:ends[row]]; k < len(own); k++ {
			sum += own[k].weight * *work.At(own[k].at)
		}
		c[row] = constants[row] + sum
	}
}

func (a *assembly) sum(row int) float64 {
	var sum float64
	work := unchecked.Of(a.work)
	for _, t := range a.row(row) {
		sum += t.weight * *work.At(t.at)
	}
	return sum
}

// Derivatives fills the arrays of d that are not nil.
func (p *Program) Derivatives(x []float64, d backends.Derivatives) {
	defer p.clock(time.Now())
	p.Largest = dense.Largest(x)
	if d.Hessian != nil {
		p.weigh(d.ObjectiveWeight, d.Multipliers)
	}
	for _, b := range p.blocks {
		if b.inNoRow && d.Gradient == nil && d.Hessian == nil {
			continue
		}
		b.gather(x, p.offsets, p.VariableScale)
		b.eval(d.Gradient != nil || d.Jacobian != nil, d.Hessian != nil)
	}
	if d.Gradient != nil {
		clear(d.Gradient)
		apply(p.toGradient, d.Gradient[:len(p.Lower)], p.firstOrder)
		p.regularisation.addGradient(d.Gradient, x)
		p.proximal.addGradient(d.Gradient, x)
		p.driftCost(x, d.Gradient)
		forgive(d.Gradient, p.fixedGradient)
	}
	if d.Jacobian != nil {
		copy(d.Jacobian, p.linearJacobian)
		apply(p.toJacobian, d.Jacobian[:len(p.linearJacobian)], p.firstOrder)
		forgive(d.Jacobian, p.fixedJacobian)
	}
	if d.Hessian != nil {
		clear(d.Hessian)
		apply(p.toHessian, d.Hessian[:len(p.Hessian.Rows)], p.secondOrder)
		p.regularisation.setHessian(d.Hessian, d.ObjectiveWeight)
		p.proximal.addHessian(d.Hessian, d.ObjectiveWeight)
		forgive(d.Hessian, p.fixedHessian)
	}
}

// weigh finds the weight of each output of each block in the Lagrangian.
func (p *Program) weigh(objective float64, multipliers []float64) {
	clear(p.weights[len(p.Lower):])
	apply(p.toWeights, p.weights, multipliers[:len(p.Rows)])
	for _, t := range p.row(len(p.Rows)) {
		p.weights[t.at] += objective * t.weight
	}
}

// forgive zeroes derivatives by fixed variables that are not finite, such as that of sqrt(v) where v starts at rest.
func forgive(values []float64, entries []int32) {
	for _, k := range entries {
		if !floatx.Finite(values[k]) {
			values[k] = 0
		}
	}
}

// LinearJacobian returns the part of the Jacobian that comes from no function of the model. It must not be changed.
func (p *Program) LinearJacobian() []float64 { return p.linearJacobian }
