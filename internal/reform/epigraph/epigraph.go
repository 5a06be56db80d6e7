// Package epigraph takes the nonsmooth terms out of a problem, so that Newton's method can converge where the optimum
// sits on a kink.
//
// Each term becomes an unknown s that is kept in its epigraph, or for a min in its hypograph:
//
//	abs(a)      s >= a, s >= -a
//	max(a, b)   s >= a, s >= b
//	min(a, b)   s <= a, s <= b
//	norm(v)     s >= 0, v = s·d, d·d <= 1, with a new direction d
//
// The reformed problem allows all that the original does, and more. An optimum of it at which each s equals its term,
// as [Reformulation.Discrepancy] measures, is therefore an optimum of the original.
package epigraph

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Scope says which terms to replace. Each is replaced wherever the dynamics, an integrand or the objective use it.
type Scope uint8

// The scopes.
const (
	Costs Scope = iota // those in the objective and what it sums, but no norm, which is often not zero and is slow to solve so
	All                // norms too, and the terms in the dynamics and the other integrals
)

// Reformulation implements [reform.Reformulation].
type Reformulation struct {
	// Terms are the nonsmooth expressions that were replaced.
	Terms []expr.Expr

	original, reformed *phases.Problem
	scope              Scope
	values             map[expr.Expr]expr.Expr // of the new unknowns, in the terms of the original
}

// New replaces the nonsmooth terms of a valid problem, which it leaves as it was.
func New(original *phases.Problem, scope Scope) (*Reformulation, error) {
	reformed := *original
	p := &Reformulation{reformed: &reformed, original: original, scope: scope, values: map[expr.Expr]expr.Expr{}}
	p.reformed.Phases, p.reformed.Parameters, p.reformed.Events = nil, slices.Clip(p.reformed.Parameters), slices.Clip(p.reformed.Events)
	known := map[expr.Expr]bool{}
	for _, c := range original.Constants {
		known[c.Expr] = true
	}
	for _, ph := range original.Phases {
		known[ph.Time.Expr] = true
		if err := p.addPhase(ph, known); err != nil {
			return nil, err
		}
	}
	objective := []expr.Expr{p.reformed.Objective.Value}
	objective, err := p.replace(objective, objective, known, p.reformed.Parameter, p.reformed.Event)
	if err != nil {
		return nil, err
	}
	p.reformed.Objective.Value = objective[0]
	return p, nil
}

// Problem implements [reform.Reformulation].
func (p *Reformulation) Problem() *phases.Problem { return p.reformed }

// Origin implements [reform.Reformulation].
func (p *Reformulation) Origin(phase int) int { return phase }

func (p *Reformulation) String() string {
	what := p.Terms[0].String()
	if more := len(p.Terms) - 1; more > 0 {
		what = fmt.Sprintf("each of %s and %d more", what, more)
	}
	return what + " is nonsmooth, so it became an unknown of its own that its epigraph bounds"
}

func (p *Reformulation) addPhase(original *phases.Phase, known map[expr.Expr]bool) error {
	ph := *original
	if ph.Follows != nil {
		ph.Follows = p.reformed.Phases[slices.Index(p.original.Phases, ph.Follows)]
	}
	ph.States, ph.Integrals, ph.Controls, ph.Paths = copies(ph.States), copies(ph.Integrals), slices.Clip(ph.Controls), slices.Clip(ph.Paths)
	p.reformed.Phases = append(p.reformed.Phases, &ph)

	outputs := values(functions(&ph))
	chosen := outputs
	if p.scope == Costs {
		chosen = p.runningCosts(&ph, outputs)
	}
	outputs, err := p.replace(outputs, chosen, known, func(name string) *phases.Variable { return &ph.Control(name).Variable }, ph.Path)
	if err != nil {
		return err
	}
	for i, function := range functions(&ph) {
		*function = outputs[i]
	}
	return nil
}

// runningCosts picks from the functions of a phase those that the objective sums: its integrands, and the rates of its
// states that only keep a tally, in that nothing reads them or they read no other state.
func (p *Reformulation) runningCosts(ph *phases.Phase, functions []expr.Expr) (chosen []expr.Expr) {
	costs, read := expr.Symbols(p.reformed.Objective.Value), expr.Symbols(functions...)
	counted := map[string]bool{} // by name, since a tally goes on from phase to phase
	for _, other := range p.original.Phases {
		for _, s := range other.States {
			counted[s.Name] = counted[s.Name] || slices.Contains(costs, s.Final.Expr)
		}
	}
	for i, s := range ph.States {
		if !counted[s.Name] {
			continue
		}
		own := expr.Symbols(functions[i])
		readsOther := slices.ContainsFunc(ph.States, func(other *phases.State) bool { return other != s && slices.Contains(own, other.Expr) })
		if !readsOther || !slices.Contains(read, s.Expr) {
			chosen = append(chosen, functions[i])
		}
	}
	for _, integral := range ph.Integrals {
		if slices.Contains(costs, integral.Expr) {
			chosen = append(chosen, integral.Integrand)
		}
	}
	return chosen
}

// functions returns the dynamics of a phase, and then its integrands.
func functions(ph *phases.Phase) []*expr.Expr {
	var all []*expr.Expr
	for _, s := range ph.States {
		if ph.Discrete() {
			all = append(all, &s.Next)
		} else {
			all = append(all, &s.Rate)
		}
	}
	for _, integral := range ph.Integrals {
		all = append(all, &integral.Integrand)
	}
	return all
}

// replace returns the outputs with a new unknown in place of each term that the chosen among them use.
func (p *Reformulation) replace(outputs, chosen []expr.Expr, known map[expr.Expr]bool,
	unknown func(name string) *phases.Variable, require func(string, phases.Relation) *phases.Constraint,
) ([]expr.Expr, error) {
	graph, err := expr.Flatten(expr.Symbols(outputs...), slices.Concat(outputs, chosen))
	if err != nil {
		return nil, err
	}
	terms, operands := p.findTerms(graph, graph.Outputs[len(outputs):], known), make([][]expr.Expr, len(graph.Nodes))
	return graph.Rewrite(func(node int, args []expr.Expr) expr.Expr {
		operands[node] = args
		if !terms[node] {
			return expr.Expr{}
		}
		n, name := graph.Nodes[node], fmt.Sprint(reform.Marker, len(p.Terms))
		s := unknown(name)
		p.Terms, p.values[s.Expr] = append(p.Terms, n.Source), n.Source
		relations := sides(n.Op, s, args)
		if n.Op == expr.OpSqrt {
			length := expr.Number(0)
			for i, square := range summands(graph, n.Args[0]) {
				d := unknown(fmt.Sprintf("%s direction[%d]", name, i))
				d.Scale, p.values[d.Expr] = expr.Number(1), graph.Nodes[graph.Nodes[square].Args[0]].Source.Div(n.Source)
				relations, length = append(relations, phases.Equal(operands[square][0].Sub(s.Mul(d)), expr.Num(0))), length.Add(d.Mul(d))
			}
			s.Min, relations = expr.Number(0), append(relations, phases.AtMost(length, expr.Num(1)))
		}
		for i, relation := range relations {
			require(fmt.Sprint(name, "/", i), relation)
		}
		return s.Expr
	})[:len(outputs)], nil
}

// sides returns the relations that keep s beside an abs, max or min.
func sides(op expr.Op, s *phases.Variable, args []expr.Expr) []phases.Relation {
	switch op {
	case expr.OpAbs:
		return []phases.Relation{phases.AtLeast(s, args[0]), phases.AtLeast(s, args[0].Neg())}
	case expr.OpMax:
		return []phases.Relation{phases.AtLeast(s, args[0]), phases.AtLeast(s, args[1])}
	case expr.OpMin:
		return []phases.Relation{phases.AtMost(s, args[0]), phases.AtMost(s, args[1])}
	default:
		return nil
	}
}

func copies[T any](originals []*T) []*T {
	all := make([]*T, len(originals))
	for i, original := range originals {
		all[i] = new(*original)
	}
	return all
}

func values(functions []*expr.Expr) []expr.Expr {
	all := make([]expr.Expr, len(functions))
	for i, function := range functions {
		all[i] = *function
	}
	return all
}
