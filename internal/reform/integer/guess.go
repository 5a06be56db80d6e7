package integer

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// nearness returns 1 where e is a value of the domain, and falls in a line to 0 at the values on either side.
func (d Domain) nearness(e expr.Expr, value float64) expr.Expr {
	near := expr.Number(1)
	for _, other := range []float64{d.Before(value), d.After(value)} {
		if d.Has(other) {
			near = expr.Min(near, e.Sub(expr.Num(other)).Div(expr.Num(value-other)))
		}
	}
	return expr.Max(near, expr.Num(0))
}

// guessWeight returns the guess of a mode's weight that those of the block's controls give. A guess that has another
// number of knots than the longest, and not one, counts as none.
func (x *convexifier) guessWeight(b *Block, mode int) phases.Guess {
	g := phases.Guess{Knots: []expr.Expr{expr.Number(1)}}
	for _, c := range b.Controls {
		if own := x.variables[x.index[c.symbol]].Guess; len(own.Knots) > len(g.Knots) {
			g = phases.Guess{Knots: slices.Repeat(g.Knots[:1], len(own.Knots)), Whole: own.Whole}
		}
	}
	for i, c := range b.Controls {
		knots, span := x.variables[x.index[c.symbol]].Guess.Knots, x.span(c)
		for k := range g.Knots {
			share := expr.Number(1 / float64(len(span.List(mostModes))))
			if len(knots) == 1 || len(knots) == len(g.Knots) {
				share = span.nearness(knots[k%len(knots)], b.Modes[mode][i])
			}
			g.Knots[k] = g.Knots[k].Mul(share)
		}
	}
	return g
}

// Start returns an earlier solution with the weights and the copies of the relaxation among its lets, where a guess finds them.
func (r *Relaxation) Start(s *phases.Solution) *phases.Solution {
	s = reform.Copy(s)
	for i, ph := range r.own.Phases {
		tr := s.Phase(ph.Name)
		if len(s.Phases) == 1 && len(r.own.Phases) == 1 {
			tr = s.Phases[0]
		}
		if tr == nil {
			continue
		}
		tr.Lets = slices.Clone(tr.Lets)
		all := slices.Concat(tr.Controls, tr.Algebraics)
		for _, v := range readback.Variables(ph) {
			if series := all.Get(Original(v.Name)); series != nil && Original(v.Name) != v.Name {
				tr.Lets.Add(v.Name, series)
			}
		}
		for _, b := range r.Blocks[i] {
			for m := range b.Modes {
				if weights := b.weightsAlong(tr, m); weights != nil {
					tr.Lets.Add(weightName(b, m), weights)
				}
			}
		}
	}
	return s
}

// weightsAlong returns 1 at the nodes of a trajectory that are nearest to a mode and 0 at the others, or nil if it lacks a control.
func (b *Block) weightsAlong(tr *phases.Trajectory, mode int) []float64 {
	weights := slices.Repeat([]float64{1}, len(tr.T))
	for i, c := range b.Controls {
		series := tr.Controls.Get(c.Name)
		if len(series) != len(weights) || slices.ContainsFunc(series, math.IsNaN) {
			return nil
		}
		for j, value := range series {
			weights[j] *= truth(c.Nearest(value) == b.Modes[mode][i])
		}
	}
	return weights
}
