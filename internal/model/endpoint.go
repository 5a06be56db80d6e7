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
	}
	inObjective, inEvents := expr.Symbols(outputs[0]), expr.Symbols(outputs[1:]...)
	objective, err := expr.Flatten(inObjective, outputs[:1])
	if err != nil {
		return err
	}

	weights, unknown, offset := m.coefficients(objective)
	m.Offset = offset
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

// coefficients finds, in one sweep back from the graph's output, each input that the output has only in a term
// weight·input with a weight of constants. The other inputs are nonlinear. The offset is the terms without an unknown.
func (m *Model) coefficients(graph *expr.Graph) (weights map[expr.Expr]expr.Expr, nonlinear map[expr.Expr]bool, offset expr.Expr) {
	varies := reached(graph, m.isUnknown)
	weightOf, bent := make([]expr.Expr, len(graph.Nodes)), make([]bool, len(graph.Nodes))
	weightOf[graph.Outputs[0]] = expr.Number(1)
	pass := func(to int, weight expr.Expr) { weightOf[to] = orZero(weightOf[to]).Add(weight) }
	for i, n := range slices.Backward(graph.Nodes) {
		if !varies[i] && weightOf[i].Given() {
			offset = orZero(offset).Add(weightOf[i].Mul(n.Source))
		}
		if varies[i] && (bent[i] || !passLinear(graph, varies, n, weightOf[i], pass)) {
			for _, arg := range n.Args {
				bent[arg] = true
			}
		}
	}
	weights, nonlinear = map[expr.Expr]expr.Expr{}, map[expr.Expr]bool{}
	for i, input := range graph.Nodes[:graph.Inputs] {
		weights[input.Source], nonlinear[input.Source] = weightOf[i], bent[i]
	}
	return weights, nonlinear, offset
}

func orZero(e expr.Expr) expr.Expr {
	if e.Given() {
		return e
	}
	return expr.Number(0)
}
