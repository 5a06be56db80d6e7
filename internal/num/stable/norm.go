package stable

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// Squares returns for each node how many squares it is a weighted sum of, up to two, or zero if it is anything else. A
// symbol counts as a weight, whatever its sign.
func Squares(g *expr.Graph) []int {
	squares := make([]int, len(g.Nodes))
	for i, n := range g.Nodes {
		switch {
		case IsSquare(g, i):
			squares[i] = 1
		case n.Op == expr.OpAdd:
			a, b := n.Args[0], n.Args[1]
			if squares[a] > 0 && (squares[b] > 0 || isWeight(g.Nodes[b])) || squares[b] > 0 && isWeight(g.Nodes[a]) {
				squares[i] = 2
			}
		case n.Op == expr.OpMul && isWeight(g.Nodes[n.Args[0]]):
			squares[i] = squares[n.Args[1]]
		case (n.Op == expr.OpMul || n.Op == expr.OpDiv) && (isWeight(g.Nodes[n.Args[1]]) || squares[n.Args[1]] == 1):
			squares[i] = squares[n.Args[0]]
		}
	}
	return squares
}

// SumsOfSquares returns for each node the different symbols whose squares it adds up, or nil if it is anything else.
func SumsOfSquares(g *expr.Graph) [][]expr.Expr {
	const longest = 16 // which keeps this linear in a long sum
	symbols := make([][]expr.Expr, len(g.Nodes))
	for i, n := range g.Nodes {
		switch {
		case IsSquare(g, i) && g.Nodes[n.Args[0]].Op == expr.OpSymbol:
			symbols[i] = []expr.Expr{g.Nodes[n.Args[0]].Source}
		case n.Op == expr.OpAdd && symbols[n.Args[0]] != nil && symbols[n.Args[1]] != nil:
			a, b := symbols[n.Args[0]], symbols[n.Args[1]]
			if len(a)+len(b) <= longest && !slices.ContainsFunc(a, func(symbol expr.Expr) bool { return slices.Contains(b, symbol) }) {
				symbols[i] = slices.Concat(a, b)
			}
		}
	}
	return symbols
}

// IsSquare reports whether a node is the square of its first argument.
func IsSquare(g *expr.Graph, node int) bool {
	n := g.Nodes[node]
	return n.Op == expr.OpMul && n.Args[0] == n.Args[1] || isPower(g, n, 2)
}

func isPower(g *expr.Graph, n expr.Node, power float64) bool {
	return n.Op == expr.OpPow && g.Nodes[n.Args[1]].Op == expr.OpNumber && g.Nodes[n.Args[1]].Value == power
}

func isWeight(n expr.Node) bool { return n.Op == expr.OpSymbol || n.Op == expr.OpNumber && n.Value > 0 }

// IsNorm reports whether a node is the root of one of a graph's [Squares].
func IsNorm(g *expr.Graph, squares []int, node int) bool {
	n := g.Nodes[node]
	return IsRoot(g, n) && squares[n.Args[0]] > 0
}

// IsRoot reports whether a node is a square root, however that is written.
func IsRoot(g *expr.Graph, n expr.Node) bool { return n.Op == expr.OpSqrt || isPower(g, n, 0.5) }

// Limited returns a value that meets its limits exactly where the given one does. One limit may be absent. If they keep
// a norm n, which has no derivative at zero, below some 2δ, then below δ Huber's function takes its place:
//
//	(n²/δ + δ)/2
//
// That keeps a cone convex, and changes nothing near its surface.
func Limited(value, lower, upper expr.Expr) expr.Expr {
	g, err := expr.Flatten(expr.Symbols(value), []expr.Expr{value})
	if err != nil {
		return value
	}
	squares := Squares(g)
	for node := range slices.Backward(g.Nodes) {
		if !IsNorm(g, squares, node) {
			continue
		}
		slope, offset := affine(g, node)
		if !slope.Given() {
			break
		}
		ceiling, floor := upper, lower
		if seemsNegative(slope) {
			ceiling, floor = lower, upper
		}
		if least, ok := floor.Float(); !ceiling.Given() || floor.Given() && !(ok && least == 0 && node == g.Outputs[0]) {
			break
		}
		zero, square := expr.Number(0), g.Nodes[g.Nodes[node].Args[0]].Source
		half := ceiling.Sub(offset).Div(slope).Mul(expr.Num(0.5))
		norm := expr.If(square.Equal(zero), zero, g.Nodes[node].Source) // at the apex of a cone, a subgradient
		inside := expr.If(slope.Equal(zero), zero, norm.Less(half).Mul(half.Less(expr.Num(unlimited))))
		return slope.Mul(expr.If(inside, square.Div(half).Add(half).Mul(expr.Num(0.5)), norm)).Add(offset)
	}
	return value
}

// unlimited is the δ from which a limit stands for none.
const unlimited = 1e18

// seemsNegative reports whether an expression is negative with all its symbols a little above zero.
func seemsNegative(e expr.Expr) bool {
	values := map[expr.Expr]float64{}
	for _, symbol := range expr.Symbols(e) {
		values[symbol] = 0.5
	}
	value, _ := expr.Value(e, values)
	return value < 0
}

// affine writes the output of a graph as slope·node + offset. The slope is not given if it cannot.
func affine(g *expr.Graph, node int) (slope, offset expr.Expr) {
	slopes, offsets, uses := make([]expr.Expr, len(g.Nodes)), make([]expr.Expr, len(g.Nodes)), make([]bool, len(g.Nodes))
	for i, n := range g.Nodes {
		uses[i] = i == node || slices.ContainsFunc(n.Args, func(arg int) bool { return uses[arg] })
		if !uses[i] {
			slopes[i], offsets[i] = expr.Number(0), n.Source
			continue
		}
		a, b := n.Args[0], n.Args[len(n.Args)-1]
		switch {
		case i == node:
			slopes[i], offsets[i] = expr.Number(1), expr.Number(0)
		case n.Op == expr.OpAdd:
			slopes[i], offsets[i] = slopes[a].Add(slopes[b]), offsets[a].Add(offsets[b])
		case n.Op == expr.OpSub:
			slopes[i], offsets[i] = slopes[a].Sub(slopes[b]), offsets[a].Sub(offsets[b])
		case n.Op == expr.OpNeg:
			slopes[i], offsets[i] = slopes[a].Neg(), offsets[a].Neg()
		case n.Op == expr.OpMul && !uses[a]:
			slopes[i], offsets[i] = offsets[a].Mul(slopes[b]), offsets[a].Mul(offsets[b])
		case n.Op == expr.OpMul && !uses[b]:
			slopes[i], offsets[i] = slopes[a].Mul(offsets[b]), offsets[a].Mul(offsets[b])
		case n.Op == expr.OpDiv && !uses[b]:
			slopes[i], offsets[i] = slopes[a].Div(offsets[b]), offsets[a].Div(offsets[b])
		default:
			return expr.Expr{}, expr.Expr{}
		}
	}
	return slopes[g.Outputs[0]], offsets[g.Outputs[0]]
}
