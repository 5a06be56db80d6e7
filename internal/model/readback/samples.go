package readback

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// SetSamples records the ends of a phase's controls, and its samples and peaks. They are taken at the times of the
// trajectory, among which a solve puts those of the samples. One that cannot be found from the series is NaN.
func (v Values) SetSamples(ph *phases.Phase, tr *phases.Trajectory) {
	for _, c := range ph.Controls {
		if series := tr.Controls.Get(c.Name); series != nil && c.Initial.Given() {
			v[c.Initial.Expr], v[c.Final.Expr] = series[0], series[len(series)-1]
		}
	}
	var columns [][]float64
	for _, o := range ph.Operations {
		if o.Operator != phases.Sampled && o.Operator != phases.Peaked {
			continue
		}
		if columns == nil {
			columns = Series(ph, tr)
		}
		v[o.Expr] = math.NaN()
		f, err := v.Pointwise(ph, []expr.Expr{o.Of})
		if err != nil {
			continue
		}
		if o.Operator == phases.Peaked {
			v[o.Expr] = peak(ph, tr, f, o.Of)
		} else if time, err := expr.Value(o.Time, v); err == nil {
			f.Load(columns, floats.NearestIdx(tr.T, time))
			v[o.Expr] = f.Eval(f.Inputs)[0]
		}
	}
}

// peak returns the largest value of e, whose function is f, as a path constraint would see it.
func peak(ph *phases.Phase, tr *phases.Trajectory, f *Function, e expr.Expr) float64 {
	symbols, series := expr.Symbols(e), Series
	if slices.ContainsFunc(Variables(ph)[len(ph.States):], func(v *phases.Variable) bool { return slices.Contains(symbols, v.Expr) }) {
		series = SeriesInside
	}
	return slices.Max(f.Over(series(ph, tr))[0])
}
