package arcs

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// condition is a comparison or a sign of time and the states. Those of a control are none, since it can jump itself.
type condition struct {
	node     int       // in the graph of its phase
	function expr.Expr // the switching function, which is positive where a comparison holds
	sign     bool
	movable  bool // the solver's choices move its switches
}

// conditions are those of one phase, the innermost first.
type conditions struct {
	graph *expr.Graph // of what the program sees of the phase: first its rates and integrands, and then its paths
	paths []model.Row
	list  []condition
}

// findConditions returns those of a phase, which has none in discrete time.
func findConditions(in *model.Instance, ph *model.Phase) (c conditions, err error) {
	if ph.Discrete() {
		return c, nil
	}
	var outputs []expr.Expr
	for _, s := range ph.Source.States {
		outputs = append(outputs, s.Rate)
	}
	for _, i := range ph.Unknowns {
		outputs = append(outputs, ph.Source.Integrals[i].Integrand)
	}
	if ph.RunningCost.Given() {
		outputs = append(outputs, ph.RunningCost)
	}
	c.paths = slices.Concat(ph.Paths, ph.StatePaths)
	for _, row := range c.paths {
		outputs = append(outputs, row.Value)
	}
	c.graph, err = expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil || !slices.ContainsFunc(c.graph.Nodes, switches) {
		return c, err
	}
	uses := dependences(in, ph, c.graph)
	for i, n := range c.graph.Nodes {
		if switches(n) && uses[i]&(varies|controlled) == varies {
			c.list = append(c.list, condition{i, switchingFunction(n.Op, c.sources(n.Args)), n.Op == expr.OpSign, uses[i]&moves != 0})
		}
	}
	return c, nil
}

func (c conditions) sources(nodes []int) []expr.Expr {
	sources := make([]expr.Expr, len(nodes))
	for i, node := range nodes {
		sources[i] = c.graph.Nodes[node].Source
	}
	return sources
}

func switches(n expr.Node) bool {
	return n.Op == expr.OpLess || n.Op == expr.OpLessEqual || n.Op == expr.OpSign
}

func switchingFunction(op expr.Op, args []expr.Expr) expr.Expr {
	if op == expr.OpSign {
		return args[0]
	}
	return args[1].Sub(args[0])
}

// What a node depends on.
const (
	varies     uint8 = 1 << iota // time or a state
	controlled                   // a control or an algebraic
	moves                        // anything that the solver chooses
)

func dependences(in *model.Instance, ph *model.Phase, graph *expr.Graph) []uint8 {
	source, ofSymbol := ph.Source, map[expr.Expr]uint8{}
	for _, v := range slices.Concat(in.Globals, ph.Variables()) {
		ofSymbol[v.Expr] = moves
		if v.Role == model.RoleControl || v.Role == model.RoleAlgebraic {
			ofSymbol[v.Expr] |= controlled
		}
	}
	var stretched uint8
	if !in.IsConstant(ph.Start) || !in.IsConstant(ph.End) {
		stretched = moves
	}
	ofSymbol[source.Time.Expr] = varies | stretched
	for _, s := range source.States {
		ofSymbol[s.Expr] |= varies
		if s.Initial.Value.Given() && in.IsConstant(s.Initial.Value) { // it may be only a clock
			ofSymbol[s.Expr] = varies | stretched
		}
	}
	uses := make([]uint8, len(graph.Nodes))
	for spread := true; spread; {
		for i, n := range graph.Nodes {
			if i < graph.Inputs {
				uses[i] = ofSymbol[n.Source]
			}
			for _, arg := range n.Args {
				uses[i] |= uses[arg]
			}
		}
		spread = false
		for i, s := range source.States {
			if ofSymbol[s.Expr]&moves < uses[graph.Outputs[i]]&moves {
				ofSymbol[s.Expr] |= moves
				spread = true
			}
		}
	}
	return uses
}

// freeze gives each condition the value that it has in arc k, and ends the arc where the next switches.
func (r *Reformulation) freeze(part *phases.Phase, ph *model.Phase, k int) error {
	arc := r.Phases[ph.Index][k]
	if arc.Sides == nil {
		return nil
	}
	c, places := r.conditions[ph.Index], pointwise(part)
	outputs := reform.Values(places)
	for _, condition := range c.list {
		outputs = append(outputs, c.graph.Nodes[condition.node].Source, condition.function)
	}
	graph, err := expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil {
		return err
	}
	values := map[int]expr.Expr{}
	for i, condition := range c.list {
		value := float64(arc.Sides[i])
		if !condition.sign {
			value = max(value, 0)
		}
		values[graph.Outputs[len(places)+2*i]] = expr.Number(value)
	}
	frozen := graph.Rewrite(func(node int, _ []expr.Expr) expr.Expr { return values[node] })
	for i, place := range places {
		*place = frozen[i]
	}
	function := func(i int) expr.Expr { return frozen[len(places)+2*i+1] }
	if k+1 < len(r.Phases[ph.Index]) {
		r.reformed.Event(r.name(part, "switch"), phases.Equal(part.AtEnd(function(arc.Event)), expr.Num(0)))
	}
	for i, condition := range c.list {
		if r.Guarded && condition.movable {
			part.Path(r.name(part, fmt.Sprint("side ", i)), phases.AtLeast(function(i).Mul(expr.Num(arc.Sides[i])), expr.Num(0)))
		}
	}
	return nil
}

// name returns a new one for a constraint of an arc.
func (r *Reformulation) name(part *phases.Phase, what string) string {
	name := part.Name + reform.Marker + what
	r.own[name] = true
	return name
}

// pointwise returns the places of all the functions of a phase.
func pointwise(ph *phases.Phase) (places []*expr.Expr) {
	for _, s := range ph.States {
		places = append(places, &s.Rate)
	}
	for _, a := range ph.Algebraics {
		places = append(places, &a.Residual)
	}
	for _, integral := range ph.Integrals {
		places = append(places, &integral.Integrand)
	}
	for _, let := range ph.Lets {
		places = append(places, &let.Expr)
	}
	for _, path := range ph.Paths {
		places = append(places, &path.Value)
	}
	return places
}
