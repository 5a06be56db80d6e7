// Package monotone takes the root, logarithm or reciprocal off an objective such as sqrt(J/T), where J has an integral.
// Both have the same optima. But the outer function is often singular at the guess, where J is zero, and it makes
// an unknown of the integral, whose constraint joins all times.
package monotone

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Reformulation implements [reform.Reformulation]. Its multipliers are not the original's, so its answer is only a start.
type Reformulation struct{ original, reformed *phases.Problem }

// New returns nil unless the objective is such a function, of an argument that is taken to be positive.
func New(in *model.Instance) *Reformulation {
	value := in.Problem.Objective.Value
	symbols := expr.Symbols(value)
	if !slices.ContainsFunc(in.Phases, func(ph *model.Phase) bool {
		return slices.ContainsFunc(ph.Unknowns, func(i int) bool { return slices.Contains(symbols, ph.Source.Integrals[i].Expr) })
	}) {
		return nil
	}
	g, err := expr.Flatten(symbols, []expr.Expr{value})
	if err != nil {
		return nil
	}
	terms, _ := in.Terms(g)
	if len(terms) != 1 {
		return nil
	}
	inner, slope := argument(in, g, g.Nodes[terms[0].Node])
	if slope *= in.Value(terms[0].Weight, 0); !(math.Abs(slope) > 0) {
		return nil
	}
	r := &Reformulation{original: in.Problem, reformed: new(*in.Problem)}
	objective := &r.reformed.Objective
	objective.Value, objective.Maximize = inner, objective.Maximize != (slope < 0)
	return r
}

// argument returns that of a node which is a monotone function of it, and the sign of its slope, or else zero.
func argument(in *model.Instance, g *expr.Graph, n expr.Node) (inner expr.Expr, slope float64) {
	if len(n.Args) == 0 {
		return inner, 0
	}
	first, last := g.Nodes[n.Args[0]].Source, g.Nodes[n.Args[len(n.Args)-1]].Source
	switch {
	case n.Op == expr.OpSqrt, n.Op == expr.OpLog, n.Op == expr.OpLog10:
		return first, 1
	case n.Op == expr.OpPow && in.IsConstant(last) && in.Value(last, 1) < 1:
		return first, in.Value(last, 0)
	case n.Op == expr.OpDiv && in.IsConstant(first):
		return last, -in.Value(first, 0)
	}
	return inner, 0
}

// Problem implements [reform.Reformulation].
func (r *Reformulation) Problem() *phases.Problem { return r.reformed }

// Origin implements [reform.Reformulation].
func (r *Reformulation) Origin(phase int) int { return phase }

// Guess implements [reform.Reformulation].
func (r *Reformulation) Guess(_, _ *model.Instance, g *guess.Guess) *guess.Guess { return g }

// Discrepancy implements [reform.Reformulation].
func (r *Reformulation) Discrepancy(*phases.Solution, reform.Sizes) float64 { return math.Inf(1) }

// Restore implements [reform.Reformulation].
func (r *Reformulation) Restore(s *phases.Solution) *phases.Solution {
	restored := reform.Copy(s)
	known, err := readback.Read(r.reformed, s)
	if err == nil {
		restored.Objective, err = expr.Value(r.original.Objective.Value, known)
	}
	if err != nil {
		restored.Objective = math.NaN()
	}
	return restored
}

func (r *Reformulation) String() string {
	return fmt.Sprintf("the objective is a monotone function of %s, so a first solve had that in its place", r.reformed.Objective.Value)
}
