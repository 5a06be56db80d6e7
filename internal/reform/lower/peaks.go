package lower

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// direction says which way the objective and the events press a value.
type direction uint8

const (
	down direction = 1 << iota
	up
	unsure
)

func (d direction) reversed() direction { return d&unsure | d&down<<1 | d&up>>1 }

// peak is the parameter that stands for one. Pressed down, it is a bound on the function at all times. Pressed up, it
// is at most the function's value at a free time.
type peak struct {
	phase     int
	operation *phases.Operation // the original's
	parameter string
	direction direction
}

// directions finds that of each endpoint value, in one sweep back through the objective and the events.
func (l *timed) directions() map[expr.Expr]direction {
	isPeak := func(o *phases.Operation) bool { return o.Operator == phases.Peaked }
	if !slices.ContainsFunc(l.phases, func(ph *timedPhase) bool { return slices.ContainsFunc(ph.Operations, isPeak) }) {
		return nil
	}
	var outputs []expr.Expr
	var pressed []direction
	press := func(e expr.Expr, d direction) {
		if e.Given() {
			outputs, pressed = append(outputs, e), append(pressed, d)
		}
	}
	relate := func(r phases.Relation) {
		if r.Lower.Given() {
			press(r.Value.Sub(r.Lower), up)
		}
		if r.Upper.Given() {
			press(r.Value.Sub(r.Upper), down)
		}
	}
	press(l.whole.Objective.Value, map[bool]direction{false: down, true: up}[l.whole.Objective.Maximize])
	for _, event := range l.whole.Events {
		relate(event.Relation)
	}
	for _, ph := range l.whole.Phases {
		for _, b := range reform.Boundaries(ph) {
			press(b.Value, down|up)
			press(b.Min, down)
			press(b.Max, up)
		}
	}
	graph, err := expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil {
		return nil
	}
	ofNode := make([]direction, len(graph.Nodes))
	for k, node := range graph.Outputs {
		ofNode[node] |= pressed[k]
	}
	directions := map[expr.Expr]direction{}
	for i, n := range slices.Backward(graph.Nodes) {
		for k, arg := range n.Args {
			ofNode[arg] |= l.through(graph, n, k, ofNode[i])
		}
		if i < graph.Inputs {
			directions[n.Source] = ofNode[i]
		}
	}
	return directions
}

// through returns the direction in which argument k of a node is pressed.
func (l *timed) through(graph *expr.Graph, n expr.Node, k int, d direction) direction {
	switch n.Op {
	case expr.OpAdd, expr.OpMin, expr.OpMax, expr.OpExp, expr.OpLog, expr.OpLog10, expr.OpSqrt, expr.OpTanh, expr.OpAtan:
		return d
	case expr.OpSub, expr.OpNeg:
		if k == len(n.Args)-1 {
			return d.reversed()
		}
		return d
	case expr.OpMul, expr.OpDiv:
		if other := graph.Nodes[n.Args[1-k]]; (n.Op == expr.OpMul || k == 0) && len(other.Args) == 0 {
			factor := l.constants.Value(other.Source)
			if factor < 0 {
				return d.reversed()
			}
			if factor >= 0 {
				return d
			}
		}
	default:
	}
	// Most such uses, as a square or a product with a positive value, keep the direction. The answer is checked.
	return d | unsure
}

// lowerPeaks makes a parameter of each peak of a phase that is used.
func (l *timed) lowerPeaks(ph *timedPhase, directions map[expr.Expr]direction, used map[expr.Expr]bool) error {
	for _, o := range ph.Operations {
		d := directions[o.Expr]
		if o.Operator != phases.Peaked || d == 0 {
			continue
		}
		p := l.parameter(l.qualify(ph, o.String()), o.Pos)
		l.values[o.Expr], l.peaks = p.Expr, append(l.peaks, peak{ph.index, o, p.Name, d})
		if d&down != 0 {
			for _, term := range largestOf(o.Of) {
				ph.Path(l.unique(p.Name+" as a limit"), phases.AtMost(term, p)).Pos = o.Pos
			}
		}
		if d&up == 0 {
			continue
		}
		if ph.Discrete() {
			return phases.Errorf(o.Pos, "in discrete time %s can only be kept down, as in a cost or an upper limit; name the step with at", o)
		}
		start, end := l.guessedSpan(ph)
		time := l.parameter("the time of "+p.Name, o.Pos)
		time.Min, time.Max, time.Guess.Knots = ph.start, ph.end, []expr.Expr{start.Add(end).Div(expr.Num(2))}
		reached := &phases.Operation{Expr: expr.Symbol(o.String()), Operator: phases.Sampled, Of: o.Of, Time: time.Expr, Pos: o.Pos}
		ph.Operations, used[reached.Expr] = append(ph.Operations, reached), true
		l.event(p.Name+" as it is reached", phases.AtMost(p, reached), o.Pos)
	}
	return nil
}

// largestOf returns smooth terms whose largest is e, as far as its outermost operations give them.
func largestOf(e expr.Expr) (terms []expr.Expr) {
	graph, err := expr.Flatten(expr.Symbols(e), []expr.Expr{e})
	if err != nil {
		return []expr.Expr{e}
	}
	seen := map[int]bool{}
	var visit func(node int)
	visit = func(node int) {
		n := graph.Nodes[node]
		switch {
		case seen[node]:
		case n.Op == expr.OpMax:
			visit(n.Args[0])
			visit(n.Args[1])
		case n.Op == expr.OpAbs:
			inner := graph.Nodes[n.Args[0]].Source
			terms = append(terms, inner, inner.Neg())
		default:
			terms = append(terms, n.Source)
		}
		seen[node] = true
	}
	visit(graph.Outputs[0])
	return terms
}

// checkPeaks returns why a restored solution is none, if a parameter that is not simply pressed down is off its peak
// and that matters to the objective or an event.
func (l *timed) checkPeaks(s *phases.Solution, parameters phases.Named[float64]) (objection string) {
	const apart = 1e-3 // the peak is that of samples
	known, err := readback.Read(l.original, s)
	if err != nil {
		return ""
	}
	for _, p := range l.peaks {
		value, reached := parameters.Get(p.parameter), known[p.operation.Expr]
		// A value that is surely pressed one way only is harmless on the other side of the peak, unless it is the objective's.
		harmless := p.direction == down || p.direction == up && !slices.Contains(expr.Symbols(l.original.Objective.Value), p.operation.Expr)
		if !harmless && math.Abs(value-reached) > apart*max(math.Abs(value), math.Abs(reached), coincident) && !l.holds(s, known) {
			return fmt.Sprintf("%s is %.6g, but the optimum was found with %.6g in its place, as the objective or an event does not "+
				"press it one way; end a phase where the peak is to be, and use the value there", p.operation, reached, value)
		}
	}
	return ""
}

// holds reports whether the objective and the events of the original are as a solution says, at some endpoint values.
func (l *timed) holds(s *phases.Solution, known readback.Values) bool {
	const apart = 1e-3
	objective, _ := expr.Value(l.original.Objective.Value, known)
	return math.Abs(objective-s.Objective) <= apart*math.Abs(s.Objective) && !slices.ContainsFunc(l.original.Events, func(c *phases.Constraint) bool {
		missed, _ := expr.Value(violation(c.Relation), known)
		value, _ := expr.Value(c.Value, known)
		return !(missed <= apart*max(math.Abs(value), 1))
	})
}
