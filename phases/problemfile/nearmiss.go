package problemfile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// callHint translates a name that is called as on paper, where x(2) is a value at one time and x(t - 1) an earlier one.
func (c *context) callHint(n *syntax.Node) string {
	name := n.Path[0]
	e := c.find(name)
	if definers := c.definers(name); e == nil && len(definers) > 0 {
		e = definers[0]
	}
	if e == nil || len(n.Args) != 1 {
		return ""
	}
	argument := n.Args[0]
	offset, sign := c.shift(argument)
	switch inTime := e.kind&(kindVariable|kindLet) != 0; {
	case e.kind == kindConstant && c.isTime(argument) && c.discrete():
		return fmt.Sprintf("; write %s[%s] for its element at each step", name, argument.Path[0])
	case !inTime || c.isTime(argument):
	case sign == "-":
		return fmt.Sprintf("; write delay(%s, %s) for its earlier value, or %[1]s*(...) for a product", name, spelled(offset))
	case sign == "+" && c.discrete():
		return "; a state's value at the next step is its next"
	case argument.Kind == syntax.Number || c.allowed == ofEndpoints:
		return fmt.Sprintf("; write %s.at(%s) for its value at that time, %[1]s.initial or %[1]s.final for its ends, or %[1]s[0] for an element",
			name, spelled(argument))
	}
	return ""
}

func (c *context) isTime(n *syntax.Node) bool {
	if n.Kind != syntax.Name || len(n.Path) != 1 {
		return false
	}
	e := cmp.Or(c.find(n.Path[0]), c.phases[0].find(n.Path[0]))
	return e != nil && e.kind == kindTime
}

// shift returns the sign after time in a sum that starts with it, and the other term if there is only one.
func (c *context) shift(n *syntax.Node) (offset *syntax.Node, sign string) {
	if n.Kind != syntax.Chain || !c.isTime(n.Args[0]) {
		return nil, ""
	}
	if len(n.Args) == 2 {
		offset = n.Args[1]
	}
	return offset, n.Operators[0].Sign
}

// spelled writes a number or a plain name again.
func spelled(n *syntax.Node) string {
	switch {
	case n == nil:
	case n.Kind == syntax.Number:
		return strconv.FormatFloat(n.Value, 'g', -1, 64)
	case n.Kind == syntax.Name && len(n.Path) == 1:
		return n.Path[0]
	}
	return "..."
}

// overTime evaluates min or max. Among endpoint values, one of a single thing that varies is meant to be taken over time.
func overTime(f function, hint string) function {
	return function{f.least, f.most, func(c *context, n *syntax.Node) expr.Matrix {
		if len(n.Args) > 1 || c.allowed != ofEndpoints || isComprehension(n) {
			return f.call(c, n)
		}
		if varying := c.firstVarying(n.Args[0]); varying != nil {
			return c.failAt(n.At, "%s varies in time, and %s picks only among elements; write "+hint, varying.Path[0], n.Path[0], spelled(n.Args[0]))
		}
		return f.call(c, n)
	}}
}

// firstVarying returns a name of time, a variable or a let that the endpoint values would refuse, or nil.
func (c *context) firstVarying(n *syntax.Node) *syntax.Node {
	switch {
	case n.Kind == syntax.Generator, n.Kind == syntax.Call && (n.Path[0] == "peak" || c.function(n.Path[0]) != nil):
		return nil // these have their own rules for names
	case n.Kind == syntax.Name:
		if len(n.Path) == 1 && c.variesInTime(n.Path[0]) {
			return n
		}
	case n.Kind == syntax.Call, n.Kind == syntax.Chain, n.Kind == syntax.Negation, n.Kind == syntax.Index, n.Kind == syntax.List:
		for _, arg := range n.Args {
			if found := c.firstVarying(arg); found != nil {
				return found
			}
		}
	}
	return nil
}

func (c *context) variesInTime(name string) bool {
	if c.top.entries[name] != nil || slices.ContainsFunc(c.locals[c.base:], func(l local) bool { return l.name == name }) {
		return false
	}
	steady := func(e *entry) bool { return e.kind&(kindVariable|kindTime) == 0 && e.uses&^ofEndpoints == 0 }
	definers := c.definers(name)
	return len(definers) > 0 && !slices.ContainsFunc(definers, steady)
}
