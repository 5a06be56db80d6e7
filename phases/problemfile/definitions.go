package problemfile

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// definition is an entry of [functions]. A call evaluates its body among the names of the caller's phase.
type definition struct {
	name      string
	arguments []string
	body      *document.Value
	// values are those of a function without arguments. It is evaluated once, so a generated file can share terms by it.
	values map[setting]operand
}

// setting is all that the value of a function without arguments depends on.
type setting struct {
	scope                 *scope
	allowed, outerAllowed kinds
}

// collectFunctions enters the [functions] of the top level or of a phase.
func (s *scope) collectFunctions(parent *document.Value) {
	s.definitions = map[string]*definition{}
	for _, field := range s.section(parent, "functions").Fields() {
		if !s.spend(entryCost, field.KeyPos) {
			return
		}
		d := s.readSignature(field)
		if d == nil {
			s.excused[functionName(field.Key)] = true
			continue
		}
		pos := field.KeyPos()
		switch earlier, table := s.definitions[d.name], s.tables[d.name]; {
		case earlier != nil:
			s.fail(pos, "%s is already a function, %s", d.name, onLine(earlier.body.KeyPos(), pos))
		case table != nil:
			s.fail(pos, "%s is already a table, %s", d.name, onLine(table.field.KeyPos(), pos))
		}
		s.definitions[d.name] = d
		s.eachUse(field, nil, func(*syntax.Node) {}) // a function that nothing calls must parse too
	}
}

func (r *reader) readSignature(field *document.Value) *definition {
	head, err := syntax.Parse(field.Key)
	isName := func(n *syntax.Node) bool { return n.Kind == syntax.Name && len(n.Path) == 1 }
	if err != nil || head.Kind != syntax.Call || slices.ContainsFunc(head.Args, func(n *syntax.Node) bool { return !isName(n) }) {
		r.fail(field.KeyPos(), `a function is written with the names of its arguments, as in "drag(v, h)" = "..."`)
		return nil
	}
	d := &definition{name: head.Path[0], body: field, values: map[setting]operand{}}
	if d.name == "if" {
		r.fail(field.KeyPos(), "if cannot be defined again; choose another name")
		return nil
	}
	for _, arg := range head.Args {
		name := arg.Path[0]
		if slices.Contains(d.arguments, name) {
			r.fail(field.KeyPos(), "%s has two arguments named %s", d.name, name)
			return nil
		}
		d.arguments = append(d.arguments, name)
	}
	return d
}

// function returns the file's own function with a name, or nil.
func (s *scope) function(name string) *definition {
	s.readStored()
	return cmp.Or(s.definitions[name], s.top.definitions[name])
}

// eachUse calls visit with the names and calls in a value, but for the names that are bound.
func (r *reader) eachUse(v *document.Value, bound []string, visit func(*syntax.Node)) {
	if v.Kind == document.String {
		if tree := r.parse(v); tree != nil {
			tree.Uses(bound, visit)
		}
	}
	if v.Kind == document.List {
		for _, item := range v.Items {
			r.eachUse(item, bound, visit)
		}
	}
}

// inputsOf returns the names that a constant uses, through the functions of the top level too, and what it calls.
func (r *reader) inputsOf(constant *entry) (names, called []string) {
	seenNames, seenCalls := map[string]bool{}, map[string]bool{}
	visit := func(n *syntax.Node) {
		switch name := n.Path[0]; {
		case n.Kind == syntax.Name && !seenNames[name]:
			seenNames[name], names = true, append(names, name)
		case n.Kind == syntax.Call && !seenCalls[name]:
			seenCalls[name], called = true, append(called, name)
		}
	}
	r.eachUse(constant.definition, nil, visit)
	for i := 0; i < len(called); i++ { // the list grows while it is walked
		const bytesPerOperation = 64
		if d := r.top.definitions[called[i]]; d != nil && r.spend(1+len(d.body.Text)/bytesPerOperation, constant.field.KeyPos) {
			r.eachUse(d.body, d.arguments, visit)
		}
	}
	return names, called
}

func (c *context) callDefinition(n *syntax.Node, d *definition) expr.Matrix {
	if first := slices.IndexFunc(c.calls, func(active call) bool { return active.function == d }); first >= 0 {
		var chain strings.Builder
		for _, active := range c.calls[first:] {
			chain.WriteString(active.function.name + " -> ")
		}
		return c.failAt(n.At, "a function cannot call itself, as in the cycle %.200s%s; recursion is not allowed", chain.String(), d.name)
	}
	if len(c.calls) >= maxCalls && len(d.arguments) > 0 {
		return c.failAt(n.At, "functions call one another deeper than the limit of %d", maxCalls)
	}
	if !c.takes(n, len(d.arguments), len(d.arguments)) || !c.spendAt(n.At, 1+len(n.Args)) {
		return faulty
	}
	arguments := make([]local, len(n.Args))
	for i, arg := range n.Args {
		arguments[i].name = d.arguments[i]
		arguments[i].operand, _ = c.trace(func() expr.Matrix { return c.loose(arg) })
	}
	if slices.ContainsFunc(arguments, func(l local) bool { return isBroken(l.value) }) {
		return faulty
	}
	if len(arguments) > 0 {
		return c.expand(n, d, arguments)
	}
	key := setting{c.scope, c.allowed, c.outerAllowed}
	result, known := d.values[key]
	if !known {
		result, _ = c.trace(func() expr.Matrix { return c.expand(n, d, nil) })
		d.values[key] = result
	}
	c.uses |= result.uses
	return result.value
}

func (c *context) expand(n *syntax.Node, d *definition, arguments []local) expr.Matrix {
	caller := call{function: d, source: c.source, at: n.At, base: c.base}
	c.calls, c.base, c.locals = append(c.calls, caller), len(c.locals), append(c.locals, arguments...)
	result := c.looseValue(d.body)
	c.calls, c.locals = c.calls[:len(c.calls)-1], c.locals[:c.base]
	c.base, c.source = caller.base, caller.source
	return result
}
