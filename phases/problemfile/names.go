package problemfile

import (
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// numbers are the names with fixed values. π is one only where the file does not define it.
var numbers = map[string]float64{"pi": math.Pi, "π": math.Pi, "deg": math.Pi / 180, "inf": math.Inf(1)}

var endNames = []string{"initial", "final"}

var roleLimits = map[kinds]string{
	ofConstants: "constants",
	ofFixed:     "constants",
	ofTime:      "constants and t",
	ofVariables: "t, the variables and lets of its phase, parameters and constants",
	ofEndpoints: "endpoint values, integrals, parameters and constants",
}

// name evaluates NAME, NAME.END, PHASE.NAME or PHASE.NAME.END.
func (c *context) name(n *syntax.Node) expr.Matrix {
	if m, found := c.local(n); found {
		return m
	}
	path := n.Path
	side := slices.Index(endNames, path[len(path)-1])
	switch {
	case slices.ContainsFunc(path, func(part string) bool { return c.excused[part] }):
		return faulty
	case len(path) == 1:
		return c.bare(n)
	case len(path) == 2 && side >= 0 && c.phase != nil && (c.allowed&kindTime != 0 || c.separatesExperiments()):
		return c.endValue(n, c.scope, path[0], side)
	case len(path) == 2 && side >= 0 && c.separatesExperiments() && len(c.phases) > 1:
		return c.failAt(n.At, "each experiment has its own %s.%s; name one, as in %s.%[1]s.%[2]s", path[0], path[1], c.phases[0].phase.Name)
	case len(path) == 2 && side >= 0:
		return c.endValue(n, c.phases[side*(len(c.phases)-1)], path[0], side)
	}
	defined := c.find(path[0]) != nil || len(c.definers(path[0])) > 0
	switch phase := c.phaseNamed(path[0]); {
	case phase == nil && len(path) == 2 && defined, phase != nil && len(path) == 3 && side < 0:
		last := path[len(path)-1]
		return c.failAt(n.At, "%s has .initial and .final, but no .%s%s", path[len(path)-2], last, suggest.Hint(last, endNames))
	case phase == nil && len(path) == 2 && (path[1] == "pi" || path[1] == "inf"):
		return c.failAt(n.At, "%s takes no prefix: write %[1]s, not %[2]s.%[1]s", path[1], path[0])
	case phase == nil:
		return c.failAt(n.At, "there is no phase %s%s", path[0], suggest.Hint(path[0], c.phaseNames()))
	case len(path) == 3:
		return c.endValue(n, phase, path[1], side)
	case len(path) > 3:
		return c.failAt(n.At, "too many dots; the longest name is like boost.m.final")
	case phase.find(path[1]) == nil:
		return c.failAt(n.At, "phase %s has no %s%s", path[0], path[1], suggest.Hint(path[1], phase.names()))
	case phase != c.scope && c.allowed != ofEndpoints:
		return c.failAt(n.At, "only the objective, events and boundary values can use a name from another phase")
	default:
		return c.use(n, phase.find(path[1]))
	}
}

func (c *context) bare(n *syntax.Node) expr.Matrix {
	name := n.Path[0]
	e := c.find(name)
	if e != nil && e.kind != kindIntegral && (!e.needsPhase || c.allowed != ofEndpoints) {
		return c.use(n, e)
	}
	definers := c.definers(name)
	value, isNumber := numbers[name]
	switch {
	case len(definers) == 0 && isNumber:
		return expr.Vector(expr.Num(value))
	case len(definers) == 0 && e != nil:
		return c.use(n, e)
	case len(definers) == 0 && name == "misfit" && c.fit != nil:
		return c.misfit(n)
	case len(definers) == 0:
		return c.failAt(n.At, "unknown name %s%s", name, c.nameHint(name))
	case c.allowed == ofEndpoints && (c.phase == nil || slices.ContainsFunc(definers, isIntegral)):
		return c.overPhases(n, definers)
	case (e == nil || e.needsPhase) && c.phase != nil:
		return c.failAt(n.At, "%s is not defined in phase %s, though it is in %s", name, c.phase.Name, definers[0].home.phase.Name)
	case definers[0].kind&c.allowed != 0:
		return c.failAt(n.At, "%s belongs to the phases, so %s at the top level cannot use it", name, c.role)
	}
	return c.refuse(n, definers[0].kind, "is")
}

func isIntegral(e *entry) bool { return e.kind == kindIntegral }

// definers returns the entry of each phase that defines a name.
func (r *reader) definers(name string) []*entry {
	var found []*entry
	for _, s := range r.phases {
		if e := s.entries[name]; e != nil {
			found = append(found, e)
		}
	}
	return found
}

// overPhases evaluates a name of the phases among endpoint values: an integral is summed over them, and anything
// else must be the same in all.
func (c *context) overPhases(n *syntax.Node, definers []*entry) expr.Matrix {
	c.spendAt(n.At, len(definers))
	notIntegral := func(e *entry) bool { return !isIntegral(e) }
	if integrals := slices.DeleteFunc(slices.Clone(definers), notIntegral); len(integrals) > 0 {
		sum := c.use(n, integrals[0])
		for _, e := range integrals[1:] {
			term := c.use(n, e)
			if !isFaulty(sum) && !isFaulty(term) && term.Len() != sum.Len() {
				return c.failAt(n.At, "the integral %s has different sizes in different phases", e.name)
			}
			sum = c.byElement(n.At, operators["+"], sum, term)
		}
		return sum
	}
	first := c.use(n, definers[0])
	for _, e := range definers[1:] {
		if other := c.use(n, e); isFaulty(first) || isFaulty(other) {
			return faulty
		} else if !c.same(n, first, other) {
			return c.failAt(n.At, "%s differs from phase to phase; name one, as in %s", e.name, e.home.qualify(e.name))
		}
	}
	return first
}

func (c *context) same(n *syntax.Node, a, b expr.Matrix) bool {
	both := append(a.Elements(), b.Elements()...)
	graph, err := expr.Flatten(expr.Symbols(both...), both)
	return err == nil && c.spendAt(n.At, len(graph.Nodes)) &&
		slices.Equal(graph.Outputs[:a.Len()], graph.Outputs[a.Len():])
}

func (c *context) use(n *syntax.Node, e *entry) expr.Matrix {
	if e.kind&c.allowed == 0 {
		return c.refuse(n, e.kind, "is")
	}
	c.resolve(e)
	e.used = true
	if foreign := e.uses &^ c.allowed; foreign != 0 && !isFaulty(e.value) {
		return c.refuse(n, foreign, "depends on")
	}
	c.uses |= e.uses
	return e.value
}

func (c *context) refuse(n *syntax.Node, kind kinds, verb string) expr.Matrix {
	name, advice := strings.Join(n.Path, "."), c.role+" may use only "+roleLimits[c.allowed]
	switch {
	case c.allowed == ofEndpoints && kind&(kindControl|kindAlgebraic) == 0:
		advice = "write " + name + ".initial or " + name + ".final"
	case c.allowed == ofEndpoints:
		advice += "; integrate it in [integrals], take its peak(...), or constrain it in [path]"
	case c.role == "a let" && kind == kindEnd:
		advice += "; put it in the objective or event itself, or add a parameter and fix the endpoint at it"
	case c.allowed == ofVariables && kind == kindEnd:
		advice += "; add a parameter, and fix the endpoint at it"
	case c.allowed == ofVariables && kind == kindIntegral:
		advice += "; constrain it in [events], or make it a state"
	case c.role == "an index" && kind&kindTime != 0 && !c.discrete():
		advice += `; for data in continuous time, use a table with method = "previous"`
	case c.allowed == ofFixed && c.role == "a bound":
		advice += "; write this limit in [path] or [events]"
	}
	return c.failAt(n.At, "%s %s %s; %s", name, verb, kind, advice)
}

func (s *scope) names() []string {
	var names []string
	for _, e := range slices.Concat(s.order, s.top.order) {
		names = append(names, e.name)
	}
	return names
}

var nameHints = map[string]string{
	"e": "write exp(1) for Euler's number", "time": "time is t", "tf": "the final time is t.final",
	"t0": "the initial time is t.initial",
}

func (c *context) nameHint(name string) string {
	candidates := c.names()
	for _, l := range c.locals[c.base:] {
		candidates = append(candidates, l.name)
	}
	if c.allowed == ofEndpoints {
		for _, s := range c.phases {
			for _, e := range s.order {
				candidates = append(candidates, e.name)
			}
		}
	}
	_, isFunction := functions[name]
	near := suggest.Hint(name, append(candidates, reserved...))
	switch {
	case isFunction || c.function(name) != nil || c.table(name) != nil:
		return "; it is a function, so write " + name + "(...)"
	case near == "" && nameHints[name] != "":
		return "; " + nameHints[name]
	}
	return near
}
