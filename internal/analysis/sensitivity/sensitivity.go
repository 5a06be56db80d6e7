// Package sensitivity finds the derivative of an optimum by every constant, without solving again.
//
// By the envelope theorem it is the partial derivative of the Lagrangian at the solution,
//
//	dJ/dc = ∂f/∂c + y·(∂g/∂c − ∂limit/∂c) − z·∂bound/∂c,
//
// with the limit or bound that the sign of each multiplier says is active.
package sensitivity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// maxDifferenced is the most constants of one function that are found by differences, at two evaluations each.
const maxDifferenced = 64

// gradient gathers the derivatives of the scaled Lagrangian, by index in Problem.Constants.
type gradient struct {
	*nlp.Program
	symbols []expr.Expr
	sums    []float64
}

// Find returns the derivatives of the objective, as the user wrote it, at a solution of a program. It leaves out the
// constants that cannot be changed by a little.
//
// Under shooting an integrator computes the dynamics, and not their expressions. Its share is found by central
// differences.
func Find(p *nlp.Program, point backends.Point) (phases.Named[float64], error) {
	constants := p.Instance.Problem.Constants
	if len(constants) == 0 {
		return nil, nil
	}
	g := gradient{Program: p, symbols: make([]expr.Expr, len(constants)), sums: make([]float64, len(constants))}
	for i, c := range constants {
		g.symbols[i] = c.Expr
	}
	omitted := leftOut(p.Instance.Problem, append(g.addDelays(point), rigidLags(p.Instance)...))
	for _, use := range p.Uses(point) {
		switch {
		case len(use.Function.Constants) == 0:
		case use.Phase == nil || use.Function != use.Phase.Dynamics || p.Grids[use.Phase.Index].Mesh.Scheme != mesh.Shooting:
			if err := g.addFunction(use); err != nil {
				return nil, err
			}
		case len(use.Function.Constants) > maxDifferenced:
			return nil, nil
		default:
			g.addDifferences(use)
		}
	}
	if err := g.addFormulas(point); err != nil {
		return nil, err
	}
	var found phases.Named[float64]
	for i, c := range constants {
		if !c.Frozen && !omitted[c.Expr] {
			found.Add(c.Name, g.sums[i]*p.ObjectiveScale+0) // adding 0 turns -0 into 0
		}
	}
	return found, nil
}

// leftOut returns the constants that a number of steps depends on, or one of some other formulas.
func leftOut(problem *phases.Problem, others []expr.Expr) map[expr.Expr]bool {
	counts := map[expr.Expr]bool{}
	mark := func(e expr.Expr) {
		for _, symbol := range expr.Symbols(e) {
			counts[symbol] = true
		}
	}
	for _, e := range others {
		mark(e)
	}
	for _, ph := range problem.Phases {
		mark(ph.Time.Steps)
	}
	for _, c := range slices.Backward(problem.Constants) {
		if counts[c.Expr] {
			mark(c.Value)
		}
	}
	return counts
}

func (g *gradient) addFunction(use nlp.Use) error {
	f, batch := use.Function, use.Batch
	inputs := make([]expr.Expr, len(f.Inputs))
	for i, input := range f.Inputs {
		inputs[i] = input.Symbol
	}
	graph, err := stable.Flatten(inputs, f.Outputs)
	if err != nil {
		return err
	}
	firstConstant := len(inputs) - len(f.Constants)
	s := newSweep(graph, firstConstant, batch.Points)
	for first := 0; first < batch.Points; first += s.width {
		s.forward(batch.Inputs, first, batch.Points)
		for i, output := range graph.Outputs {
			floats.Add(s.adjoint(output), batch.Weights[i][first:][:s.points])
		}
		s.back(len(graph.Nodes)-1, 0)
		for k, constant := range f.Constants {
			g.sums[constant] += floats.Sum(s.adjoint(firstConstant + k))
		}
	}
	return nil
}

func (g *gradient) addDifferences(use nlp.Use) {
	const relativeStep = 6e-6 // the cube root of rounding
	f, batch, evaluator := use.Function, use.Batch, use.Function.Program.NewEvaluator()
	above, below := model.NewColumns(len(f.Outputs), batch.Points), model.NewColumns(len(f.Outputs), batch.Points)
	for k, constant := range f.Constants {
		input, value := len(f.Inputs)-len(f.Constants)+k, g.Instance.Constants[constant]
		step := relativeStep * math.Abs(value)
		if step == 0 {
			step = relativeStep
		}
		batch.Inputs[input], batch.Values = []float64{value + step}, above
		evaluator.Eval(&batch)
		batch.Inputs[input], batch.Values = []float64{value - step}, below
		evaluator.Eval(&batch)
		batch.Inputs[input] = []float64{value}
		for i, weights := range batch.Weights {
			for point, weight := range weights {
				g.sums[constant] += times(weight, (above[i][point]-below[i][point])/(2*step))
			}
		}
	}
}

// activeLimits returns the expressions of constants that serve as limits, and the Lagrangian's derivative by each.
func (g *gradient) activeLimits(point backends.Point) (limits []expr.Expr, weights []float64) {
	index := map[expr.Expr]int{}
	add := func(labels []nlp.Label, multipliers, scales []float64) {
		for i, multiplier := range multipliers {
			if multiplier == 0 || labels[i].Kind == nlp.Defect {
				continue
			}
			limit, upper := g.Limits(labels[i])
			if multiplier > 0 {
				limit = upper
			}
			if _, number := limit.Float(); number || !limit.Given() {
				continue
			}
			k, ok := index[limit]
			if !ok {
				k, index[limit] = len(limits), len(limits)
				limits, weights = append(limits, limit), append(weights, 0)
			}
			weights[k] -= multiplier / scales[i]
		}
	}
	add(g.Variables, point.Z, g.VariableScale)
	add(g.Rows, point.Y, g.RowScale)
	return limits, weights
}

// addFormulas adds the share of the limits, and then passes the derivative by each derived constant on to those that
// it is made of. The graph has the constants' formulas in order and then the limits, so one sweep back finds each
// constant's derivative complete before it reaches that constant's formula.
func (g *gradient) addFormulas(point backends.Point) error {
	limits, weights := g.activeLimits(point)
	values := g.Instance.Constants
	var derived []int
	var formulas []expr.Expr
	for i, c := range g.Instance.Problem.Constants {
		if _, number := c.Value.Float(); !number {
			derived, formulas = append(derived, i), append(formulas, c.Value)
		}
	}
	graph, err := expr.Flatten(g.symbols, append(formulas, limits...))
	if err != nil {
		return err
	}
	s := newSweep(graph, 0, 1)
	s.forward(model.Split(values, len(values), 1), 0, 1)
	copy(s.adjoints, g.sums)
	for k, weight := range weights {
		s.adjoints[graph.Outputs[len(derived)+k]] += weight
	}
	ends := slices.Clone(graph.Outputs[:len(derived)]) // the last node of each formula or of one before it
	for k := 1; k < len(ends); k++ {
		ends[k] = max(ends[k], ends[k-1])
	}
	high := len(graph.Nodes) - 1
	for k, constant := range slices.Backward(derived) {
		s.back(high, ends[k]+1)
		high = ends[k]
		// A constant that was given another value no longer follows its formula.
		if formula := graph.Outputs[k]; math.Abs(s.values[formula]-values[constant]) <= 1e-14*math.Abs(values[constant]) {
			s.adjoints[formula] += s.adjoints[constant]
		}
	}
	s.back(high, 0)
	copy(g.sums, s.adjoints)
	return nil
}
