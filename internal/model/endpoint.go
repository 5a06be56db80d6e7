package model

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// defineEndpoint writes the objective and the events in the model's own unknowns.
//
// An integral that only adds to the objective becomes a running cost. That spares the program a variable and a
// constraint that reaches across the whole phase.
func (m *Model) defineEndpoint() error {
	with := map[expr.Expr]expr.Expr{}
	for _, ph := range m.Phases {
		time := &ph.Source.Time
		with[time.Initial.Expr], with[time.Final.Expr], with[time.Duration.Expr] = ph.Start, ph.End, ph.Length
	}
	outputs := expr.Substitute(with, append([]expr.Expr{m.Problem.Objective.Value}, values(m.Events)...)...)
	for i := range m.Events {
		m.Events[i].Value = outputs[1+i]
	}
	inObjective, inEvents := expr.Symbols(outputs[0]), expr.Symbols(outputs[1:]...)
	objective, err := expr.Flatten(inObjective, outputs[:1])
	if err != nil {
		return err
	}

	var columns []expr.Expr
	folded := map[expr.Expr]expr.Expr{}
	for _, ph := range m.Phases {
		for _, s := range ph.States {
			columns = append(columns, s.Initial.Symbol)
		}
		for _, s := range ph.States {
			columns = append(columns, s.Final.Symbol)
		}
		for i, integral := range ph.Source.Integrals {
			weight, linear := m.coefficient(objective, integral.Expr)
			if !linear || slices.Contains(inEvents, integral.Expr) {
				ph.Unknowns, columns = append(ph.Unknowns, i), append(columns, integral.Expr)
			} else if weight.Given() {
				folded[integral.Expr] = expr.Number(0)
				ph.RunningCost = orZero(ph.RunningCost).Add(weight.Mul(integral.Integrand))
			}
		}
	}
	outputs[0] = expr.Substitute(folded, outputs[0])[0]
	m.Endpoint = m.newFunction(columns, append(outputs[:1], constrained(m.Events)...))
	return nil
}

// coefficient reports whether the graph's output is weight·symbol plus terms without the symbol, with a weight of
// constants. The weight is not given if the symbol does not appear.
func (m *Model) coefficient(graph *expr.Graph, symbol expr.Expr) (weight expr.Expr, linear bool) {
	weights := make([]expr.Expr, len(graph.Nodes))
	for i, n := range graph.Nodes {
		if n.Source == symbol {
			weights[i] = expr.Number(1)
		}
		if !slices.ContainsFunc(n.Args, func(arg int) bool { return weights[arg].Given() }) {
			continue
		}
		a, b := n.Args[0], n.Args[len(n.Args)-1]
		left, right := graph.Nodes[a].Source, graph.Nodes[b].Source
		switch {
		case n.Op == expr.OpAdd:
			weights[i] = orZero(weights[a]).Add(orZero(weights[b]))
		case n.Op == expr.OpSub:
			weights[i] = orZero(weights[a]).Sub(orZero(weights[b]))
		case n.Op == expr.OpNeg:
			weights[i] = weights[a].Neg()
		case n.Op == expr.OpMul && m.IsConstant(left):
			weights[i] = weights[b].Mul(left)
		case n.Op == expr.OpMul && m.IsConstant(right):
			weights[i] = weights[a].Mul(right)
		case n.Op == expr.OpDiv && m.IsConstant(right):
			weights[i] = weights[a].Div(right)
		default:
			return expr.Expr{}, false
		}
	}
	return weights[graph.Outputs[0]], true
}

func orZero(e expr.Expr) expr.Expr {
	if e.Given() {
		return e
	}
	return expr.Number(0)
}
