package narrow

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

// Coordinate is the part of an expression that says where a feature lies, as s - 400 does for a bell around s = 400.
type Coordinate struct {
	expr.Expr
	Levels [3]float64 // at the start, the peak and the end of the feature
	Bends  []float64  // the levels at its bends
	// Kink, if it is given, is the term that makes a corner there. Branches are what it is before and after, each continued smoothly.
	Kink     expr.Expr
	Branches [2]expr.Expr
}

// Coordinate follows a feature down the graph past a node that bends, to the first that runs smoothly and straight
// through it and which the caller can use. It reports whether there is one.
func (s *Scanner) Coordinate(f Feature, usable func(expr.Expr) bool) (Coordinate, bool) {
	share := (f.Peak - f.From) / (f.To - f.From)
	values := s.probe(f.From, f.To, share)
	bump := func(node int) float64 {
		return math.Abs(values[1][node] - (1-share)*values[0][node] - share*values[2][node])
	}
	for node, bent := cmp.Or(f.term, s.graph.Outputs[f.Output]), false; ; {
		n, levels := s.graph.Nodes[node], [3]float64{values[0][node], values[1][node], values[2][node]}
		if f.Corner {
			if at, found := s.kink(node, values); found && usable(at.Expr) {
				return at, true
			}
		}
		straight := bump(node) < math.Abs(levels[2]-levels[0])*min(share, 1-share)/2
		smooth := straight && s.program.Enclosures[node].Rough == 0
		bent = bent || !smooth
		squares := stable.IsSquare(s.graph, node) || n.Op == expr.OpNeg || f.Step && s.movedSquare(n) // and so turns back not far off
		if smooth && bent && !squares && n.Op != expr.OpCall && usable(n.Source) {
			c := Coordinate{Expr: n.Source, Levels: levels}
			for _, bend := range f.Bends {
				s.evaluate(s.position(bend))
				c.Bends = append(c.Bends, s.program.Values[node])
			}
			return c, true
		}
		next, most := -1, -1.0
		for _, arg := range n.Args {
			e, weight := s.program.Enclosures[arg], bump(arg)
			if f.term > 0 { // a step has no bump in its middle
				weight += e.Rough
			}
			if n.Op == expr.OpMul || n.Op == expr.OpDiv || n.Op == expr.OpIf {
				weight /= max(e.Hi, -e.Lo)
			}
			if (e.Width() > 0 || n.Op == expr.OpResult) && weight > most {
				next, most = arg, weight
			}
		}
		if next < 0 {
			return Coordinate{}, false
		}
		node = next
	}
}

// fitCoefficients is how many the inputs get on a stretch that may span several intervals.
const fitCoefficients = 8

// probe enters and encloses a stretch, and returns the values of all nodes at its start, at a share of it, and at its end.
func (s *Scanner) probe(from, to, share float64) (values [3][]float64) {
	s.Enter(from, to, fitCoefficients)
	s.rough(whole)
	for j, at := range []float64{0, share, 1} {
		s.evaluate(whole.at(at))
		values[j] = slices.Clone(s.program.Values)
	}
	return values
}

// movedSquare reports whether a node is made of a square and what does not vary in the last enclosure, as 1 + z² is.
func (s *Scanner) movedSquare(n expr.Node) bool {
	varying := slices.DeleteFunc(slices.Clone(n.Args), func(arg int) bool { return s.program.Enclosures[arg].Width() == 0 })
	return len(varying) == 1 && stable.IsSquare(s.graph, varying[0])
}
