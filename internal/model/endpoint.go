package model

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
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
	with[phases.Misfit()] = expr.Number(0) // the program adds it, as Fit says
	outputs := expr.Substitute(with, append([]expr.Expr{m.Problem.Objective.Value}, values(m.Events)...)...)
	for i := range m.Events {
		m.Events[i].Value = outputs[1+i]
		m.Events[i].Round = roundCone(m.Events[i], m.Globals)
	}
	inObjective, inEvents := expr.Symbols(outputs[0]), expr.Symbols(outputs[1:]...)
	objective, err := expr.Flatten(inObjective, outputs[:1])
	if err != nil {
		return err
	}

	terms, within, offset := m.summands(objective)
	m.Offset = offset
	weights, unknown := map[expr.Expr]expr.Expr{}, map[expr.Expr]bool{}
	for _, term := range terms {
		if term.Node < objective.Inputs {
			weights[objective.Nodes[term.Node].Source] = term.Weight
		}
	}
	for i, input := range objective.Nodes[:objective.Inputs] {
		unknown[input.Source] = within[i]
	}
	for _, symbol := range inEvents {
		unknown[symbol] = true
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
			if weight := weights[integral.Expr]; unknown[integral.Expr] {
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

// Term is a node of a graph that is no linear function of others, and the weight of constants that it has in a sum.
type Term struct {
	Node   int
	Weight expr.Expr
}

// Terms returns those of a graph's output that use an unknown, but for any that another term uses too, and its offset.
func (m *Model) Terms(graph *expr.Graph) ([]Term, expr.Expr) {
	terms, _, offset := m.summands(graph)
	return terms, offset
}

// summands finds the terms in one sweep back from the output. It marks the nodes that lie within a term, and adds up the
// constants of the sum, if it has any.
func (m *Model) summands(graph *expr.Graph) (terms []Term, within []bool, offset expr.Expr) {
	varies := reached(graph, m.isUnknown)
	weights, within := make([]expr.Expr, len(graph.Nodes)), make([]bool, len(graph.Nodes))
	weights[graph.Outputs[0]] = expr.Number(1)
	pass := func(to int, weight expr.Expr) { weights[to] = orZero(weights[to]).Add(weight) }
	for i, n := range slices.Backward(graph.Nodes) {
		switch {
		case !varies[i] && weights[i].Given():
			offset = orZero(offset).Add(weights[i].Mul(n.Source))
		case varies[i] && (within[i] || !passLinear(graph, varies, n, weights[i], pass)):
			if !within[i] && weights[i].Given() {
				terms = append(terms, Term{i, weights[i]})
			}
			for _, arg := range n.Args {
				within[arg] = true
			}
		}
	}
	return terms, within, offset
}

func orZero(e expr.Expr) expr.Expr {
	if e.Given() {
		return e
	}
	return expr.Number(0)
}
