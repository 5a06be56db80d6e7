package phases

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

func (v *Variable) isInteger() bool { return v.Integer || len(v.Values) > 0 }

// checkIntegers checks the values that controls and parameters are kept to, and the limits on switching between them.
func (v *validator) checkIntegers() {
	if gap := v.Solver.IntegerGap; gap < 0 || math.IsNaN(gap) {
		v.fail(v.Solver.Pos, "the solver's integer gap must be positive, not %v", gap)
	}
	for _, parameter := range v.Parameters {
		v.checkValues(parameter)
	}
	for _, ph := range v.Phases {
		for _, s := range ph.States {
			v.checkContinuous(&s.Variable, "a state")
		}
		for _, a := range ph.Algebraics {
			v.checkContinuous(&a.Variable, "an algebraic")
		}
		for _, c := range ph.Controls {
			v.checkValues(&c.Variable)
			v.checkSwitching(ph, c)
		}
	}
}

func (v *validator) checkContinuous(variable *Variable, kind string) {
	if variable.isInteger() {
		v.fail(variable.Pos, "%s is %s, and only a control or a parameter can be kept to given values", variable.Name, kind)
	}
}

func (v *validator) checkValues(variable *Variable) {
	bounds := interval{v.known(variable.Min, math.Inf(-1)), v.known(variable.Max, math.Inf(1))}
	var values []float64
	for _, value := range variable.Values {
		values = append(values, v.fixed.require(value, label{"list of values of", variable.Name, &variable.Pos}))
	}
	fits := func(value float64) bool { return !bounds.meet(interval{value, value}).empty() }
	broken := func(value float64) bool { return math.Abs(value-math.Round(value)) > 0 }
	switch {
	case bounds.empty():
	case variable.Integer && slices.ContainsFunc(values, broken):
		v.fail(variable.Pos, "%s is integer, but not all of its values are whole numbers; values alone will do", variable.Name)
	case len(values) > 0 && !slices.ContainsFunc(values, fits):
		v.fail(variable.Pos, "none of the values of %s lies between its min and max", variable.Name)
	case variable.Integer && !fits(math.Floor(bounds.upper)) && !fits(math.Ceil(bounds.lower)) && !fits(0):
		v.fail(variable.Pos, "no whole number lies between the min and max of %s", variable.Name)
	}
}

func (v *validator) checkSwitching(ph *Phase, c *Control) {
	dwell := v.fixed.optional(c.MinDwell, label{"min_dwell of", c.Name, &c.Pos})
	switches := v.fixed.check(c.MaxSwitches, label{"max_switches of", c.Name, &c.Pos})
	rateLimited := slices.ContainsFunc([]expr.Expr{c.RateMin, c.RateMax}, expr.Expr.Given)
	switch {
	case !c.isInteger() && (c.MinDwell.Given() || c.MaxSwitches.Given()):
		v.fail(c.Pos, "min_dwell and max_switches are for a control that switches; give %s its values, or integer = true", c.Name)
	case !c.isInteger():
	case dwell < 0:
		v.fail(c.Pos, "the min_dwell of %s must not be negative, and is %v", c.Name, dwell)
	case switches < 0 || math.Abs(switches-math.Round(switches)) > 1e-9:
		v.fail(c.Pos, "the max_switches of %s must be a whole number of at least 0, not %v", c.Name, switches)
	case c.Degree > 0:
		v.fail(c.Pos, "%s takes only given values, so its pieces are constant and cannot have the degree %d", c.Name, c.Degree)
	case rateLimited && !ph.Discrete() && c.Pieces == 0:
		v.fail(c.Pos, "%s takes only given values, so under a rate limit it could never switch; give it a min_dwell instead", c.Name)
	}
}
