package integer

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/interval"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// An equation in one control, such as u² = 1, leaves it a list of values. A continuous solver cannot pass from one to
// another, so the control would keep the switches of its guess, and the problem may seem infeasible.

// Imply returns a problem in which such controls have their values declared, with a note for each, or nil if there is none.
func Imply(p *phases.Problem, constants *reform.Constants) (implied *phases.Problem, notes []string) {
	for i, ph := range p.Phases {
		for _, path := range ph.Paths {
			k := loneControl(ph, path, constants)
			if k < 0 {
				continue
			}
			values, terms := listRoots(path.Value.Sub(path.Lower), &ph.Controls[k].Variable, constants)
			if len(values) < 2 {
				continue
			}
			if implied == nil {
				implied = reform.Clone(p)
			}
			implied.Phases[i].Controls[k].Values = terms
			notes = append(notes, fmt.Sprintf("%s leaves %s only the values %.6g, so it was solved as an integer control",
				reform.Qualify(p, ph, path.Name), ph.Controls[k].Name, values))
		}
	}
	return implied, notes
}

// loneControl returns the index of the continuous control that is the only unknown of a hard equality, or -1.
func loneControl(ph *phases.Phase, path *phases.Constraint, constants *reform.Constants) int {
	if path.Lower != path.Upper || path.Penalty.Given() {
		return -1
	}
	unknowns := slices.DeleteFunc(expr.Symbols(path.Value, path.Lower), constants.Has)
	if len(unknowns) != 1 {
		return -1
	}
	return slices.IndexFunc(ph.Controls, func(c *phases.Control) bool { return c.Expr == unknowns[0] && !isInteger(&c.Variable) })
}

// listRoots returns the roots of a function of a variable within its bounds, as numbers and as terms of the constants.
func listRoots(function expr.Expr, v *phases.Variable, constants *reform.Constants) (values []float64, terms []expr.Expr) {
	symbols := expr.Symbols(v.Expr, function)
	graph, err := expr.Flatten(symbols, []expr.Expr{function})
	if err != nil {
		return nil, nil
	}
	inputs := make([]float64, len(symbols))
	for i := 1; i < len(symbols); i++ {
		inputs[i] = constants.Value(symbols[i])
	}
	bounds := rangeOf(v.Min, v.Max, constants)
	for _, root := range interval.Roots(graph, inputs, interval.Interval{Lo: bounds.Lower, Hi: bounds.Upper}) {
		term := expr.Number(root.At)
		if len(symbols) > 1 { // a step of Newton's method, of no length here, has the root's derivatives by the constants
			residual := expr.Substitute(map[expr.Expr]expr.Expr{v.Expr: term}, function)[0]
			term = term.Sub(residual.Sub(expr.Num(constants.Value(residual))).Div(expr.Num(root.Slope)))
		}
		if math.IsNaN(constants.Value(term)) {
			return nil, nil
		}
		values, terms = append(values, root.At), append(terms, term)
	}
	return values, terms
}
