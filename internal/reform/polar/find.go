package polar

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/reform"
)

// findVectors returns those of a phase that share no control.
func findVectors(in *model.Instance, ph *model.Phase) (vectors []*vector) {
	if ph.Discrete() || in.Delayed() {
		return nil
	}
	functions := append(ph.Rates(), ph.Integrands()...)
	g, err := expr.Flatten(expr.Symbols(functions...), functions)
	if err != nil || !slices.ContainsFunc(g.Nodes, func(n expr.Node) bool { return stable.IsRoot(g, n) }) {
		return nil
	}
	free, squares := freeControls(in, ph), stable.SumsOfSquares(g)
	for node, n := range g.Nodes {
		// One that is divided by is never zero, and is likely a direction already.
		divides := func(other expr.Node) bool { return other.Op == expr.OpDiv && other.Args[1] == node }
		if !stable.IsRoot(g, n) || len(squares[n.Args[0]]) < 2 || slices.ContainsFunc(g.Nodes, divides) {
			continue
		}
		symbols := squares[n.Args[0]]
		v := &vector{phase: ph.Index, norm: n.Source}
		v.elements = slices.DeleteFunc(slices.Clone(free), func(u model.Variable) bool { return !slices.Contains(symbols, u.Expr) })
		if len(v.elements) == len(symbols) {
			vectors, free = append(vectors, v), slices.DeleteFunc(free, func(u model.Variable) bool { return v.has(u.Expr) })
		}
	}
	return vectors
}

// freeControls returns those of a phase that may jump, and whose ends nothing reads.
func freeControls(in *model.Instance, ph *model.Phase) (free []model.Variable) {
	ends := reform.Uses(reform.EndpointPlaces(in.Problem))
	for _, c := range ph.Source.Controls {
		i := slices.IndexFunc(ph.Controls, func(v model.Variable) bool { return v.Expr == c.Expr && v.Role == model.RoleControl })
		if i >= 0 && !c.Initial.IsSet() && !c.Final.IsSet() && !ends[c.Initial.Expr] && !ends[c.Final.Expr] {
			free = append(free, ph.Controls[i])
		}
	}
	return free
}
