package integer

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// Sets is a partition of some indices.
type Sets []int

// NewSets returns one in which each index is alone.
func NewSets(count int) Sets {
	s := make(Sets, count)
	for i := range s {
		s[i] = i
	}
	return s
}

// Find returns the least index of the set that holds one.
func (s Sets) Find(i int) int {
	for s[i] != i {
		s[i], i = s[s[i]], s[s[i]]
	}
	return i
}

// Join makes one of the sets of some indices.
func (s Sets) Join(indices ...int) {
	for _, i := range indices {
		a, b := s.Find(indices[0]), s.Find(i)
		s[max(a, b)] = min(a, b)
	}
}

// affine reports whether a node is affine in those of its arguments that vary, with coefficients that do not.
func affine(n expr.Node, varies func(node int) bool) bool {
	switch n.Op {
	case expr.OpAdd, expr.OpSub, expr.OpNeg:
		return true
	case expr.OpMul:
		return !varies(n.Args[0]) || !varies(n.Args[1])
	case expr.OpDiv:
		return !varies(n.Args[1])
	case expr.OpIf:
		return !varies(n.Args[0])
	default:
		return false
	}
}

// opener returns what tells whether a node of a graph is left as it is, with only its arguments convexified.
//
// For a control that switches freely that is the affine ones, which makes the relaxation as tight as chattering can come.
// Branch and bound needs a convex relaxation more than a tight one, and Σ α_m (x + v_m)² is not convex where (x + w)² is.
// So for slots it is also the smooth ones that have other unknowns.
func (x *convexifier) opener(graph *expr.Graph) func(node int, varies func(node int) bool) bool {
	mixed := make([]bool, len(graph.Nodes))
	for i, n := range graph.Nodes {
		if _, integer := x.index[n.Source]; i < graph.Inputs && x.integers[0].Kind != Free {
			mixed[i] = !integer && n.Source != x.ph.Time.Expr && !x.constants.Has(n.Source)
		}
		for _, arg := range n.Args {
			mixed[i] = mixed[i] || mixed[arg]
		}
	}
	return func(node int, varies func(node int) bool) bool {
		n := graph.Nodes[node]
		closed := slices.Contains([]expr.Op{expr.OpIf, expr.OpDiv, expr.OpCall, expr.OpResult}, n.Op) || jumps(graph, n)
		return affine(n, varies) || mixed[node] && !closed
	}
}

// linking says which of the variables that can jump at a switch must be convexified together. They are numbered with the
// integers first, then the other controls, and the algebraics last.
type linking struct {
	Sets
	bent []bool // by variable: it enters a term that is not affine
}

// link joins the variables, which are the first inputs of a graph, that meet in a term which is not affine.
func (x *convexifier) link(graph *expr.Graph) linking {
	variables, opens := len(x.symbols), x.opener(graph)
	l := linking{NewSets(variables), make([]bool, variables)}
	one := slices.Repeat([]int{-1}, len(graph.Nodes)) // of the variables under each node
	for i, n := range graph.Nodes {
		if i < variables {
			one[i] = i
		}
		for _, arg := range n.Args {
			one[i] = max(one[i], one[arg])
		}
	}
	inside := make([]bool, len(graph.Nodes))
	for i, n := range slices.Backward(graph.Nodes) {
		if i < variables {
			l.bent[i] = inside[i]
		}
		if !inside[i] && opens(i, func(node int) bool { return one[node] >= 0 }) {
			continue
		}
		for _, arg := range n.Args {
			inside[arg] = true
			if one[arg] >= 0 {
				l.Join(one[i], one[arg])
			}
		}
	}
	return l
}

// tie joins some variables if any of them is bent.
func (l linking) tie(variables []int) {
	if !slices.ContainsFunc(variables, func(v int) bool { return l.bent[v] }) {
		return
	}
	l.Join(variables...)
	for _, v := range variables {
		l.bent[v] = true
	}
}

// tieEquations joins all the variables of each system of equations that has a bent algebraic. The mean of its
// solutions is then not the solution at the mean.
func (l linking) tieEquations(equations [][]int, firstAlgebraic int) {
	systems, members := NewSets(len(l.Sets)), make([][]int, len(l.Sets))
	isControl := func(v int) bool { return v < firstAlgebraic }
	for _, variables := range equations {
		systems.Join(slices.DeleteFunc(slices.Clone(variables), isControl)...)
	}
	for _, variables := range equations {
		if len(variables) > 0 && !isControl(slices.Max(variables)) {
			system := systems.Find(slices.Max(variables))
			members[system] = append(members[system], variables...)
		}
	}
	for _, variables := range members {
		if slices.ContainsFunc(variables, func(v int) bool { return !isControl(v) && l.bent[v] }) {
			l.tie(variables)
		}
	}
}

// among returns the indices of the variables that some expressions use.
func among(index map[expr.Expr]int, exprs ...expr.Expr) (used []int) {
	for _, symbol := range expr.Symbols(exprs...) {
		if i, found := index[symbol]; found {
			used = append(used, i)
		}
	}
	return used
}

// usesStates reports whether a constraint uses a variable that cannot jump.
func usesStates(ph *phases.Phase, path *phases.Constraint) bool {
	symbols := expr.Symbols(sides(path.Relation)...)
	return slices.ContainsFunc(ph.States, func(s *phases.State) bool { return slices.Contains(symbols, s.Expr) })
}
