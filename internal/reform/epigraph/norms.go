package epigraph

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/phases"
)

// hasApex reports whether the controls may take a norm to zero, or so near that a small constant does not smooth it.
func (l *lifter) hasApex(g graph, norm int) bool {
	const smoothing = 0.02 // of its size
	var steered bool
	var constant float64
	for terms := slices.Clone(g.Nodes[norm].Args[:1]); len(terms) > 0; terms = terms[1:] {
		switch node, n := terms[0], g.Nodes[terms[0]]; {
		case n.Op == expr.OpAdd:
			terms = append(terms, n.Args...)
		case !g.varies(node):
			constant += l.value(n.Source, math.Inf(1))
		default:
			steered = steered || g.uses[node]&onControl != 0 || slices.ContainsFunc(expr.Symbols(n.Source), l.actsAsControl)
		}
	}
	return steered && (constant == 0 || l.Sample == nil || math.Sqrt(constant) < smoothing*l.size(g.source(norm)))
}

// actsAsControl reports whether a symbol is a state that stands for a control with a rate limit or in pieces. Its rate
// is then a control, or zero, or another state whose rate is zero.
func (l *lifter) actsAsControl(symbol expr.Expr) bool {
	if l.symbols[symbol] != onState {
		return false
	}
	states := l.model.Phases[l.phase].States
	rate := func(of expr.Expr) expr.Expr {
		if i := slices.IndexFunc(states, func(s model.State) bool { return s.Expr == of }); i >= 0 {
			return states[i].Dynamics
		}
		return of
	}
	_, constant := rate(rate(symbol)).Float()
	return rate(symbol) != symbol && (constant || l.symbols[rate(symbol)] == onControl)
}

// nearsApex reports whether a side of a constraint holds controls beside its norms, and they come near zero, as the s of
// norm(u) <= s does on a coast.
func (l *lifter) nearsApex(g graph, squares []int, functions int) bool {
	rests := g.Rewrite(func(node int, _ []expr.Expr) expr.Expr {
		if stable.IsNorm(g.Graph, squares, node) {
			return expr.Number(0)
		}
		return expr.Expr{}
	})
	isControl := func(symbol expr.Expr) bool { return l.symbols[symbol] == onControl }
	return slices.ContainsFunc(rests[functions:], func(rest expr.Expr) bool {
		return slices.ContainsFunc(expr.Symbols(rest), isControl) && l.nearsZero(rest)
	})
}

// soleNorms marks the norms that only constraints use, and none of those beside another norm.
func (g graph) soleNorms(squares []int, functions int) []bool {
	const several = -1
	inner := make([]int, len(g.Nodes)) // one more than the only norm that a node uses
	var others []int
	for i, n := range g.Nodes {
		for _, arg := range n.Args {
			if inner[i] == 0 {
				inner[i] = inner[arg]
			} else if inner[arg] != 0 && inner[arg] != inner[i] {
				inner[i] = several
			}
		}
		if stable.IsNorm(g.Graph, squares, i) {
			inner[i] = i + 1
		}
	}
	for k, output := range g.Outputs {
		if k < functions || inner[output] == several {
			others = append(others, output)
		}
	}
	sole := g.reached(others, func(int) bool { return true })
	for i := range sole {
		sole[i] = !sole[i]
	}
	return sole
}

// norm returns the unknown for the root of a square. The barrier of its constraint and bound is that of the second-order
// cone (Vanderbei and Shanno, 1998), and the floor keeps the curvature finite.
func (l *lifter) norm(term, square expr.Expr) expr.Expr {
	// Shares of the size of the term, and for the floor of its mean.
	const bluntFloor, sharpFloor, leastMean, headroom = 1e-3, 1e-7, 1e-2, 0.25
	floor, size := bluntFloor, l.size(term)
	if l.Sharp {
		floor = sharpFloor
	}
	l.Norms = append(l.Norms, term)
	s := l.add(term.Add(expr.Num(headroom * size)))
	mean := leastMean * size
	if l.All { // or else the sample is a guess, and the answer may be idle
		mean = min(size, max(l.mean(term), mean))
	}
	s.Min = expr.Number(floor * mean)
	s.GuessValues(size)
	l.squares[s.Expr] = square
	l.gaps = append(l.gaps, gap{l.phase, s.Expr, s.Sub(expr.Sqrt(square)), expr.Sqrt(square)})
	excess := square.Div(s).Sub(s)
	l.require(s.Name+model.ConeSuffix, phases.AtMost(excess, expr.Num(0)))
	l.penalise(excess.Neg(), term)
	return s.Expr
}

// element is one of a vector, as the reformed problem has it and as the original does.
type element struct{ value, source expr.Expr }

// elements returns the vector whose square a node is, or nil if a weight in that is not a positive constant.
func (l *lifter) elements(g graph, node int) []element {
	n := g.Nodes[node]
	isWeight := func(arg int) bool { return g.uses[arg] == 0 && l.value(g.source(arg), 0) > 0 }
	switch {
	case isWeight(node):
		return []element{{expr.Sqrt(n.Source), expr.Sqrt(n.Source)}}
	case stable.IsSquare(g.Graph, node):
		return []element{{l.operands[node][0], g.source(n.Args[0])}}
	case n.Op == expr.OpAdd:
		if a, b := l.elements(g, n.Args[0]), l.elements(g, n.Args[1]); a != nil && b != nil {
			return append(a, b...)
		}
	case n.Op == expr.OpMul && isWeight(n.Args[0]):
		return times(l.elements(g, n.Args[1]), expr.Sqrt(g.source(n.Args[0])))
	case n.Op == expr.OpMul && isWeight(n.Args[1]):
		return times(l.elements(g, n.Args[0]), expr.Sqrt(g.source(n.Args[1])))
	case n.Op == expr.OpDiv && isWeight(n.Args[1]):
		return times(l.elements(g, n.Args[0]), expr.Number(1).Div(expr.Sqrt(g.source(n.Args[1]))))
	}
	return nil
}

func times(elements []element, factor expr.Expr) []element {
	for i, e := range elements {
		elements[i] = element{e.value.Mul(factor), e.source.Mul(factor)}
	}
	return elements
}

// rounded returns a square as the sum of those of variables, which the built-in backend takes as a round cone. Each element
// that is no variable gets an unknown that equals it.
func (l *lifter) rounded(g graph, node int, square expr.Expr) expr.Expr {
	elements := l.elements(g, node)
	if elements == nil || l.count+len(elements) >= mostTerms {
		return square
	}
	sum, taken := expr.Number(0), map[expr.Expr]bool{}
	for _, e := range elements {
		variable := e.value
		if l.symbols[variable]&onUnknown == 0 || taken[variable] {
			v := l.add(e.source)
			l.require(v.Name+"=", phases.Equal(v, e.value))
			variable = v.Expr
		}
		sum, taken[variable] = sum.Add(variable.Mul(variable)), true
	}
	return sum
}
