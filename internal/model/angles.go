package model

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// Turns returns, for each variable of a phase that is an angle, a whole turn in its unit, and infinity for the others.
// An angle is a variable that the dynamics have only in sines and cosines, and there with a constant factor.
func (in *Instance) Turns(ph *Phase) []float64 {
	factors := ph.angles()
	turns := slices.Repeat([]float64{math.Inf(1)}, len(ph.States)+len(ph.Controls))
	for i, factor := range factors {
		if radians := in.Value(factor, 0); radians > 0 {
			turns[i] = 2 * math.Pi / radians
		}
	}
	return turns
}

// findAngles returns by variable the least factor on each angle, in one sweep back from the dynamics.
func (ph *Phase) findAngles() []expr.Expr {
	var dynamics []expr.Expr
	for _, s := range ph.States {
		dynamics = append(dynamics, s.Dynamics)
	}
	for _, row := range ph.Paths {
		if row.Equation {
			dynamics = append(dynamics, row.Value)
		}
	}
	graph, err := expr.Flatten(expr.Symbols(dynamics...), dynamics)
	if err != nil {
		return nil
	}
	varies := reached(graph, ph.model.isUnknown)
	factors, bare := make([]expr.Expr, len(graph.Nodes)), make([]bool, len(graph.Nodes))
	for _, output := range graph.Outputs {
		bare[output] = true
	}
	pass := func(to int, factor expr.Expr) {
		if factor = expr.Abs(factor); factors[to].Given() {
			factor = expr.Min(factor, factors[to])
		}
		factors[to] = factor
	}
	for i, n := range slices.Backward(graph.Nodes) {
		switch {
		case !varies[i]:
		case n.Op == expr.OpSin || n.Op == expr.OpCos:
			pass(n.Args[0], expr.Number(1))
		case bare[i] || !passLinear(graph, varies, n, factors[i], pass):
			for _, arg := range n.Args {
				bare[arg] = true
			}
		}
	}
	ofSymbol := map[expr.Expr]expr.Expr{}
	for i, input := range graph.Nodes[:graph.Inputs] {
		if !bare[i] {
			ofSymbol[input.Source] = factors[i]
		}
	}
	var angles []expr.Expr
	for _, v := range ph.Variables() {
		angles = append(angles, ofSymbol[v.Expr])
	}
	return angles
}
