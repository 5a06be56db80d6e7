package fit

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// shared is the group of the unknowns that bear on more than one independent part of the program.
const shared = -1

// unknown is a parameter or a free initial value.
type unknown struct {
	name     string
	variable int
	group    int

	atBound, undetermined bool
	// loose is its largest variance along a direction that the data do not determine.
	loose float64
}

// findUnknowns lists those of a program at a point.
func findUnknowns(p *nlp.Program, point backends.Point) (unknowns []*unknown) {
	for _, u := range p.Instance.Unknowns() {
		i := u.Index
		if u.Phase != nil {
			i += int(p.Grids[u.Phase.Index].Nodes[0].Variable)
		}
		gap := min(point.X[i]-p.Lower[i], p.Upper[i]-point.X[i])
		unknowns = append(unknowns, &unknown{name: u.Name, variable: i, atBound: gap <= math.Abs(point.Z[i]) && gap < 1e-3 || p.Fixed(i)})
	}
	return unknowns
}

// group finds the parts of the system that only globals join, which are usually the experiments. It returns the part of each
// variable. A global that bears on one part alone belongs to that.
func (s *system) group() []int {
	globals, parents := int32(len(s.Instance.Globals)), make([]int, len(s.Lower))
	for i := range parents {
		parents[i] = i
	}
	root := func(v int32) int {
		i := int(v)
		for parents[i] != i {
			parents[i], i = parents[parents[i]], parents[i]
		}
		return i
	}
	anchors := slices.Repeat([]int32{-1}, len(s.Rows)) // a variable of each row, which is no global if it has another
	for k, row := range s.Jacobian.Rows {
		anchors[row] = max(anchors[row], s.Jacobian.Cols[k])
	}
	links := func(visit func(later, earlier int32)) {
		for k, row := range s.Jacobian.Rows {
			if !s.ignored[row] {
				visit(anchors[row], s.Jacobian.Cols[k])
			}
		}
		for k, value := range s.hessian {
			if value != 0 && s.Hessian.Cols[k] >= globals {
				visit(s.Hessian.Rows[k], s.Hessian.Cols[k])
			}
		}
	}
	for _, g := range s.Grids {
		for i := g.Nodes[0].Variable; int(i) < g.Integrals; i++ {
			parents[i] = int(g.Nodes[0].Variable)
		}
	}
	links(func(later, earlier int32) {
		if earlier >= globals {
			parents[root(later)] = root(earlier)
		}
	})
	const none = -2
	groups := slices.Repeat([]int{none}, len(parents))
	for i := globals; int(i) < len(groups); i++ {
		groups[i] = root(i)
	}
	meet := func(global int32, group int) {
		if groups[global] != none && groups[global] != group {
			group = shared
		}
		groups[global] = group
	}
	links(func(later, earlier int32) {
		switch {
		case earlier >= globals:
		case later >= globals:
			meet(earlier, groups[later])
		default:
			meet(earlier, shared)
		}
	})
	for _, t := range s.Misfits {
		for _, global := range t.Measurement.Function.Globals {
			meet(int32(global), groups[s.Grids[t.Measurement.Phase.Index].Nodes[0].Variable])
		}
	}
	for i := range groups {
		if groups[i] == none || len(s.Grids) == 1 {
			groups[i] = shared
		}
	}
	return groups
}
