// Package penalty restates the steep terms of an objective as constraints that may give way:
//
//	J + w·r²        becomes   J + w·s²,  r == s    with a parameter s
//	J + w·norm(r)   becomes   J,         r == 0    as long as the multipliers are within w
//
// Both are exact. As written, the weight w buries J, and the iterates creep along the floor of the penalty's valley.
// With s as small as it will be at the optimum, the new problem is as well conditioned as that with r == 0.
package penalty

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

// Reformulation implements [reform.Reformulation].
type Reformulation struct {
	original, reformed *phases.Problem
	lifted             []Residual
	size               float64 // of the rest of the objective
}

// Held returns the problem with every residual held at zero, and without the terms that they are in.
func (o Objective) Held() *Reformulation { return o.Lift(o.Terms, 0) }

// Lift returns the problem with some of its terms restated, for the size that the rest of the objective has.
func (o Objective) Lift(terms []Term, size float64) *Reformulation {
	r := &Reformulation{original: o.problem, reformed: new(*o.problem), size: size}
	p := r.reformed
	p.Parameters, p.Events = slices.Clip(p.Parameters), slices.Clip(p.Events)
	with := map[int]expr.Expr{}
	for _, term := range terms {
		gap := expr.Number(0)
		if first := term.Residuals[0]; size > 0 && !first.inNorm {
			s := p.Parameter(first.Event + gapSuffix)
			s.Scale, gap = expr.Number(first.Scale(size)), s.Expr
		}
		for _, residual := range term.Residuals {
			p.Event(residual.Event, phases.Equal(residual.value.Sub(gap), expr.Num(0)))
		}
		with[term.node], r.lifted = gap.Mul(gap), append(r.lifted, term.Residuals...)
	}
	p.Objective.Value = o.graph.Rewrite(func(node int, _ []expr.Expr) expr.Expr { return with[node] })[0]
	return r
}

// gapSuffix follows the name of an event in that of its s.
const gapSuffix = "gap"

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

// Missed reports whether an s is far larger than its scale, as when its target is out of reach, or a norm is too weak to
// hold its residual at zero. The penalty is then no condition, but the objective itself.
func (r *Reformulation) Missed(s *phases.Solution) bool {
	const far = 10
	return slices.ContainsFunc(r.lifted, func(residual Residual) bool {
		if residual.inNorm {
			return !(math.Abs(s.Multipliers.Get(residual.Event)) <= residual.weight)
		}
		return !(math.Abs(s.Parameters.Get(residual.Event+gapSuffix)) <= far*residual.Scale(r.size))
	})
}

// Discrepancy implements [reform.Reformulation]. The events hold only to a tolerance, which a weight magnifies.
func (r *Reformulation) Discrepancy(s *phases.Solution, _ reform.Sizes) float64 {
	const leastShare = 1e-3 // of its size, that an objective near zero is judged against
	excess := math.Abs(r.excess(s))
	if math.IsNaN(excess) || r.Missed(s) {
		return math.Inf(1)
	}
	return excess / max(math.Abs(s.Objective), leastShare*r.size)
}

// Restore implements [reform.Reformulation].
func (r *Reformulation) Restore(s *phases.Solution) *phases.Solution {
	restored := reform.Copy(s)
	restored.Objective += r.excess(s)
	reform.HideAdded(restored)
	return restored
}

func (r *Reformulation) String() string {
	what := fmt.Sprintf("the penalty on %s", r.lifted[0].value)
	if more := len(r.lifted) - 1; more > 0 {
		what += fmt.Sprintf(", and on %d more,", more)
	}
	if r.lifted[0].inNorm {
		return what + " is nonsmooth at zero, so it was held there and its multipliers were checked against its weight"
	}
	return what + " is far steeper than the rest of the objective, so it became a constraint that may give way"
}
