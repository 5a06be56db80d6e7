// Package model holds what every derivative method needs to know of a function before it starts.
package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

// Flatten returns the graph of f.
func Flatten(f derivs.Function) (*expr.Graph, error) {
	symbols := make([]expr.Expr, len(f.Inputs))
	for i, input := range f.Inputs {
		symbols[i] = input.Symbol
	}
	return stable.Flatten(symbols, f.Outputs)
}

// Order returns the highest derivative that a batch asks for.
func Order(b *derivs.Batch) int {
	switch {
	case b.Hessian != nil:
		return 2
	case b.Jacobian != nil:
		return 1
	}
	return 0
}

// Smooth returns the arguments through which a derivative reaches a node. A condition passes none on.
func Smooth(n *expr.Node) []int {
	switch n.Op {
	case expr.OpSign, expr.OpLess, expr.OpLessEqual, expr.OpEqual:
		return nil
	case expr.OpIf:
		return n.Args[1:]
	default:
		return n.Args
	}
}

// Analysis is a function's graph and sparsity.
type Analysis struct {
	Graph   *expr.Graph
	Inputs  []derivs.Input
	Pattern Pattern
	Columns []Column // of the Jacobian, by input
}

// Analyse flattens f and detects its sparsity, by [ExactPattern] or [NaNPattern].
func Analyse(f derivs.Function, detect func(*expr.Graph, []derivs.Input, *Budget) Pattern, budget *Budget) (*Analysis, error) {
	graph, err := Flatten(f)
	if err != nil {
		return nil, err
	}
	pattern := detect(graph, f.Inputs, budget)
	return &Analysis{graph, slices.Clone(f.Inputs), pattern, pattern.columns(len(f.Inputs))}, nil
}

// Sparsity returns the derivatives that may be nonzero.
func (a *Analysis) Sparsity() derivs.Sparsity { return a.Pattern.Sparsity }

// CheckStep returns a method's step, which is the usual one if it was left at zero.
func CheckStep(step, usual float64) (float64, error) {
	if step == 0 {
		return usual, nil
	}
	if step > 0 && !math.IsInf(step, 0) {
		return step, nil
	}
	return 0, fmt.Errorf("the step of a derivative method must be positive and finite, not %g", step)
}
