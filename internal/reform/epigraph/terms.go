package epigraph

import (
	"fmt"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// endpoints stands in place of a phase's index for the objective and the events.
const endpoints = -1

// lifter gives unknowns to the terms of one phase, or of the endpoints.
type lifter struct {
	*Reformulation
	phase   int
	symbols map[expr.Expr]dependence // of the phase
	unknown func(name string) *phases.Variable
	require func(name string, r phases.Relation) *phases.Constraint

	splits   map[string]split // by the key of their argument
	operands [][]expr.Expr    // by node, as far as they are rewritten
	count    int
	penalty  expr.Expr // the sum of the gaps, each relative to its size; zero unless they cost something
}

// split is an argument a = plus - minus, whose combination starts with the weight lead.
type split struct {
	plus, minus, abs expr.Expr
	lead             float64
}

func (p *Reformulation) newLifter(phase int, unknown func(string) *phases.Variable, require func(string, phases.Relation) *phases.Constraint) *lifter {
	l := &lifter{
		Reformulation: p, phase: phase, unknown: unknown, require: require,
		symbols: map[expr.Expr]dependence{}, splits: map[string]split{}, penalty: expr.Number(0),
	}
	if phase == endpoints {
		return l
	}
	ph := p.model.Phases[phase]
	l.symbols[ph.Source.Time.Expr] = onTime
	for i, v := range ph.Variables() {
		l.symbols[v.Expr] = onControl
		if i < len(ph.States) || v.Role == model.RoleAlgebraic || v.Role == model.RoleDelayed {
			l.symbols[v.Expr] = onState
		}
	}
	return l
}

// lift replaces the terms that the first chosen outputs use, in all of them. Those after the first so many functions
// are sides of constraints.
func (l *lifter) lift(outputs []*expr.Expr, chosen, functions int) error {
	g, err := l.normalForm(reform.Values(outputs))
	if err != nil {
		return err
	}
	used, squares := g.reached(g.Outputs[:chosen], func(node int) bool { return l.opens(g, node) }), stable.Squares(g.Graph)
	summed := g.reached(g.Outputs[:chosen], g.isAffine)
	limited, ridges := g.soleNorms(squares, functions), g.ridges()
	nearApex := sync.OnceValue(func() bool { return l.nearsApex(g, squares, functions) })
	norms := map[int]expr.Expr{}
	l.operands = make([][]expr.Expr, len(g.Nodes))
	lifted := g.Rewrite(func(node int, args []expr.Expr) expr.Expr {
		l.operands[node] = args
		n := g.Nodes[node]
		takenAnyway := l.All && isKink(n) && g.uses[node]&(onState|onControl) == onState
		switch {
		case !used[node] || !g.varies(node):
		case l.Held && g.uses[node]&(onTime|onState) != 0 && !takenAnyway:
		case isKink(n):
			if l.All || !isClip(g, node) && !ridges[node] {
				return l.kink(g, node, args)
			}
		case l.count < mostTerms && stable.IsNorm(g.Graph, squares, node) && (l.All || summed[node] && l.hasApex(g, node)) && l.nearsZero(n.Source):
			if !l.All && l.Sample == nil {
				l.WantsSample = true
				break
			}
			// A limit on one norm is smooth already, but for the apex of a cone, where controls rest if they coast.
			coasts := g.uses[node]&onControl != 0 && (len(norms) > 0 || nearApex())
			if l.Stalled != nil && limited[node] && !coasts {
				break
			}
			if !norms[n.Args[0]].Given() {
				norms[n.Args[0]] = l.norm(n.Source, l.rounded(g, n.Args[0], args[0]))
			}
			return norms[n.Args[0]]
		}
		return expr.Expr{}
	})
	for i, output := range outputs {
		if l.count > 0 {
			*output = lifted[i]
		}
	}
	return nil
}

// opens reports whether the terms inside a node are worth an unknown. Those under a jump have none that a derivative
// would hold in place, and a cost is not convex in those that pass through a wave or a table.
func (l *lifter) opens(g graph, node int) bool {
	switch n := g.Nodes[node]; n.Op {
	case expr.OpLess, expr.OpLessEqual, expr.OpEqual, expr.OpSign:
		return false
	case expr.OpIf:
		return !g.varies(n.Args[0])
	case expr.OpSin, expr.OpCos, expr.OpTan, expr.OpCall:
		return l.All
	case expr.OpMin, expr.OpMax:
		return l.All || !isClip(g, node)
	case expr.OpMul: // v·abs(v) has a derivative
		isAbsOf := func(a, b int) bool { return g.Nodes[a].Op == expr.OpAbs && g.Nodes[a].Args[0] == b }
		return !isAbsOf(n.Args[0], n.Args[1]) && !isAbsOf(n.Args[1], n.Args[0])
	default:
		return true
	}
}

func isKink(n expr.Node) bool { return n.Op == expr.OpAbs || n.Op == expr.OpMin || n.Op == expr.OpMax }

// isClip reports whether a node is a min of a max or the other way round, which is neither convex nor concave.
func isClip(g graph, node int) bool {
	n := g.Nodes[node]
	return n.Op != expr.OpAbs && slices.ContainsFunc(n.Args, func(arg int) bool {
		op := g.Nodes[arg].Op
		return (op == expr.OpMin || op == expr.OpMax) && op != n.Op && g.varies(arg)
	})
}

// ridges marks the kinks of the states that bend against a min or max around them, as the abs of max(0, 1 - abs(x)) does.
// A trajectory crosses such a kink and never rests on it, and its epigraph would only hide it.
func (g graph) ridges() []bool {
	bends := map[expr.Op]float64{expr.OpAbs: 1, expr.OpMax: 1, expr.OpMin: -1}
	marks := make([]bool, len(g.Nodes))
	for _, outer := range g.Nodes {
		if outer.Op != expr.OpMin && outer.Op != expr.OpMax {
			continue
		}
		for _, arg := range outer.Args {
			c := g.difference(arg, -1)
			for k, node := range c.nodes {
				marks[node] = marks[node] || g.uses[node]&onControl == 0 && bends[outer.Op]*c.weights[k]*bends[g.Nodes[node].Op] < 0
			}
		}
	}
	return marks
}

// kink returns an abs, min or max in terms of the split of its argument, or nothing if it is to stay.
func (l *lifter) kink(g graph, node int, args []expr.Expr) expr.Expr {
	// max(a, b) = b + max(a - b, 0) and min(b, a) = a - max(a - b, 0), where the term that stays is the known one.
	n := g.Nodes[node]
	a, b := n.Args[0], -1
	argument, source, base := args[0], g.source(a), expr.Expr{}
	if n.Op != expr.OpAbs {
		known := 1
		if !g.varies(n.Args[0]) {
			known = 0
		}
		second := known
		if n.Op == expr.OpMin {
			second = 1 - known
		}
		a, b, base = n.Args[1-second], n.Args[second], args[known]
		argument, source = args[1-second].Sub(args[second]), g.source(a).Sub(g.source(b))
	}
	s, ok := l.splitOf(g, n, g.difference(a, b), argument, source)
	switch {
	case !ok:
		return expr.Expr{}
	case n.Op == expr.OpAbs:
		return s.abs
	case n.Op == expr.OpMax:
		return base.Add(s.plus)
	}
	return base.Sub(s.plus)
}

// splitOf returns the split of the argument of a kink, which is a combination c. It shares one with each multiple of that.
func (l *lifter) splitOf(g graph, kink expr.Node, c combination, argument, source expr.Expr) (s split, ok bool) {
	if len(c.nodes) == 0 {
		return s, false
	}
	if factor, place, ok := g.knownFactor(c); ok {
		inner := g.Nodes[c.nodes[0]].Args[place]
		s, ok = l.splitOf(g, kink, g.difference(inner, -1), l.operands[c.nodes[0]][place], g.source(inner))
		return s.times(factor), ok
	}
	s, shared := l.splits[c.key()]
	if !shared {
		// A control may be far from a kink only because the flat side holds it.
		controlled := slices.ContainsFunc(c.nodes, func(node int) bool { return g.uses[node]&onControl != 0 })
		if l.count >= mostTerms || !controlled && !l.nearsZero(source) {
			return s, false
		}
		ofStates := !controlled && l.phase != endpoints && !l.model.Phases[l.phase].Discrete()
		if ofStates {
			l.StateKinks++
		}
		if ofStates && l.Radius > 0 {
			s = l.round(argument, source)
		} else {
			s = l.split(kink.Op == expr.OpAbs, argument, source)
		}
		s.lead = c.weights[0]
		l.splits[c.key()], l.Kinks = s, append(l.Kinks, kink.Source)
	}
	return s.times(expr.Number(c.weights[0] / s.lead)), true
}

// knownFactor finds a combination that is one argument of a node times a factor which the solver cannot change, as a
// price is.
func (g graph) knownFactor(c combination) (factor expr.Expr, place int, ok bool) {
	n, weight := g.Nodes[c.nodes[0]], expr.Number(c.weights[0])
	switch {
	case len(c.nodes) > 1 || c.offset != 0:
	case n.Op == expr.OpMul && !g.varies(n.Args[0]):
		return weight.Mul(g.source(n.Args[0])), 1, true
	case n.Op == expr.OpMul && !g.varies(n.Args[1]):
		return weight.Mul(g.source(n.Args[1])), 0, true
	case n.Op == expr.OpDiv && !g.varies(n.Args[1]):
		return weight.Div(g.source(n.Args[1])), 0, true
	}
	return expr.Expr{}, 0, false
}

// times returns the split of a multiple, whatever its sign.
func (s split) times(factor expr.Expr) split {
	up, down := expr.Max(factor, expr.Num(0)), expr.Max(factor.Neg(), expr.Num(0))
	return split{
		plus: s.plus.Mul(up).Add(s.minus.Mul(down)), minus: s.minus.Mul(up).Add(s.plus.Mul(down)), abs: s.abs.Mul(expr.Abs(factor)),
	}
}

// add returns a new unknown that stands for a value.
func (l *lifter) add(value expr.Expr) *phases.Variable {
	s := l.unknown(fmt.Sprint(reform.Marker, l.phase+1, "/", l.count))
	l.values[s.Expr] = value
	l.count++
	return s
}

// split makes an unknown of the size of an argument, or else of its positive part. A steep cost on that term is then one
// on a slack, which scaling knows.
func (l *lifter) split(ofAbs bool, a, source expr.Expr) (s split) {
	half := expr.Num(0.5)
	var v *phases.Variable
	if ofAbs {
		v = l.add(expr.Abs(source))
		l.require(v.Name+"+", phases.AtLeast(v, a))
		l.require(v.Name+"-", phases.AtLeast(v, a.Neg()))
		s = split{abs: v.Expr, plus: v.Add(a).Mul(half), minus: v.Sub(a).Mul(half)}
	} else {
		v = l.add(expr.Max(source, expr.Num(0)))
		v.Min = expr.Number(0)
		l.require(v.Name+"+", phases.AtLeast(v, a))
		s = split{abs: v.Add(v.Sub(a)), plus: v.Expr, minus: v.Sub(a)}
	}
	l.gaps = append(l.gaps, gap{l.phase, v.Expr, expr.Min(s.plus, s.minus), a})
	l.penalise(s.plus.Mul(s.minus), source, source)
	return s
}

// round puts a parabola in place of the kink, which leaves all that is further off than the radius as it is. A trajectory
// that crosses the kink then errs by the square of the radius.
func (l *lifter) round(a, source expr.Expr) split {
	l.count++
	radius, half := expr.Number(l.Radius*l.size(source)), expr.Num(0.5)
	l.radii = append(l.radii, radius)
	abs := expr.If(expr.Abs(a).Less(radius), a.Mul(a).Div(radius).Add(radius).Mul(half), expr.Abs(a))
	return split{abs: abs, plus: abs.Add(a).Mul(half), minus: abs.Sub(a).Mul(half)}
}

// penalise adds a gap that is of the size of the product of some terms.
func (l *lifter) penalise(gap expr.Expr, factors ...expr.Expr) {
	if l.Penalty == 0 {
		return
	}
	for _, factor := range factors {
		gap = gap.Div(expr.Num(l.size(factor)))
	}
	l.penalty = l.penalty.Add(gap)
}
