package epigraph

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/knots"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

const (
	mostTrials = 4 * mostTerms // of whether a term is continuous, each of which walks it
	mostKnots  = 20            // of a linear table that is written out
)

// normalForm returns a graph of the outputs in which abs, min and max spell each continuous piecewise term.
func (l *lifter) normalForm(outputs []expr.Expr) (graph, error) {
	g, err := l.flatten(outputs...)
	if err != nil {
		return g, err
	}
	squares := stable.Squares(g.Graph)
	jumps := make([]expr.Expr, len(g.Nodes)) // a comparison or sign at which each node may jump
	callArgs := map[int][]expr.Expr{}
	trials, changed := 0, false
	rewritten := g.Rewrite(func(node int, args []expr.Expr) (term expr.Expr) {
		n := g.Nodes[node]
		for _, arg := range n.Args {
			if !jumps[node].Given() {
				jumps[node] = jumps[arg]
			}
		}
		switch {
		case !g.varies(node):
		case n.Op == expr.OpCall:
			callArgs[node] = args
		case n.Op == expr.OpResult:
			term = linearTable(g.Nodes[n.Args[0]].Function, callArgs[n.Args[0]])
		case n.Op == expr.OpLess, n.Op == expr.OpLessEqual, n.Op == expr.OpSign:
			jumps[node] = combine(n.Op, args)
			return jumps[node]
		case stable.IsNorm(g.Graph, squares, node) && stable.IsSquare(g.Graph, n.Args[0]):
			term = expr.Abs(g.source(g.Nodes[n.Args[0]].Args[0]))
		case jumps[node].Given() && trials < mostTrials && (n.Op == expr.OpIf || n.Op == expr.OpMul || n.Op == expr.OpDiv):
			trials++
			if term = l.continuous(combine(n.Op, args), jumps[node]); term.Given() {
				term, jumps[node] = l.asClip(term), expr.Expr{}
			}
		}
		changed = changed || term.Given()
		return term
	})
	if !changed {
		return g, nil
	}
	return l.flatten(rewritten...)
}

func combine(op expr.Op, args []expr.Expr) expr.Expr {
	switch op {
	case expr.OpLess:
		return args[0].Less(args[1])
	case expr.OpLessEqual:
		return args[0].LessEqual(args[1])
	case expr.OpSign:
		return expr.Sign(args[0])
	case expr.OpMul:
		return args[0].Mul(args[1])
	case expr.OpDiv:
		return args[0].Div(args[1])
	default:
		return expr.If(args[0], args[1], args[2])
	}
}

// continuous writes a term without a comparison or sign in it, or returns nothing if it jumps there. Let that ask whether
// some node v is above a root r, and let the term be A(v) if so and B(v) if not. Where A(r) = B(r) it is
//
//	A(max(v, r)) + B(min(v, r)) - A(r)
func (l *lifter) continuous(term, jump expr.Expr) expr.Expr {
	g, err := l.flatten(term, jump, expr.Number(0))
	if err != nil {
		return expr.Expr{}
	}
	at := g.Outputs[1]
	low, high, otherwise := g.Nodes[at].Args[0], g.Outputs[2], 0.0
	if g.Nodes[at].Op == expr.OpSign {
		low, high, otherwise = high, low, -1
	} else {
		high = g.Nodes[at].Args[1]
	}
	// branch returns the term with a number in place of the jump, and a value in place of a node.
	branch := func(outcome float64, pivot int, value expr.Expr) expr.Expr {
		return g.Rewrite(func(node int, args []expr.Expr) expr.Expr {
			switch {
			case node == at:
				return expr.Number(outcome)
			case node == pivot:
				return value
			case g.Nodes[node].Op == expr.OpIf:
				return decided(args)
			}
			return expr.Expr{}
		})[0]
	}
	for _, v := range g.pivots(high, low) {
		above, below := 1.0, otherwise
		if !v.rising {
			above, below = below, above
		}
		joint := branch(above, v.node, v.root)
		if !g.varies(v.node) || !l.agree(joint, branch(below, v.node, v.root)) {
			continue
		}
		upper, lower := expr.Max(g.source(v.node), v.root), expr.Min(g.source(v.node), v.root)
		a, b := branch(above, v.node, upper), branch(below, v.node, lower)
		switch {
		case l.agree(a, joint):
			return b
		case l.agree(b, joint):
			return a
		}
		return a.Add(b).Sub(joint)
	}
	return expr.Expr{}
}

// asClip writes a term of one unknown as a clip of that, if it is one.
func (l *lifter) asClip(term expr.Expr) expr.Expr {
	const far = 1e30
	unknowns := slices.DeleteFunc(expr.Symbols(term), l.isConstant)
	if len(unknowns) != 1 {
		return term
	}
	v := unknowns[0]
	at := func(value float64) expr.Expr {
		return expr.Substitute(map[expr.Expr]expr.Expr{v: expr.Number(value)}, term)[0]
	}
	lower, upper := at(-far), at(far)
	if clip := expr.Min(expr.Max(v, lower), upper); l.value(upper.Sub(lower), far) < far/2 && l.agree(term, clip) {
		return clip
	}
	return term
}

// decided returns the branch of an if whose condition is a number, or else nothing.
func decided(args []expr.Expr) expr.Expr {
	switch condition, ok := args[0].Float(); {
	case !ok:
		return expr.Expr{}
	case condition != 0:
		return args[1]
	}
	return args[2]
}

// pivot is a node that settles a comparison by the side of its root that it is on.
type pivot struct {
	node   int
	root   expr.Expr
	rising bool // the comparison holds above the root
}

// pivots returns some for high > low.
func (g graph) pivots(high, low int) []pivot {
	const most = 8
	pivots := []pivot{{high, g.source(low), true}, {low, g.source(high), false}}
	c := g.difference(high, low)
	for k, node := range c.nodes {
		if g.varies(node) && node != high && node != low && len(pivots) < most {
			pivots = append(pivots, pivot{node, g.root(c, k), c.weights[k] > 0})
		}
	}
	return pivots
}

// agree reports whether two expressions are the same function, by their values at random points of every magnitude.
func (l *lifter) agree(a, b expr.Expr) bool {
	const points, rounding = 40, 1e-12
	symbols := expr.Symbols(a, b)
	g, err := expr.Flatten(symbols, []expr.Expr{a, b})
	if err != nil {
		return false
	}
	random, inputs, defined := rand.New(rand.NewPCG(1, 1)), make([]float64, len(symbols)), false
	for point := range points {
		for i, symbol := range symbols {
			inputs[i] = math.Pow(10, float64(point)/5*(2*random.Float64()-0.75))
			if point%2 == 1 && random.IntN(2) == 0 {
				inputs[i] = -inputs[i]
			}
			if value, ok := l.constants[symbol]; ok {
				inputs[i] = value
			}
		}
		v := g.Eval(inputs)
		if math.Abs(v[0]-v[1]) > rounding*max(math.Abs(v[0]), math.Abs(v[1]), rounding*1e9) {
			return false
		}
		defined = defined || !math.IsNaN(v[0]-v[1])
	}
	return defined
}

// ramps reports whether a function of one input is a table that neither jumps nor repeats.
func ramps(f expr.Function) bool {
	axes := knots.Of(f)
	return axes != nil && !axes[0].Held && axes[0].Period == 0
}

// linearTable writes a table of one axis that joins its points by lines as a sum of ramps. It returns nothing for any
// other function.
func linearTable(f expr.Function, args []expr.Expr) expr.Expr {
	table, ok := f.(interface{ Axis(i int) []float64 })
	if !ok || len(args) != 1 || len(table.Axis(0)) > mostKnots || !ramps(f) {
		return expr.Expr{}
	}
	var sum expr.Expr
	var before float64
	points := table.Axis(0)
	value, slope, curvature := make([]float64, 1), make([]float64, 1), make([]float64, len(f.Signature().Hessian))
	for k, knot := range points[:len(points)-1] {
		for _, share := range []float64{0.25, 0.5} {
			f.Eval([]float64{knot + share*(points[k+1]-knot)}, value, slope, curvature)
			if slices.ContainsFunc(curvature, func(c float64) bool { return c != 0 }) {
				return expr.Expr{}
			}
		}
		beyond := args[0].Sub(expr.Num(knot))
		if k == 0 {
			f.Eval(points[:1], value, nil, nil)
			sum = beyond.Mul(expr.Num(slope[0])).Add(expr.Num(value[0]))
		} else if bend := slope[0] - before; math.Abs(bend) > 1e-12*math.Abs(before) {
			sum = sum.Add(expr.Max(beyond, expr.Num(0)).Mul(expr.Num(bend)))
		}
		before = slope[0]
	}
	return sum
}
