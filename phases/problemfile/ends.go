package problemfile

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// end holds the values of a phase at its start or at its end.
type end struct {
	symbols map[expr.Expr]expr.Expr
	values  map[*entry]expr.Matrix
}

func (c *context) endValue(n *syntax.Node, phase *scope, name string, side int) expr.Matrix {
	e := phase.find(name)
	if e != nil && e.kind == kindLet && c.allowed&kindEnd != 0 {
		c.resolve(e)
	}
	switch {
	case e != nil && e.kind == kindTime && phase == c.scope && c.allowed&kindTime != 0:
		c.uses |= kindSpan
		return phase.atEnd(e, side)
	case c.allowed&kindEnd == 0:
		return c.refuse(n, kindEnd, "is")
	case e == nil:
		return c.missingAtEnd(n, phase, name, side)
	case e.kind&(kindConstant|kindParameter) != 0:
		return c.use(n, e)
	case e.kind == kindIntegral:
		return c.failAt(n.At, "%s is an integral; its name alone stands for its value", name)
	case isFaulty(e.value):
		return faulty
	}
	c.uses, e.used = c.uses|kindEnd, true
	defer c.placeOperations(phase, n.At)()
	return phase.atEnd(e, side)
}

func (c *context) missingAtEnd(n *syntax.Node, phase *scope, name string, side int) expr.Matrix {
	switch definers := c.definers(name); {
	case len(definers) > 0:
		other := definers[side*(len(definers)-1)].home
		return c.failAt(n.At, "phase %s has no %s; did you mean %s.%s?", phase.phase.Name, name, other.qualify(name), endNames[side])
	case c.phaseNamed(name) != nil:
		return c.failAt(n.At, "%s is a phase; did you mean %[1]s.t.%s?", name, endNames[side])
	}
	return c.failAt(n.At, "unknown name %s%s", name, phase.context(c.role, c.allowed).nameHint(name))
}

func (s *scope) end(side int) *end {
	if s.ends[side] == nil {
		t := &s.phase.Time
		symbols := map[expr.Expr]expr.Expr{t.Expr: [...]expr.Expr{t.Initial.Expr, t.Final.Expr}[side]}
		for _, state := range s.phase.States {
			symbols[state.Expr] = [...]expr.Expr{state.Initial.Expr, state.Final.Expr}[side]
		}
		s.ends[side] = &end{symbols, map[*entry]expr.Matrix{}}
	}
	return s.ends[side]
}

// atEnd returns the endpoint value of time, a variable or a let. It takes all lets of states at once, since one by one
// would redo what they share.
func (s *scope) atEnd(e *entry, side int) expr.Matrix {
	at := s.end(side)
	if value, done := at.values[e]; done {
		return value
	}
	batch := []*entry{e}
	if e.kind == kindLet && e.uses&(kindControl|kindAlgebraic) == 0 {
		batch = slices.DeleteFunc(slices.Clone(s.order), func(other *entry) bool {
			return other.kind != kindLet || isFaulty(other.value) || other.uses&(kindControl|kindAlgebraic) != 0
		})
	}
	var elements []expr.Expr
	for _, member := range batch {
		elements = append(elements, member.value.Elements()...)
	}
	s.addEndSymbols(side, elements)
	elements = expr.Substitute(at.symbols, elements...)
	for _, member := range batch {
		at.values[member], elements = reshape(member.value, elements), elements[member.value.Len():]
	}
	return at.values[e]
}

// addEndSymbols finds the end values of the controls, algebraics and operations that some expressions use.
func (s *scope) addEndSymbols(side int, elements []expr.Expr) {
	at := s.end(side)
	for _, symbol := range expr.Symbols(elements...) {
		if _, known := at.symbols[symbol]; !known && s.constants[symbol] == nil {
			at.symbols[symbol] = [...]func(expr.Term) expr.Expr{s.phase.AtStart, s.phase.AtEnd}[side](symbol)
		}
	}
}
