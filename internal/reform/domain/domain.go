// Package domain gives the states the bounds that the model implies. A state that is divided by cannot pass zero, nor
// can one under a root or a logarithm, but nothing in a program says so: a step of the solver, or a rough guess, may
// land on the far side of a pole, where the model is finite and means nothing. Iterates never leave a bound.
//
// It finds the operands that are affine or quadratic in one state. An answer that does not rest on a pole solves the original.
package domain

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// margin is how far a bound keeps from a pole, as a share of the way to where the state is known to be.
const margin = 1e-6

// limit is a bound that was added.
type limit struct {
	phase, state int
	edge         edge
	inside       float64 // a value of the state on the allowed side
	saturates    bool    // the edge is a pole below zero, and the state is never negative
}

// side is 1 for a lower bound, and -1 for an upper one.
func (l limit) side() float64 { return math.Copysign(1, l.inside-l.edge.root) }

func (l limit) bound() float64 {
	switch {
	case l.saturates: // zero itself would leave no interior to a state that is used up
		return l.edge.root / 2
	case l.edge.pole:
		return l.edge.root + margin*(l.inside-l.edge.root)
	}
	return l.edge.root
}

// Reformulation implements [reform.Reformulation].
type Reformulation struct {
	in       *model.Instance
	reformed *phases.Problem
	limits   []limit
}

// New bounds the states of an instance on the side where their fixed values lie, or else their guess. It returns nil if
// their own bounds say as much.
func New(in *model.Instance, g *guess.Guess) *Reformulation {
	reformed := *in.Problem
	r := &Reformulation{in: in, reformed: &reformed}
	reformed.Phases = nil
	signs := sync.OnceValue(func() [][]bool { return neverNegative(in) })
	for p, ph := range in.Phases {
		own := *ph.Source
		own.States = slices.Clone(own.States)
		if ph.Follows != nil {
			own.Follows = reformed.Phases[ph.Follows.Index]
		}
		reformed.Phases = append(reformed.Phases, &own)
		for _, e := range findEdges(in, ph) {
			l := limit{phase: p, state: e.state, edge: e, inside: insideValue(in, ph, e, g)}
			l.saturates = e.pole && e.root < 0 && l.side() > 0 && signs()[p][e.state]
			state := *own.States[e.state]
			bounds := in.Range(state.Min, state.Max)
			if math.IsNaN(l.inside) || !(bounds.Lower < e.root && e.root < bounds.Upper || l.saturates && bounds.Lower < l.bound()) {
				continue
			}
			if l.side() > 0 {
				state.Min = expr.Number(l.bound())
			} else {
				state.Max = expr.Number(l.bound())
			}
			own.States[e.state], r.limits = &state, append(r.limits, l)
		}
	}
	if len(r.limits) == 0 {
		return nil
	}
	return r
}

// insideValue returns a value of a state on the proper side of an edge, or NaN if its fixed values lie on both sides.
func insideValue(in *model.Instance, ph *model.Phase, e edge, g *guess.Guess) float64 {
	var fixed []float64
	for at, i := ph, e.state; i >= 0; at, i = at.Follows, at.States[i].Link {
		s := at.States[i]
		for _, end := range []model.End{s.Initial, s.Final} {
			if r := in.EndBounds(s, end); r.Lower == r.Upper && r.Lower != e.root {
				fixed = append(fixed, r.Lower)
			}
		}
	}
	if len(fixed) == 0 {
		fixed = []float64{g.Curves[ph.Index][e.state](0.5)}
	}
	side := fixed[0] - e.root
	crosses := slices.ContainsFunc(fixed, func(value float64) bool { return (value-e.root)*side <= 0 })
	if crosses || !e.pole && side*e.slope < 0 {
		return math.NaN()
	}
	return fixed[0]
}

// Problem implements [reform.Reformulation].
func (r *Reformulation) Problem() *phases.Problem { return r.reformed }

// Origin implements [reform.Reformulation].
func (r *Reformulation) Origin(phase int) int { return phase }

// reach returns how far a curve goes from the inside towards an edge, as a share of the way there.
func (l limit) reach(curve guess.Curve) (most float64) {
	const samples = 32
	for k := range samples + 1 {
		most = max(most, (curve(float64(k)/samples)-l.inside)/(l.edge.root-l.inside))
	}
	return most
}

// Crossed reports whether a guess passes one of the bounds.
func (r *Reformulation) Crossed(g *guess.Guess) bool {
	return slices.ContainsFunc(r.limits, func(l limit) bool { return l.reach(g.Curves[l.phase][l.state]) > 1+margin })
}

// Saturates reports whether a state that is never negative has a pole below zero, as x/(K + x) has. The way from the one
// to the other is short beside the state, and beyond the pole the model is much as it is above zero.
func (r *Reformulation) Saturates() bool {
	return slices.ContainsFunc(r.limits, func(l limit) bool { return l.saturates })
}

// Guess implements [reform.Reformulation]. It shrinks a curve that passes an edge, until that only goes halfway there.
func (r *Reformulation) Guess(_, _ *model.Instance, g *guess.Guess) *guess.Guess {
	inside := *g
	inside.Curves = slices.Clone(g.Curves)
	for _, l := range r.limits {
		curve := inside.Curves[l.phase][l.state]
		if reach := l.reach(curve); reach > 1+margin {
			inside.Curves[l.phase] = slices.Clone(inside.Curves[l.phase])
			inside.Curves[l.phase][l.state] = func(f float64) float64 { return l.inside + (curve(f)-l.inside)/(2*reach) }
		}
	}
	return &inside
}

// Discrepancy implements [reform.Reformulation].
func (r *Reformulation) Discrepancy(s *phases.Solution, _ reform.Sizes) float64 {
	for _, l := range r.limits {
		for _, value := range s.Phases[l.phase].States[l.state].Value {
			if l.edge.pole && (value-l.edge.root)/(l.inside-l.edge.root) < 2*margin {
				return math.Inf(1)
			}
		}
	}
	return 0
}

// Restore implements [reform.Reformulation].
func (r *Reformulation) Restore(s *phases.Solution) *phases.Solution {
	restored := reform.Copy(s)
	for _, l := range r.limits {
		tr, state := restored.Phases[l.phase], r.in.Phases[l.phase].States[l.state]
		bounds := r.in.Bounds(state.Variable)
		tr.Limits = slices.Clone(tr.Limits)
		k := slices.IndexFunc(tr.Limits, func(item phases.Item[phases.Limits]) bool { return item.Name == state.Name })
		tr.Limits[k].Value.Min, tr.Limits[k].Value.Max = bounds.Lower, bounds.Upper
		if math.IsInf(bounds.Lower, -1) && math.IsInf(bounds.Upper, 1) {
			tr.BoundMultipliers, tr.BoundTotals = without(tr.BoundMultipliers, state.Name), without(tr.BoundTotals, state.Name)
		}
	}
	return restored
}

func without[T any](list phases.Named[T], name string) phases.Named[T] {
	return slices.DeleteFunc(slices.Clone(list), func(item phases.Item[T]) bool { return item.Name == name })
}

func (r *Reformulation) String() string {
	l := r.limits[0]
	ph := r.in.Phases[l.phase]
	text := fmt.Sprintf("the model is undefined where %s passes %.6g", ph.Qualify(ph.States[l.state].Name), l.edge.root)
	if more := len(r.limits) - 1; more > 0 {
		text += fmt.Sprintf(", and at %d more such edges", more)
	}
	return text + ", so bounds kept the solve on one side"
}
