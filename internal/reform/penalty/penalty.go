// Package penalty restates the steep squares in an objective as constraints that may give way. With a parameter s for each,
//
//	J + w·r²   becomes   J + w·s²,  r == s
//
// which is exact. As written, the curvature w buries J, and the iterates creep along the floor of the penalty's valley.
// With s as small as it will be at the optimum, the new problem is as well conditioned as that with r == 0 (Gould, 1986).
package penalty

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Square is a term of an objective: its weight, which is of constants, times the square of its residual.
type Square struct {
	Residual expr.Expr
	Weight   float64 // its value, as it counts in a minimum
	Scale    float64 // of the residual at the optimum; zero holds it at zero, and infinity leaves the term as it is

	node int
}

// Objective is that of an instance, with the squares that it is penalised by.
type Objective struct {
	Squares []Square

	in    *model.Instance
	graph *expr.Graph
}

// Find returns the objective of an instance. It has no squares unless it has some other term that varies.
func Find(in *model.Instance) Objective {
	value := in.Problem.Objective.Value
	graph, err := stable.Flatten(expr.Symbols(value), []expr.Expr{value})
	if err != nil {
		return Objective{}
	}
	o, others := Objective{in: in, graph: graph}, false
	for _, term := range in.Terms(graph) {
		weight := in.Sign() * in.Value(term.Weight, 0)
		if stable.IsSquare(graph, term.Node) && weight > 0 {
			o.Squares = append(o.Squares, Square{Residual: graph.Nodes[graph.Nodes[term.Node].Args[0]].Source, Weight: weight, node: term.Node})
		} else {
			others = true
		}
	}
	if !others {
		return Objective{}
	}
	return o
}

// Reformulation implements [reform.Reformulation].
type Reformulation struct {
	original, reformed *phases.Problem
	lifted             []Square
	gaps               []*phases.Variable // their parameters
}

// Lift returns the problem with a parameter and an event for each square that has a finite scale.
func (o Objective) Lift() *Reformulation {
	r := &Reformulation{original: o.in.Problem, reformed: new(*o.in.Problem)}
	p := r.reformed
	p.Parameters, p.Events = slices.Clip(p.Parameters), slices.Clip(p.Events)
	with := map[int]expr.Expr{}
	for k, square := range o.Squares {
		if math.IsInf(square.Scale, 1) {
			continue
		}
		gap := expr.Number(0)
		if square.Scale > 0 {
			s := p.Parameter(fmt.Sprint(reform.Marker, "miss", k))
			s.Scale, gap, r.gaps = expr.Number(square.Scale), s.Expr, append(r.gaps, s)
		}
		p.Event(EventName(k), phases.Equal(square.Residual.Sub(gap), expr.Num(0)))
		with[square.node], r.lifted = gap.Mul(gap), append(r.lifted, square)
	}
	p.Objective.Value = o.graph.Rewrite(func(node int, _ []expr.Expr) expr.Expr { return with[node] })[0]
	return r
}

// EventName returns that of the event of square k.
func EventName(k int) string { return fmt.Sprint(reform.Marker, "target", k) }

// Problem implements [reform.Reformulation].
func (r *Reformulation) Problem() *phases.Problem { return r.reformed }

// Origin implements [reform.Reformulation].
func (r *Reformulation) Origin(phase int) int { return phase }

// Guess implements [reform.Reformulation].
func (r *Reformulation) Guess(original, reformed *model.Instance, g *guess.Guess) *guess.Guess {
	return guess.Carried(original, reformed, g)
}

// excess returns how much the objective as it is written exceeds the new one, or NaN.
func (r *Reformulation) excess(s *phases.Solution) float64 {
	known, err := readback.Read(r.reformed, s)
	if err != nil {
		return math.NaN()
	}
	written, _ := expr.Value(r.original.Objective.Value, known)
	lifted, err := expr.Value(r.reformed.Objective.Value, known)
	if err != nil {
		return math.NaN()
	}
	return written - lifted
}

// Missed reports whether a residual is far larger than its scale, as when its target is out of reach. The penalty is
// then no condition, but the objective itself.
func (r *Reformulation) Missed(s *phases.Solution) bool {
	const far = 10
	return slices.ContainsFunc(r.gaps, func(gap *phases.Variable) bool {
		scale, _ := gap.Scale.Float()
		return !(math.Abs(s.Parameters.Get(gap.Name)) <= far*scale)
	})
}

// Discrepancy implements [reform.Reformulation]. The events hold only to a tolerance, which a weight magnifies.
func (r *Reformulation) Discrepancy(s *phases.Solution) float64 {
	excess := math.Abs(r.excess(s))
	switch {
	case math.IsNaN(excess), r.Missed(s):
		return math.Inf(1)
	case excess == 0:
		return 0
	}
	square := r.lifted[0]
	return excess / max(math.Abs(s.Objective), leastShare*square.Weight*square.Scale*square.Scale)
}

// leastShare of what a residual costs at its scale is what an objective near zero is judged against.
const leastShare = 1e-3

// Restore implements [reform.Reformulation].
func (r *Reformulation) Restore(s *phases.Solution) *phases.Solution {
	restored := reform.Copy(s)
	restored.Objective += r.excess(s)
	reform.HideAdded(restored)
	return restored
}

func (r *Reformulation) String() string {
	what := fmt.Sprintf("the penalty on %s", r.lifted[0].Residual)
	if more := len(r.lifted) - 1; more > 0 {
		what += fmt.Sprintf(", and on %d more,", more)
	}
	return what + " is far steeper than the rest of the objective, so it became a constraint that may give way"
}
