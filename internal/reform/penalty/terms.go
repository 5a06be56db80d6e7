package penalty

import (
	"fmt"
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Objective is that of an instance, with the terms that may be penalties.
type Objective struct {
	Terms []Term

	problem *phases.Problem
	graph   *expr.Graph
}

// Term is the square of one residual, or the norm of some.
type Term struct {
	Residuals []Residual
	node      int
}

// Residual is what a term draws to zero.
type Residual struct {
	Event string // the name of the one that holds it

	value  expr.Expr
	inNorm bool
	// weight is that of its square in a minimum or, in a norm, the least slope that the norm has for it.
	weight float64
}

// Scale returns about the magnitude at which the residual has some cost.
func (r Residual) Scale(cost float64) float64 {
	if r.inNorm {
		return cost / r.weight
	}
	return math.Sqrt(cost / r.weight)
}

// Find returns the objective of an instance. It has no terms unless something else in it varies.
func Find(in *model.Instance) Objective {
	value := in.Problem.Objective.Value
	graph, err := stable.Flatten(expr.Symbols(value), []expr.Expr{value})
	if err != nil {
		return Objective{}
	}
	o, others, squares := Objective{problem: in.Problem, graph: graph}, false, stable.Squares(graph)
	terms, _ := in.Terms(graph)
	for _, term := range terms {
		var residuals []Residual
		switch weight := in.Sign() * in.Value(term.Weight, 0); {
		case weight > 0 && stable.IsSquare(graph, term.Node):
			residuals = []Residual{{value: argument(graph, term.Node), weight: weight}}
		case weight > 0 && stable.IsNorm(graph, squares, term.Node):
			residuals = elements(in, argument(graph, term.Node), weight)
		}
		for k := range residuals {
			residuals[k].Event = fmt.Sprint(reform.Marker, "target", term.Node, "_", k)
		}
		if others = others || residuals == nil; residuals != nil {
			o.Terms = append(o.Terms, Term{residuals, term.Node})
		}
	}
	if !others {
		return Objective{}
	}
	return o
}

func argument(g *expr.Graph, node int) expr.Expr { return g.Nodes[g.Nodes[node].Args[0]].Source }

// elements returns those of a norm with some weight, from its square. That must be a sum of squares and nothing else.
func elements(in *model.Instance, square expr.Expr, weight float64) (residuals []Residual) {
	g, err := expr.Flatten(expr.Symbols(square), []expr.Expr{square})
	if err != nil {
		return nil
	}
	terms, offset := in.Terms(g)
	for _, term := range terms {
		own := in.Value(term.Weight, 0)
		if !stable.IsSquare(g, term.Node) || !(own > 0) || in.Value(offset, 0) != 0 {
			return nil
		}
		residuals = append(residuals, Residual{value: argument(g, term.Node), inNorm: true, weight: weight * math.Sqrt(own/float64(len(terms)))})
	}
	return residuals
}
