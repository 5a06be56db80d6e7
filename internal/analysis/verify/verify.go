// Package verify recomputes the conditions of optimality at a point, trusting no backend.
package verify

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

// multiplierSize is the mean multiplier above which stationarity is judged relative to the multipliers, as in
// equation 5 of Wächter and Biegler (2006).
const multiplierSize = 100

// activeReach is the ratio of distance to multiplier below which a limit counts as active.
const activeReach = 1000

// weighted are functions in which some limits stand for many, and may be as slack as all of those together.
type weighted interface {
	BarrierWeights() (variables, rows map[int]float64)
}

// Residuals returns how far a point is from the first-order conditions of a program. A residual is NaN if the
// program is undefined there.
func Residuals(nlp *backends.NLP, point backends.Point) phases.Residuals {
	c := make([]float64, len(nlp.RowLower))
	objective := nlp.Functions.Values(point.X, c)
	gradient, _ := lagrangianGradient(nlp, point)
	r := phases.Residuals{Stationarity: 0 * objective}
	var total, count float64
	var variableWeights, rowWeights map[int]float64
	if known, ok := nlp.Functions.(weighted); ok {
		variableWeights, rowWeights = known.BarrierWeights()
	}
	limited := func(value, lower, upper, multiplier, weight float64) {
		r.Violation = max(r.Violation, lower-value, value-upper)
		if multiplier != 0 {
			total, count = total+math.Abs(multiplier), count+1
		}
		if lower < upper {
			r.Complementarity = max(r.Complementarity, slackness(value, lower, upper, multiplier)/max(weight, 1))
		}
	}
	for i, x := range point.X {
		r.Stationarity = max(r.Stationarity, math.Abs(gradient[i]))
		limited(x, nlp.Lower[i], nlp.Upper[i], point.Z[i], variableWeights[i])
	}
	for row, value := range c {
		limited(value, nlp.RowLower[row], nlp.RowUpper[row], point.Y[row], rowWeights[row])
	}
	scale := max(1, total/max(count, 1)/multiplierSize)
	r.Stationarity, r.Complementarity = r.Stationarity/scale, r.Complementarity/scale
	return r
}

// lagrangianGradient returns the gradient of the Lagrangian, with zero for each fixed variable, and the sum of the
// magnitudes of the multipliers' terms in it.
func lagrangianGradient(nlp *backends.NLP, point backends.Point) (gradient, terms []float64) {
	terms = make([]float64, len(point.X))
	d := backends.Derivatives{Gradient: make([]float64, len(point.X)), Jacobian: make([]float64, len(nlp.Jacobian.Rows))}
	nlp.Functions.Derivatives(point.X, d)
	for k, value := range d.Jacobian {
		if y := point.Y[nlp.Jacobian.Rows[k]]; y != 0 {
			d.Gradient[nlp.Jacobian.Cols[k]] += y * value
			terms[nlp.Jacobian.Cols[k]] += math.Abs(y * value)
		}
	}
	for i, z := range point.Z {
		d.Gradient[i] += z
		terms[i] += math.Abs(z)
		if nlp.Lower[i] == nlp.Upper[i] {
			d.Gradient[i] = 0
		}
	}
	return d.Gradient, terms
}

// Descent estimates how much the objective could still fall, for want of stationarity. Each variable takes its own
// Newton step, but goes no further than its scale. What is left of terms that nearly cancel is the multipliers' error.
//
//	Σ gᵢ²/max(|gᵢ|, Hᵢᵢ, termsᵢ)    with g and H the gradient and Hessian of the Lagrangian
//
// It spares the Hessian, and returns a bound, if that is below what is enough.
func Descent(nlp *backends.NLP, point backends.Point, enough float64) float64 {
	gradient, terms := lagrangianGradient(nlp, point)
	curvatures := make([]float64, len(gradient))
	descent := func() (sum float64) {
		for i, g := range gradient {
			if g != 0 {
				sum += g * g / max(math.Abs(g), curvatures[i], terms[i])
			}
		}
		return sum
	}
	if bound := descent(); bound <= enough {
		return bound
	}
	d := backends.Derivatives{Hessian: make([]float64, len(nlp.Hessian.Rows)), ObjectiveWeight: 1, Multipliers: point.Y}
	nlp.Functions.Derivatives(point.X, d)
	for k, row := range nlp.Hessian.Rows {
		if row == nlp.Hessian.Cols[k] {
			curvatures[row] += d.Hessian[k]
		}
	}
	return descent()
}

// Gap estimates how much a barrier has left the objective above its least: the sum, over the limits that are active,
// of each multiplier times the distance from its limit. What is active is judged with the multipliers magnified, as
// they would be if the objective were scaled by its true size.
func Gap(nlp *backends.NLP, point backends.Point, magnified float64) float64 {
	var gap float64
	add := func(values, lower, upper, multipliers []float64) {
		for i, multiplier := range multipliers {
			// A limit further away than its multiplier is large has no effect to first order.
			if product := slackness(values[i], lower[i], upper[i], multiplier); lower[i] < upper[i] && product < multiplier*multiplier*activeReach*magnified {
				gap += product
			}
		}
	}
	c := make([]float64, len(nlp.RowLower))
	nlp.Functions.Values(point.X, c)
	add(point.X, nlp.Lower, nlp.Upper, point.Z)
	add(c, nlp.RowLower, nlp.RowUpper, point.Y)
	return gap
}

// WeightedViolation estimates how much the objective owes to equalities that do not quite hold: the sum of each multiplier
// times its violation. Misses that are each within the tolerance add up along a fine mesh. Those that are only rounding,
// which no tolerance can lower, do not count.
func WeightedViolation(nlp *backends.NLP, point backends.Point) float64 {
	sum, rounding := 0.0, 1e-12*max(1, floats.Norm(point.X, math.Inf(1)))
	c := make([]float64, len(nlp.RowLower))
	nlp.Functions.Values(point.X, c)
	for row, value := range c {
		if violation := value - nlp.RowLower[row]; nlp.RowLower[row] == nlp.RowUpper[row] && math.Abs(violation) > rounding {
			sum += point.Y[row] * violation
		}
	}
	return math.Abs(sum)
}

// Worst returns the largest of the residuals, with its name. It is NaN if any is.
func Worst(r phases.Residuals) (value float64, name string) {
	switch value = max(r.Violation, r.Stationarity, r.Complementarity); {
	case value == r.Violation || math.IsNaN(r.Violation):
		return value, "violation"
	case value == r.Complementarity:
		return value, "complementarity"
	}
	return value, "stationarity"
}

// slackness is a multiplier times the distance to the limit that its sign claims. A distance counts as 1 at most,
// which is also what a multiplier with no such limit gets.
func slackness(value, lower, upper, multiplier float64) float64 {
	distance := upper - value
	if multiplier < 0 {
		distance = value - lower
	}
	return math.Abs(multiplier) * min(max(distance, 0), 1)
}
