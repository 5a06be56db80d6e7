package arcs

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
)

// A limit on the states needs care where they rest on it throughout an arc of the controls.
//
// If a free control keeps them there, the arc's ends are pinned to the limit. A node that quadrature gives no weight
// could otherwise leave it at no cost, and the switch beside it would follow.
//
// If held controls do, as a tank stays full while the engine is off, the multipliers are not unique, and nor is the sign
// of the switching function. The limit is then lifted but for the last node of the rest, and tested afterwards.

// resting is the share of its size within which a guess rests on a limit.
const resting = 1e-3

// stateLimit is one side of a state's bounds, or of a path of states.
type stateLimit struct {
	phase        int
	name         string // of the state or the path
	bound, upper bool
	value, limit expr.Expr
	size         float64
	pinned       []int // the arcs
	lifted       []int
}

func stateLimits(in *model.Instance, ph *model.Phase) (limits []*stateLimit) {
	add := func(name string, bound bool, value, lower, upper expr.Expr) {
		r := in.Range(lower, upper)
		if !math.IsInf(r.Lower, 0) && r.Lower < r.Upper {
			limits = append(limits, &stateLimit{phase: ph.Index, name: name, bound: bound, value: value, limit: lower})
		}
		if !math.IsInf(r.Upper, 0) && r.Lower < r.Upper {
			limits = append(limits, &stateLimit{phase: ph.Index, name: name, bound: bound, upper: true, value: value, limit: upper})
		}
	}
	for _, s := range ph.Source.States {
		add(s.Name, true, s.Expr, s.Min, s.Max)
	}
	for _, row := range ph.StatePaths {
		add(row.Name, false, row.Value, row.Lower, row.Upper)
	}
	return limits
}

// slack returns how far a trajectory is within the limit.
func (l *stateLimit) slack(along trajectory) guess.Curve {
	slack := l.value.Sub(l.limit)
	if l.upper {
		slack = slack.Neg()
	}
	return along.curve(slack)
}

// extremes returns the least and the greatest value of a curve at some places inside an arc.
func extremes(curve guess.Curve, arc Arc, places int) (least, most float64) {
	least, most = math.Inf(1), math.Inf(-1)
	for j := range places {
		value := arc.part(curve)((float64(j) + 0.5) / float64(places))
		least, most = min(least, value), max(most, value)
	}
	return least, most
}

// settleLimits pins or lifts the limits on which a guess rests, in the arcs of a phase that were added last.
func (r *Reformulation) settleLimits(ph *model.Phase, along trajectory) {
	arcs, parts := r.Phases[ph.Index], r.reformed.Phases[r.first[ph.Index]:]
	if r.Frozen() || len(arcs) == 1 {
		return
	}
	for _, l := range stateLimits(r.in, ph) {
		r.in.Poll()
		slack, idle := l.slack(along), make([]bool, len(arcs))
		_, l.size = extremes(slack, Arc{End: 1}, fewestSamples/4)
		for k, arc := range arcs {
			if _, most := extremes(slack, arc, 2); !(most < resting*l.size) {
				continue
			}
			if idle[k] = !l.steered(r.in, ph, arc); !idle[k] {
				r.pin(l, parts, k)
			}
		}
		l.lift(parts, idle)
		if len(l.pinned)+len(l.lifted) > 0 {
			r.limits = append(r.limits, l)
		}
	}
}

// steered reports whether an arc leaves a control free that can keep the states on the limit.
func (l *stateLimit) steered(in *model.Instance, ph *model.Phase, arc Arc) bool {
	var rates []expr.Expr
	used := expr.Symbols(l.value)
	for _, s := range ph.States {
		if slices.Contains(used, s.Expr) {
			rates = append(rates, s.Dynamics)
		}
	}
	used = expr.Symbols(rates...)
	held := map[expr.Expr]expr.Expr{}
	for i, hold := range arc.Holds {
		if v := ph.Controls[i]; hold != Free && slices.Contains(used, v.Expr) {
			held[v.Expr] = expr.Number(in.Value(map[Hold]expr.Expr{AtMin: v.Min, AtMax: v.Max}[hold], 1))
		}
	}
	used = expr.Symbols(expr.Substitute(held, rates...)...) // a factor that is held at zero takes the others with it
	for i, hold := range arc.Holds {
		if hold == Free && slices.Contains(used, ph.Controls[i].Expr) {
			return true
		}
	}
	return len(held) == 0 && slices.Contains(arc.Holds, Free)
}

func (r *Reformulation) pin(l *stateLimit, parts []*phases.Phase, k int) {
	for end := max(k-1, 0); end <= min(k, len(parts)-2); end++ {
		if !slices.Contains(l.pinned, end) {
			r.reformed.Event(r.name(parts[end], fmt.Sprint(l.name, l.bound, l.upper)), phases.Equal(parts[end].AtEnd(l.value), l.limit))
		}
	}
	l.pinned = append(l.pinned, k)
}

// lift takes a bound out of the arcs in which its state is idle on it, and out of their neighbours.
func (l *stateLimit) lift(parts []*phases.Phase, idle []bool) {
	if !l.bound {
		return
	}
	given := false // the state has been idle since its fixed initial value
	for k, part := range parts {
		s := part.States[slices.IndexFunc(part.States, func(s *phases.State) bool { return s.Name == l.name })]
		given = idle[k] && (given || k == 0 && s.Initial.Value.Given())
		own, final := &s.Min, &s.Final.Min
		if l.upper {
			own, final = &s.Max, &s.Final.Max
		}
		if !slices.Contains(idle[max(k-1, 0):min(k+2, len(idle))], true) {
			continue
		}
		*own, l.lifted = expr.Expr{}, append(l.lifted, k)
		if idle[k] && !given && !s.Final.IsSet() && (k+1 == len(idle) || !idle[k+1]) {
			*final = l.limit
		}
	}
}

// limitDiscrepancy returns how far a trajectory passes a limit that was lifted, or leaves one that it was pinned to.
func (r *Reformulation) limitDiscrepancy(g *guess.Guess, found Structure) (worst float64) {
	for _, l := range r.limits {
		slack, arcs := l.slack(newTrajectory(r.in, r.in.Phases[l.phase], g)), found.Phases[l.phase]
		for _, k := range l.lifted {
			least, _ := extremes(slack, arcs[k], fewestSamples)
			worst = max(worst, -min(least, slack(arcs[k].Start), slack(arcs[k].End))/l.size)
		}
		for _, k := range l.pinned {
			if _, most := extremes(slack, arcs[k], fewestSamples/4); most > resting*l.size || arcs[k].End-arcs[k].Start < 10*simultaneous {
				return math.Inf(1)
			}
		}
	}
	return worst
}
