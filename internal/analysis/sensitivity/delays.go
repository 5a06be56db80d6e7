package sensitivity

import (
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// rigidLags returns those that cannot be changed by a little both ways: whole steps, and zero.
func rigidLags(in *model.Instance) (lags []expr.Expr) {
	for _, ph := range in.Phases {
		for _, d := range ph.Delays {
			if ph.Discrete() || in.Lag(d) == 0 {
				lags = append(lags, d.Lag)
			}
		}
	}
	return lags
}

// addDelays adds the share of the lags, the histories and the times that place the delays. It is found by differences,
// and if there are too many constants for that it returns them instead.
func (g *gradient) addDelays(point backends.Point) (skipped []expr.Expr) {
	if !g.Instance.Delayed() {
		return nil
	}
	var formulas []expr.Expr
	for _, ph := range g.Instance.Phases {
		formulas = append(formulas, ph.Start, ph.End)
		for _, d := range ph.Delays {
			formulas = append(formulas, d.Lag, d.History())
		}
	}
	used := map[expr.Expr]bool{}
	for _, symbol := range expr.Symbols(formulas...) {
		used[symbol] = true
	}
	var constants []int
	for i, symbol := range g.symbols {
		if used[symbol] {
			constants = append(constants, i)
		}
	}
	if len(constants) > maxDifferenced {
		return formulas
	}
	for k, slope := range g.DelaySlopes(point, constants) {
		g.sums[constants[k]] += slope
	}
	return nil
}
