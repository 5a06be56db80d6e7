package problemfile

import (
	"fmt"
	"math"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// operand is a value and all that it depends on.
type operand struct {
	value expr.Matrix
	uses  kinds
}

// local is the variable of a loop or an argument of a function.
type local struct {
	name string
	operand
}

// call is a call of one of the file's functions whose body is being evaluated.
type call struct {
	function *definition
	source   *document.Value // of the caller
	at       int
	base     int // the caller's
}

// expansion is the state of the loops and calls around the node being evaluated.
type expansion struct {
	locals []local
	base   int // the first local in sight, as a function does not see those of its caller
	calls  []call
	// outermost is the first local that the node has used so far, or len(locals) and more for none.
	outermost int
	// invariants are the nodes that use no local, so that diff(x)[i] in a loop costs one diff.
	invariants map[invariant]operand
}

type invariant struct {
	node    *syntax.Node
	allowed kinds
}

// local evaluates a name that starts with that of a local.
func (c *context) local(n *syntax.Node) (m expr.Matrix, found bool) {
	for i := len(c.locals) - 1; i >= c.base; i-- {
		l := &c.locals[i]
		if l.name != n.Path[0] {
			continue
		}
		c.outermost = min(c.outermost, i)
		if len(n.Path) > 1 {
			return c.failAt(n.At, "%s stands for a value here, so it has no .%s; use the endpoint value in its place", l.name, n.Path[1]), true
		}
		if foreign := l.uses &^ c.allowed; foreign != 0 {
			return c.refuse(n, foreign, "depends on"), true
		}
		c.uses |= l.uses
		return l.value, true
	}
	return faulty, false
}

// trace evaluates something, and tells what it alone depends on and whether it used a local from around it.
func (c *context) trace(evaluate func() expr.Matrix) (result operand, usesLocal bool) {
	uses, outermost := c.uses, c.outermost
	c.uses, c.outermost = 0, math.MaxInt
	result.value = evaluate()
	result.uses, usesLocal = c.uses, c.outermost < len(c.locals)
	c.uses, c.outermost = c.uses|uses, min(c.outermost, outermost)
	return result, usesLocal
}

// once evaluates a node within a loop or a function, and keeps its value if no local decides it.
func (c *context) once(n *syntax.Node) expr.Matrix {
	key := invariant{n, c.allowed}
	if known, ok := c.invariants[key]; ok {
		c.uses |= known.uses
		return known.value
	}
	result, usesLocal := c.trace(func() expr.Matrix { return c.evaluate(n) })
	if !usesLocal {
		if c.invariants == nil {
			c.invariants = map[invariant]operand{}
		}
		c.invariants[key] = result
	}
	return result.value
}

// fail reports a fault with the values of the loops, and the calls, that led to it.
func (c *context) fail(pos phases.Position, format string, args ...any) {
	const mostCalls = 3
	if c.halted {
		return
	}
	var trail []string
	locals, base := c.locals, c.base
	for i := len(c.calls); ; i-- {
		if values := c.describe(locals[base:]); values != "" {
			trail = append(trail, "where "+values)
		}
		if i == 0 {
			break
		}
		from := c.calls[i-1]
		if len(c.calls)-i < mostCalls {
			trail = append(trail, fmt.Sprintf("in %s, called %s", from.function.name, onLine(from.source.PosWithin(from.at), pos)))
		}
		locals, base = locals[:base], from.base
	}
	if len(trail) > 0 {
		format, args = format+" (%.500s)", append(args, strings.Join(trail, ", "))
	}
	c.reader.fail(pos, format, args...)
}

// onLine names a place in a message about another.
func onLine(place, from phases.Position) string {
	if place.File != from.File {
		return fmt.Sprintf("on line %d of %s", place.Line, place.File)
	}
	return fmt.Sprintf("on line %d", place.Line)
}

// describe lists the locals that are known numbers.
func (c *context) describe(locals []local) string {
	var values []string
	for _, l := range locals {
		if l.value.Len() != 1 {
			continue
		}
		if value, err := expr.Value(l.value.At(0), c.values); err == nil {
			values = append(values, fmt.Sprintf("%s = %v", l.name, value))
		}
	}
	return strings.Join(values, ", ")
}

// generate returns the values of a comprehension, or one that is faulty.
func (c *context) generate(n *syntax.Node) []expr.Matrix {
	var items []expr.Matrix
	sound := c.clauses(n.Args[1:], func() bool {
		items = append(items, c.loose(n.Args[0]))
		return !isBroken(items[len(items)-1])
	})
	if !sound {
		return []expr.Matrix{faulty}
	}
	return items
}

// clauses runs body for each turn of the loops that passes the conditions. It stops at the first fault.
func (c *context) clauses(clauses []*syntax.Node, body func() (sound bool)) (sound bool) {
	if len(clauses) == 0 {
		return body()
	}
	clause := clauses[0]
	if clause.Kind != syntax.Loop {
		truth, ok := c.fixed(clause, "the condition of a loop", c.condition)
		return ok && (truth == 0 || c.clauses(clauses[1:], body))
	}
	name, over := clause.Path[0], clause.Args[0]
	list, _ := c.trace(func() expr.Matrix {
		if over.Kind == syntax.Call && over.Path[0] == "range" {
			return c.builtIn(over, functions["range"])
		}
		return c.loose(over)
	})
	turns, _ := list.value.Dims()
	if isBroken(list.value) || !c.spendAt(clause.At, turns) {
		return false
	}
	slot := len(c.locals)
	defer func() { c.locals = c.locals[:slot] }()
	for i := range turns {
		c.locals = append(c.locals[:slot], local{name, operand{list.value.Row(i), list.uses}})
		if !c.clauses(clauses[1:], body) {
			return false
		}
	}
	return true
}

// choose evaluates if(...). A condition on locals that constants decide is settled here, and the other branch is not
// read. Any other stays in the model, so that its constants can still change.
func (c *context) choose(n *syntax.Node) expr.Matrix {
	condition, usesLocal := c.trace(func() expr.Matrix { return c.condition(n.Args[0]) })
	if usesLocal && isFaulty(condition.value) {
		return faulty
	}
	if !usesLocal || condition.uses&^kindConstant != 0 || condition.value.Len() != 1 {
		return c.byElement(n.At, func(e []expr.Expr) expr.Expr { return expr.If(e[0], e[1], e[2]) },
			condition.value, c.loose(n.Args[1]), c.loose(n.Args[2]))
	}
	switch truth := c.numbers(condition.value, c.place(n.At)); {
	case truth == nil:
		return faulty
	case math.IsNaN(truth[0]):
		return c.failAt(n.At, "this condition has no value: a side is not a number")
	case truth[0] != 0:
		return c.loose(n.Args[1])
	}
	return c.loose(n.Args[2])
}
