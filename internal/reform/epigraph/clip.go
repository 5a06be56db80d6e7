package epigraph

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// clip is gain·control + offset under mins and maxes with terms that no control changes. Beyond its limits the control
// has no effect on it and no derivative, so a solver that starts there finds no way back.
type clip struct {
	control      int // its index in the phase
	inner        expr.Expr
	gain, offset expr.Expr // the gain is of constants
	lower, upper expr.Expr // of the control; one may be absent
}

func (c clip) limited() bool { return c.lower.Given() || c.upper.Given() }

// boundClips keeps each control that the dynamics clip in one way within the limits of that clip. A single limit must be
// all that they see of the control.
func (l *lifter) boundClips(ph *phases.Phase) (clips []clip, err error) {
	if l.FreeClips || l.model.Delayed() { // a delay may read a control past its clip
		return nil, nil
	}
	outputs, dynamics := functions(ph), len(ph.States)+len(ph.Algebraics)
	for _, z := range ph.Algebraics {
		outputs = slices.Insert(outputs, len(ph.States), &z.Residual)
	}
	g, err := l.normalForm(reform.Values(outputs))
	if err != nil {
		return nil, err
	}
	chains := l.chains(g, ph)
	seen := make([][]int, len(ph.Controls)) // the nodes through which the dynamics see each control
	for node, used := range g.reached(g.Outputs[:dynamics], func(node int) bool { return chains[node] == nil }) {
		if c := chains[node]; used && c != nil {
			seen[c.control] = append(seen[c.control], node)
		}
	}
	bounded := map[int]expr.Expr{}
	for k, nodes := range seen {
		clipped := slices.DeleteFunc(slices.Clone(nodes), func(node int) bool { return !chains[node].limited() })
		if len(clipped) != 1 {
			continue
		}
		c, u := *chains[clipped[0]], ph.Controls[k]
		if len(nodes) > 1 && (!c.lower.Given() || !c.upper.Given()) || !l.confine(u, c) {
			continue
		}
		bounded[clipped[0]] = c.inner
		clips, l.Clips = append(clips, c), append(l.Clips, g.source(clipped[0]))
	}
	if len(clips) > 0 {
		reform.Store(outputs, g.Rewrite(func(node int, _ []expr.Expr) expr.Expr { return bounded[node] }))
	}
	return clips, nil
}

// confine gives a control the limits of its clip, as bounds if they are constant. It reports whether it can.
func (l *lifter) confine(u *phases.Control, c clip) bool {
	lower, upper := u.Min, u.Max
	var moving []phases.Relation
	if l.model.IsConstant(c.lower) {
		lower = tighter(expr.Max, lower, c.lower)
	} else {
		moving = append(moving, phases.AtLeast(u, c.lower))
	}
	if l.model.IsConstant(c.upper) {
		upper = tighter(expr.Min, upper, c.upper)
	} else {
		moving = append(moving, phases.AtMost(u, c.upper))
	}
	held := l.Held || l.symbols[u.Expr] != onControl // so that it could not follow a limit that moves
	if len(moving) > 0 && held || !(l.value(lower, math.Inf(-1)) < l.value(upper, math.Inf(1))) {
		return false
	}
	u.Min, u.Max = lower, upper
	for k, relation := range moving {
		l.require(fmt.Sprint(reform.Marker, u.Name, "/", k), relation)
	}
	return true
}

func tighter(pick func(a, b expr.Term) expr.Expr, a, b expr.Expr) expr.Expr {
	switch {
	case !a.Given():
		return b
	case !b.Given():
		return a
	}
	return pick(a, b)
}

// chains returns each node as a clip, or nil. A control and its affine functions are clips without limits.
func (l *lifter) chains(g graph, ph *phases.Phase) []*clip {
	controls := map[expr.Expr]*clip{}
	for k, u := range ph.Controls {
		controls[u.Expr] = &clip{control: k, inner: u.Expr, gain: expr.Number(1), offset: expr.Number(0)}
	}
	chains := make([]*clip, len(g.Nodes))
	for i, n := range g.Nodes {
		chains[i] = controls[n.Source]
		if len(n.Args) == 0 || n.Op == expr.OpCall {
			continue
		}
		a, b := n.Args[0], n.Args[len(n.Args)-1]
		swapped := chains[a] == nil
		if swapped {
			a, b = b, a
		}
		if chains[a] == nil || n.Op != expr.OpNeg && (g.uses[b]&onControl != 0 || chains[b] != nil) {
			continue
		}
		c, other := *chains[a], g.source(b)
		isFactor := g.uses[b] == 0 && l.value(other, 0) != 0
		switch {
		case n.Op == expr.OpMax || n.Op == expr.OpMin:
			limit := other.Sub(c.offset).Div(c.gain)
			if (n.Op == expr.OpMax) == (l.value(c.gain, 1) > 0) {
				c.lower = tighter(expr.Max, c.lower, limit)
			} else {
				c.upper = tighter(expr.Min, c.upper, limit)
			}
			chains[i] = &c
			continue
		case c.limited():
			continue
		case n.Op == expr.OpNeg:
			c.gain, c.offset = c.gain.Neg(), c.offset.Neg()
		case n.Op == expr.OpAdd:
			c.offset = c.offset.Add(other)
		case n.Op == expr.OpSub && swapped:
			c.gain, c.offset = c.gain.Neg(), other.Sub(c.offset)
		case n.Op == expr.OpSub:
			c.offset = c.offset.Sub(other)
		case n.Op == expr.OpMul && isFactor:
			c.gain, c.offset = c.gain.Mul(other), c.offset.Mul(other)
		case n.Op == expr.OpDiv && isFactor && !swapped:
			c.gain, c.offset = c.gain.Div(other), c.offset.Div(other)
		default:
			continue
		}
		c.inner, chains[i] = n.Source, &c
	}
	return chains
}

// ClipGain returns the share of the objective that a solution would gain, to first order, if its controls could pass
// the limits of their clips.
func (p *Reformulation) ClipGain(s *phases.Solution) (gain float64) {
	if len(p.Clips) == 0 {
		return 0
	}
	known, err := readback.Read(p.original, s)
	if err != nil {
		return math.Inf(1)
	}
	for i, clips := range p.clips {
		for _, c := range clips {
			gain += p.gainBeyond(known, i, s.Phases[i], c)
		}
	}
	return ratio(gain, math.Abs(s.Objective))
}

// gainBeyond returns by how much the Hamiltonian of the original falls, over the times at which a control is on a limit
// of its clip, if it goes on by its size. That is infinite if it would change a constraint, or if the limit has met
// the opposite one and so constrains the states.
func (p *Reformulation) gainBeyond(known readback.Values, phase int, tr *phases.Trajectory, c clip) (gain float64) {
	const step = 1e-3
	ph := p.original.Phases[phase]
	u, series, column := ph.Controls[c.control], readback.Series(ph, tr), 1+len(ph.States)+c.control
	outputs := slices.Concat(reform.Values(functions(ph)), reform.Values(sides(ph.Paths)))
	for _, z := range ph.Algebraics {
		outputs = append(outputs, z.Residual)
	}
	f, err := known.Pointwise(ph, outputs)
	if err != nil {
		return math.Inf(1)
	}
	low, high := expr.Number(math.Inf(-1)), expr.Number(math.Inf(1))
	edges, err := known.Pointwise(ph, []expr.Expr{cmp.Or(c.lower, low), cmp.Or(c.upper, high), cmp.Or(u.Min, low), cmp.Or(u.Max, high)})
	if err != nil {
		return math.Inf(1)
	}
	columns, weights := edges.Over(series), p.weights(known, ph)
	limits, bounds, reach := columns[:2], columns[2:], step*positive(floats.Norm(series[column], math.Inf(1)))
	for j := range len(tr.T) - 1 {
		for side, outward := range []float64{-1, 1} {
			limit := limits[side][j]
			if math.Abs(series[column][j]-limit) > reach || outward*(bounds[side][j]-limit) <= 0 {
				continue
			}
			if min(limits[1][j], bounds[1][j])-max(limits[0][j], bounds[0][j]) < reach*step {
				return math.Inf(1)
			}
			f.Load(series, j)
			f.Inputs[column] = limit + outward*reach
			before := f.Eval(f.Inputs)
			f.Inputs[column] += outward * reach
			changes := f.Eval(f.Inputs)
			floats.Sub(changes, before)
			gain += (tr.T[j+1] - tr.T[j]) * max(-rise(ph, tr, j, weights, changes), 0) / step
		}
	}
	return gain
}

// rise returns that of the Hamiltonian at time j for some changes of the dynamics, the integrands and the constraints.
// It is -Inf if a constraint changes.
func rise(ph *phases.Phase, tr *phases.Trajectory, j int, weights, changes []float64) (sum float64) {
	if ph.Discrete() {
		j++
	}
	for k, change := range changes {
		switch {
		case change == 0:
		case k < len(ph.States):
			sum += change * tr.Costates.Get(ph.States[k].Name)[j]
		case k < len(ph.States)+len(weights):
			sum += change * weights[k-len(ph.States)]
		default:
			return math.Inf(-1)
		}
	}
	return sum
}

// weights returns the derivative of the objective, as a minimum, by each integral of a phase. It is NaN for one that an
// event limits.
func (p *Reformulation) weights(known readback.Values, ph *phases.Phase) []float64 {
	limited, weights := reform.SetOf(expr.Symbols(reform.Values(sides(p.original.Events))...)), make([]float64, len(ph.Integrals))
	at := valueOr(p.original.Objective.Value, known, math.NaN())
	for k, integral := range ph.Integrals {
		value := known[integral.Expr]
		step := 1e-4 * positive(math.Abs(value))
		known[integral.Expr] = value + step
		weights[k] = p.model.Sign() * (valueOr(p.original.Objective.Value, known, math.NaN()) - at) / step
		known[integral.Expr] = value
		if limited[integral.Expr] {
			weights[k] = math.NaN()
		}
	}
	return weights
}
