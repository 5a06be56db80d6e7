package epigraph

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

// clip is a multiple of a control under mins and maxes with constants. Beyond its limits the control has no effect on it
// and no derivative, so a solver that starts there finds no way back.
type clip struct {
	control      int       // its index in the phase
	inner, gain  expr.Expr // the multiple, and its positive factor
	lower, upper expr.Expr // of the control; one may be absent
}

func (c clip) limited() bool { return c.lower.Given() || c.upper.Given() }

// boundClips makes bounds of the clip of each control that the dynamics clip in one way. A single limit must be all that
// they see of the control.
func (l *lifter) boundClips(ph *phases.Phase) (clips []clip, err error) {
	if l.FreeClips {
		return nil, nil
	}
	outputs := functions(ph)
	g, err := l.normalForm(values(outputs))
	if err != nil {
		return nil, err
	}
	chains := l.chains(g, ph)
	seen := make([][]int, len(ph.Controls)) // the nodes through which the dynamics see each control
	for node, used := range g.reached(g.Outputs[:len(ph.States)], func(node int) bool { return chains[node] == nil }) {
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
		lower, upper := tighter(expr.Max, u.Min, c.lower), tighter(expr.Min, u.Max, c.upper)
		if len(nodes) > 1 && !(c.lower.Given() && c.upper.Given()) || !(l.value(lower, math.Inf(-1)) < l.value(upper, math.Inf(1))) {
			continue
		}
		u.Min, u.Max, bounded[clipped[0]] = lower, upper, c.inner
		clips, l.Clips = append(clips, c), append(l.Clips, g.source(clipped[0]))
	}
	if len(clips) > 0 {
		for i, output := range g.Rewrite(func(node int, _ []expr.Expr) expr.Expr { return bounded[node] }) {
			*outputs[i] = output
		}
	}
	return clips, nil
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

// chains returns each node as a clip, or nil. A control and its multiples are clips without limits.
func (l *lifter) chains(g graph, ph *phases.Phase) []*clip {
	controls := map[expr.Expr]*clip{}
	for k, u := range ph.Controls {
		controls[u.Expr] = &clip{control: k, inner: u.Expr, gain: expr.Number(1)}
	}
	chains := make([]*clip, len(g.Nodes))
	for i, n := range g.Nodes {
		chains[i] = controls[n.Source]
		if len(n.Args) != 2 {
			continue
		}
		a, b := n.Args[0], n.Args[1]
		if chains[a] == nil && n.Op != expr.OpDiv {
			a, b = b, a
		}
		if chains[a] == nil || g.uses[b] != 0 {
			continue
		}
		c, constant := *chains[a], g.source(b)
		switch {
		case n.Op == expr.OpMax:
			c.lower = tighter(expr.Max, c.lower, constant.Div(c.gain))
		case n.Op == expr.OpMin:
			c.upper = tighter(expr.Min, c.upper, constant.Div(c.gain))
		case c.limited() || !(l.value(constant, 0) > 0):
			continue
		case n.Op == expr.OpMul:
			c.inner, c.gain = n.Source, c.gain.Mul(constant)
		case n.Op == expr.OpDiv:
			c.inner, c.gain = n.Source, c.gain.Div(constant)
		default:
			continue
		}
		chains[i] = &c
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
// of its clip, if it goes on by its size. That is infinite if it would change a constraint.
func (p *Reformulation) gainBeyond(known readback.Values, phase int, tr *phases.Trajectory, c clip) (gain float64) {
	const step = 1e-3
	ph := p.original.Phases[phase]
	outputs := slices.Concat(values(functions(ph)), values(sides(ph.Paths)))
	for _, z := range ph.Algebraics {
		outputs = append(outputs, z.Residual)
	}
	f, err := known.Pointwise(ph, outputs)
	if err != nil {
		return math.Inf(1)
	}
	u, series, column := ph.Controls[c.control], readback.Series(ph, tr), 1+len(ph.States)+c.control
	weights, size := p.weights(known, ph), positive(floats.Norm(series[column], math.Inf(1)))
	for _, side := range []struct {
		limit, bound expr.Expr
		outward      float64
	}{{c.lower, u.Min, -1}, {c.upper, u.Max, 1}} {
		none := side.outward * math.Inf(1)
		limit := valueOr(side.limit, known, none)
		for j := range len(tr.T) - 1 {
			if math.Abs(series[column][j]-limit) > step*size || side.outward*(valueOr(side.bound, known, none)-limit) <= 0 {
				continue
			}
			f.Load(series, j)
			f.Inputs[column] = limit + side.outward*step*size
			before := f.Eval(f.Inputs)
			f.Inputs[column] += side.outward * step * size
			var rise float64
			for k, value := range f.Eval(f.Inputs) {
				switch change := value - before[k]; {
				case change == 0:
				case k < len(ph.States) && ph.Discrete():
					rise += change * tr.Costates.Get(ph.States[k].Name)[j+1]
				case k < len(ph.States):
					rise += change * tr.Costates.Get(ph.States[k].Name)[j]
				case k < len(ph.States)+len(weights):
					rise += change * weights[k-len(ph.States)]
				default:
					return math.Inf(1)
				}
			}
			gain += (tr.T[j+1] - tr.T[j]) * max(-rise, 0) / step
		}
	}
	return gain
}

// weights returns the derivative of the objective, as a minimum, by each integral of a phase. It is NaN for one that an
// event limits.
func (p *Reformulation) weights(known readback.Values, ph *phases.Phase) []float64 {
	limited, weights := setOf(expr.Symbols(values(sides(p.original.Events))...)), make([]float64, len(ph.Integrals))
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
