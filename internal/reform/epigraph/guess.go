package epigraph

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
)

// Guess implements [reform.Reformulation]. Each new control starts equal to its term.
func (p *Reformulation) Guess(original, reformed *model.Instance, g *guess.Guess) *guess.Guess {
	extended := *g
	parameters := len(p.original.Parameters)
	extended.Globals = slices.Insert(slices.Clone(g.Globals), parameters, make([]float64, len(p.reformed.Parameters)-parameters)...)
	extended.Curves = nil
	known := readback.Values(original.Known(g.Globals))
	for i, ph := range original.Phases {
		curves := map[expr.Expr]guess.Curve{}
		for k, v := range ph.Variables() {
			curves[v.Expr] = g.Curves[i][k]
		}
		curves[ph.Source.Time.Expr] = guess.Line(original.Span(ph, g.Globals))
		var all []guess.Curve
		for _, v := range reformed.Phases[i].Variables() {
			if value, added := p.values[v.Expr]; added {
				all = append(all, along(value, curves, known))
			} else if curve := curves[v.Expr]; curve != nil {
				all = append(all, curve)
			} else { // the rate of a control, which each model names anew
				all = append(all, guess.Constant(0))
			}
		}
		extended.Curves = append(extended.Curves, all)
	}
	return &extended
}

// along returns an expression of curves and known values as a curve, which is zero where it is undefined.
func along(e expr.Expr, curves map[expr.Expr]guess.Curve, known readback.Values) guess.Curve {
	inputs := slices.DeleteFunc(expr.Symbols(e), func(symbol expr.Expr) bool { return curves[symbol] == nil })
	f, err := known.Function(inputs, []expr.Expr{e})
	if err != nil {
		return guess.Constant(0)
	}
	return func(fraction float64) float64 {
		for i, symbol := range inputs {
			f.Inputs[i] = curves[symbol](fraction)
		}
		if value := f.Eval(f.Inputs)[0]; math.Abs(value) <= math.MaxFloat64 {
			return value
		}
		return 0
	}
}
