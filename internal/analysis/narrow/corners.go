package narrow

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// corner returns the tip of a violation that has a corner at its peak, and not a round top or a step. The trajectory is
// smooth within a stretch, so the corner is the model's. From a distance d to 4d, the second difference of a step stays
// as it is, that of a corner grows 4 times, and that of a round top 16 times.
func (s *Scanner) corner(output int, peak float64, around piece) (tip piece, found bool) {
	reach := min((around.high-around.low)/narrow, peak-whole.low, whole.high-peak)
	top := s.excessAt(output, peak)
	fall := func(d float64) float64 { return 2*top - s.excessAt(output, peak-d) - s.excessAt(output, peak+d) }
	near, far := fall(reach/4), fall(reach)
	return piece{peak - reach, peak + reach}, far > 2*near && far < 8*near
}

// kink returns the coordinate of a node that changes from one smooth branch to another at the tip of a corner. values
// are those of all nodes at the start, the peak and the end of the tip.
func (s *Scanner) kink(node int, values [3][]float64) (at Coordinate, found bool) {
	n := s.graph.Nodes[node]
	if n.Op == expr.OpResult {
		return s.knot(n, values)
	}
	var args []expr.Expr
	for _, arg := range n.Args {
		if s.program.Enclosures[arg].Rough > 0 {
			return at, false
		}
		args = append(args, s.graph.Nodes[arg].Source)
	}
	at.Kink = n.Source
	switch n.Op { // the branches where the coordinate is negative and positive
	case expr.OpAbs:
		at.Branches = [2]expr.Expr{args[0].Neg(), args[0]}
	case expr.OpMin:
		at.Branches = [2]expr.Expr{args[0], args[1]}
	case expr.OpMax:
		at.Branches = [2]expr.Expr{args[1], args[0]}
	case expr.OpLess, expr.OpLessEqual:
		at.Branches = [2]expr.Expr{expr.Number(1), expr.Number(0)}
	default:
		return at, false
	}
	at.Expr, at.Levels = args[0], [3]float64{values[0][n.Args[0]], 0, values[2][n.Args[0]]}
	if len(args) == 2 {
		at.Expr, at.Levels = at.Sub(args[1]), [3]float64{at.Levels[0] - values[0][n.Args[1]], 0, at.Levels[2] - values[2][n.Args[1]]}
	}
	if at.Levels[0] > 0 {
		at.Branches = [2]expr.Expr{at.Branches[1], at.Branches[0]}
	}
	return at, at.Levels[0]*at.Levels[2] < 0
}

// knot is [Scanner.kink] for the result of a table. Each branch goes on beyond the knot as a line.
func (s *Scanner) knot(n expr.Node, values [3][]float64) (at Coordinate, found bool) {
	const step = 1e-4 // of the tip, over which the slope is taken
	call := s.graph.Nodes[n.Args[0]]
	for i, axis := range knots.Of(call.Function) {
		arg := call.Args[i]
		from, peak, to := values[0][arg], values[1][arg], values[2][arg]
		knot := axis.Start(axis.Piece(peak))
		if next := axis.Start(axis.Piece(peak) + 1); next-peak < peak-knot {
			knot = next
		}
		if s.program.Enclosures[arg].Rough > 0 || !((from-knot)*(to-knot) < 0) {
			continue
		}
		at = Coordinate{Expr: s.graph.Nodes[arg].Source, Levels: [3]float64{from, knot, to}, Kink: n.Source}
		table := func(x float64) expr.Expr {
			return expr.Substitute(map[expr.Expr]expr.Expr{at.Expr: expr.Number(x)}, at.Kink)[0]
		}
		for side, inward := range []float64{step * (from - to), step * (to - from)} {
			share := at.Sub(expr.Num(knot)).Div(expr.Num(inward))
			line := table(knot).Add(share.Mul(table(knot + inward).Sub(table(knot))))
			at.Branches[side] = expr.If(share.Less(expr.Num(1)), line, at.Kink)
		}
		return at, true
	}
	return at, false
}

// CornerOf returns the coordinate of a corner that the model has within some reach of a fraction in a feature, if there is one.
func (s *Scanner) CornerOf(f Feature, at, reach float64, usable func(expr.Expr) bool) (Coordinate, bool) {
	c, found := s.Coordinate(Feature{Output: f.Output, From: at - reach, Peak: at, To: at + reach, Corner: true}, usable)
	return c, found && c.Kink.Given()
}
