package cut

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
)

// Guess carries a guess from an instance of the whole to one of the parts, without its multipliers. The parameters of
// the parts are the first of the whole's. A variable that the whole lacks keeps its own guess.
func (c *Problem) Guess(whole, parts *model.Instance, g *guess.Guess) *guess.Guess {
	carried := &guess.Guess{Globals: make([]float64, len(parts.Globals)), Curves: guess.Default(parts).Curves}
	copy(carried.Globals, g.Globals[:min(len(parts.Problem.Parameters), len(whole.Problem.Parameters))])
	known := whole.Known(g.Globals)
	for _, ph := range whole.Phases {
		time := &ph.Source.Time
		start, end := whole.Span(ph, g.Globals)
		known[time.Initial.Expr], known[time.Final.Expr], known[time.Duration.Expr] = start, end, end-start
	}
	for _, ph := range whole.Phases {
		start, end := whole.Span(ph, g.Globals)
		time, fractions := guess.Line(start, end), c.fractions(ph, start, end, known)
		curves := map[string]guess.Curve{}
		for i, v := range ph.Variables() {
			curves[v.Name] = g.Curves[ph.Index][i]
		}
		for k, part := range parts.Phases[c.first[ph.Index]:c.first[ph.Index+1]] {
			if part.FreeStart >= 0 {
				carried.Globals[part.FreeStart] = time(fractions[k])
			}
			if part.FreeEnd >= 0 {
				carried.Globals[part.FreeEnd] = time(fractions[k+1])
			}
			within := guess.Line(fractions[k], fractions[k+1])
			for i, v := range part.Variables() {
				if curve := curves[v.Name]; curve != nil {
					carried.Curves[part.Index][i] = func(f float64) float64 { return curve(within(f)) }
				}
			}
		}
	}
	return carried
}

// fractions returns where the parts of a phase begin, and then 1.
func (c *Problem) fractions(ph *model.Phase, start, end float64, known map[expr.Expr]float64) []float64 {
	fractions := []float64{0}
	for _, knot := range c.knots[ph.Index] {
		fraction := math.NaN()
		if knot.Time.Given() && !ph.Discrete() {
			if time, err := expr.Value(knot.Time, known); err == nil {
				fraction = (time - start) / (end - start)
			}
		}
		if !(fraction > 0 && fraction < 1) {
			fraction = knot.Fraction
		}
		fractions = append(fractions, fraction)
	}
	slices.Sort(fractions)
	return append(fractions, 1)
}
