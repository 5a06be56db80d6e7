package phases

import (
	"math"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
)

// scope checks the expressions that may use the same symbols, and walks what they share once.
type scope struct {
	*validator
	allows    string             // for messages
	symbols   map[expr.Expr]bool // beside the constants
	evaluator expr.Evaluator
	foreign   expr.Expr // met in the expression being checked
}

// label is the role of an expression in the problem.
type label struct {
	role, name string
	pos        *Position
}

func (l label) String() string { return strings.TrimSpace("the " + l.role + " " + l.name) }

func (v *validator) newScope(allows string, shared map[expr.Expr]bool) *scope {
	s := &scope{validator: v, allows: allows, symbols: map[expr.Expr]bool{}}
	s.evaluator.Symbol = func(symbol expr.Expr) (float64, bool) {
		value, constant := v.values[symbol]
		if !constant && !s.symbols[symbol] && !shared[symbol] {
			s.foreign = symbol
		}
		return value, constant && !math.IsNaN(value)
	}
	return s
}

// timeScope returns a new scope that has the ends of a phase's time.
func (v *validator) timeScope(ph *Phase, allows string, shared map[expr.Expr]bool) *scope {
	s := v.newScope(allows, shared)
	s.symbols[ph.Time.Initial.Expr], s.symbols[ph.Time.Final.Expr] = true, true
	return s
}

// check takes an expression that may be left out or infinite. It returns the value if constants alone decide it, and
// otherwise NaN.
func (s *scope) check(e expr.Expr, l label) float64 {
	if !e.Given() {
		return math.NaN()
	}
	s.foreign = expr.Expr{}
	switch value, known, err := s.evaluator.Value(e); {
	case s.foreign.Given():
		s.failForeign(l)
	case err != nil:
		s.fail(*l.pos, "%s is malformed: %v", l, err)
	case known && math.IsNaN(value):
		s.fail(*l.pos, "%s is not a number", l)
	case known:
		return value
	}
	return math.NaN()
}

func (s *scope) failForeign(l label) {
	// The expr package spells out a fault of construction as a symbol in angle brackets.
	if fault, ok := strings.CutPrefix(s.foreign.String(), "<"); ok {
		s.fail(*l.pos, "%s is malformed: %s", l, strings.TrimSuffix(fault, ">"))
		return
	}
	s.fail(*l.pos, "%s uses %s, but may use only %s", l, s.foreign, s.allows)
}

// optional takes an expression that may be left out, and that must be finite.
func (s *scope) optional(e expr.Expr, l label) float64 {
	value := s.check(e, l)
	if math.IsInf(value, 0) {
		s.fail(*l.pos, "%s is %v, not a finite number", l, value)
		return math.NaN()
	}
	return s.settle(e, value)
}

func (s *scope) require(e expr.Expr, l label) float64 {
	if !e.Given() {
		s.fail(*l.pos, "%s is not given", l)
	}
	return s.optional(e, l)
}

func (s *scope) bounds(lower, upper expr.Expr, name string, pos *Position) {
	s.settle(lower, s.check(lower, label{"lower bound of", name, pos}))
	s.settle(upper, s.check(upper, label{"upper bound of", name, pos}))
}

// settle keeps a value for the checks of ranges.
func (s *scope) settle(e expr.Expr, value float64) float64 {
	if _, plain := e.Float(); !plain && !math.IsNaN(value) && s.settled != nil {
		s.settled[e] = value
	}
	return value
}
