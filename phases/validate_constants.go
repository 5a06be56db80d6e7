package phases

import (
	"maps"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// ConstantValues returns the value of each constant's symbol. Those named in set take the values given there, and
// those derived from them follow. A name that is unknown or [Constant.Frozen] is an error, as is a value that is not
// finite.
func (p *Problem) ConstantValues(set map[string]float64) (map[expr.Expr]float64, error) {
	v := validator{Problem: p}
	if !v.complete() {
		return nil, v.faults.Err()
	}
	for _, name := range slices.Sorted(maps.Keys(set)) {
		v.checkSettable(name)
	}
	v.evaluateConstants(set)
	if err := v.faults.Err(); err != nil {
		return nil, err
	}
	return v.values, nil
}

func (v *validator) checkSettable(name string) {
	if c, err := v.FindConstant(name); err != nil {
		v.fail(Position{}, "%v", err)
	} else if c.Frozen {
		v.fail(c.Pos, "the constant %s is built into a size, an index, a setting or a table; "+
			"read the problem again to change it", name)
	}
}

// evaluateConstants finds the values in order. One that is at fault is NaN, and what derives from it is not blamed.
func (v *validator) evaluateConstants(set map[string]float64) {
	v.values = make(map[expr.Expr]float64, len(v.Constants))
	earlier := v.newScope("earlier constants", nil)
	for _, c := range v.Constants {
		formula := c.Value
		if value, ok := set[c.Name]; ok {
			formula = expr.Number(value)
		}
		v.values[c.Expr] = earlier.require(formula, label{"constant", c.Name, &c.Pos})
	}
}

// known returns the value of an expression that has been checked and uses only constants, or else the fallback.
func (v *validator) known(e expr.Expr, fallback float64) float64 {
	value, ok := e.Float()
	if !ok {
		value, ok = v.settled[e]
	}
	if ok && !math.IsNaN(value) {
		return value
	}
	return fallback
}
