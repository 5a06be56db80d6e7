package epigraph

import (
	"maps"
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
	for i := parameters; i < len(p.reformed.Parameters); i++ {
		if knots := p.reformed.Parameters[i].Guess.Knots; len(knots) > 0 {
			extended.Globals[i], _ = knots[0].Float()
		}
	}
	extended.Curves = nil
	known := readback.Values(original.Known(g.Globals))
	for i, ph := range original.Phases {
		curves := curvesBySymbol(original, ph, g)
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

// WithinCones returns a guess of the reformed problem in which no unknown is below its norm. Near the apex of a cone a
// point just outside it violates the constraint hugely, which would mislead scaling and the solver.
func (p *Reformulation) WithinCones(reformed *model.Instance, g *guess.Guess) *guess.Guess {
	if g == nil {
		return nil
	}
	raised := *g
	raised.Curves = slices.Clone(g.Curves)
	known := readback.Values(reformed.Known(g.Globals))
	for i, ph := range reformed.Phases {
		curves := curvesBySymbol(reformed, ph, g)
		raised.Curves[i] = slices.Clone(g.Curves[i])
		for k, v := range ph.Variables() {
			if square, ok := p.squares[v.Expr]; ok {
				curves[v.Expr] = along(expr.Max(v.Expr, expr.Sqrt(square)), maps.Clone(curves), known)
				raised.Curves[i][k] = curves[v.Expr]
			}
		}
	}
	return &raised
}

// curvesBySymbol returns those of the time and the variables of a phase.
func curvesBySymbol(in *model.Instance, ph *model.Phase, g *guess.Guess) map[expr.Expr]guess.Curve {
	curves := map[expr.Expr]guess.Curve{ph.Source.Time.Expr: guess.Line(in.Span(ph, g.Globals))}
	for k, v := range ph.Variables() {
		curves[v.Expr] = g.Curves[ph.Index][k]
	}
	return curves
}
