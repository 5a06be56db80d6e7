package reform

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// Lowering restates what a model cannot be compiled with, such as an implicit equation, in terms that it can. It keeps
// the constants, and the phases with their names. It is immutable, and its methods leave their arguments as they were.
type Lowering interface {
	// Problem returns the new problem.
	Problem() *phases.Problem
	// Restore returns a solution of the new problem, of any status, as one of the original.
	Restore(s *phases.Solution) *phases.Solution
}

// Constants gives a lowering the values of expressions of constants, and remembers which it has read. For other
// values of those, the problem must be lowered again.
type Constants struct {
	values map[expr.Expr]float64
	read   map[expr.Expr]bool
	zero   map[expr.Expr]bool // for the expressions of which only that was asked
}

// NewConstants takes the values by symbol.
func NewConstants(values map[expr.Expr]float64) *Constants {
	return &Constants{values: values, read: map[expr.Expr]bool{}, zero: map[expr.Expr]bool{}}
}

// Has reports whether an expression is given, and uses only constants.
func (c *Constants) Has(e expr.Expr) bool {
	for _, symbol := range expr.Symbols(e) {
		if _, constant := c.values[symbol]; !constant {
			return false
		}
	}
	return e.Given()
}

// Value returns that of an expression, or NaN if it is not of constants.
func (c *Constants) Value(e expr.Expr) float64 {
	value, err := expr.Value(e, c.values)
	if err != nil {
		return math.NaN()
	}
	for _, symbol := range expr.Symbols(e) {
		c.read[symbol] = true
	}
	return value
}

// Peek is Value for a use that suits any other value as well, as a guess does.
func (c *Constants) Peek(e expr.Expr) float64 {
	value, err := expr.Value(e, c.values)
	if err != nil {
		return math.NaN()
	}
	return value
}

// IsZero reports whether an expression of constants is 0, and remembers no more of its value than that.
func (c *Constants) IsZero(e expr.Expr) bool {
	c.zero[e] = c.Peek(e) == 0
	return c.zero[e]
}

// Agree reports whether other values are the same for all that has been read.
func (c *Constants) Agree(values map[expr.Expr]float64) bool {
	for e, zero := range c.zero {
		if value, _ := expr.Value(e, values); (value == 0) != zero {
			return false
		}
	}
	for symbol := range c.read {
		if values[symbol] != c.values[symbol] {
			return false
		}
	}
	return true
}
