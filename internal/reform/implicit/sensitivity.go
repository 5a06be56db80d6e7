package implicit

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// pin records the constants that cannot change alone, since a condition that was left out would then fail: the length of
// a rod whose ends are given as numbers. The balance is what must stay zero. A slope that needs more than constants pins too.
func (e *ends) pin(balance expr.Expr, size float64) {
	slopes := map[expr.Expr]float64{}
	pass := func(of expr.Expr, weight float64) {
		symbols := expr.Symbols(of)
		for k, slope := range gradient(of, symbols, incidenceOf([]expr.Expr{of}, symbols)[0]) {
			slopes[symbols[k]] += weight * e.constants.Peek(slope)
		}
	}
	pass(balance, 1)
	for _, c := range slices.Backward(e.problem.Constants) {
		if slope := slopes[c.Expr]; slope != 0 {
			pass(c.Value, slope)
			e.pinned[c.Name] = e.pinned[c.Name] || math.IsNaN(slope) || math.Abs(slope)*magnitude(e.constants.Peek(c.Expr)) > 10*consistent*size
		}
	}
}

// pinBy does that for a condition that follows from others at a point.
func (e *ends) pinBy(c *conditions, x []float64, d implied) {
	numbers, balance, sizes := map[expr.Expr]expr.Expr{}, expr.Number(0), c.at(x).sizes
	for j, symbol := range c.symbols {
		numbers[symbol] = expr.Number(x[j])
	}
	var size float64
	for _, i := range d.weights.indices() {
		balance, size = balance.Add(c.rows[i].value.Mul(expr.Num(d.weights[i]))), size+math.Abs(d.weights[i])*sizes[i]
	}
	e.pin(expr.Substitute(numbers, balance)[0], size)
}

// dropSensitivities takes out those that the lowered problem cannot give.
func (l *lowering) dropSensitivities(s *phases.Solution) {
	voided, kept := map[expr.Expr]bool{}, map[string]bool{}
	for _, c := range slices.Backward(l.problem.Constants) {
		kept[c.Name] = !l.pinned[c.Name]
		if !voided[c.Expr] && !slices.ContainsFunc(l.systems, func(s *system) bool { return s != nil && s.voided[c.Expr] }) {
			continue
		}
		kept[c.Name] = false
		for _, source := range expr.Symbols(c.Value) {
			voided[source] = true
		}
	}
	reform.Keep(kept, &s.Sensitivities)
}
