package integer

import (
	"math"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// integers lets a type embed a [Problem] and still have a method of that name.
type integers = Problem

// narrowed is the problem within a box. What the box fixes stays as a variable that nothing uses, and its value takes
// its place.
type narrowed struct {
	*integers
	box       Box
	constants *reform.Constants
	own       *phases.Problem
	open      [][]*Control       // by phase, those that are not fixed
	steps     []func() expr.Expr // by phase, the number of the step in it
}

func (p *Problem) narrow(box Box, constants *reform.Constants) (*narrowed, error) {
	if slices.ContainsFunc(box, Domain.Empty) {
		return nil, excluded("their initial and final values", phases.Position{})
	}
	n := &narrowed{integers: p, box: box, constants: constants, own: reform.Clone(p.source()), open: make([][]*Control, len(p.Controls))}
	parameters := map[expr.Expr]expr.Expr{}
	for i, slot := range p.Slots {
		if slot.Control != nil {
			break
		}
		v := n.own.Parameters[slot.Parameter]
		box[i].bound(v)
		if box[i].Fixed() {
			parameters[v.Expr] = v.Min
		}
	}
	if len(parameters) > 0 {
		settle(reform.EndpointPlaces(n.own), parameters)
		if err := liftDecided(n.own.Events, constants); err != nil {
			return nil, err
		}
	}
	for i, ph := range n.own.Phases {
		ph.Paths = rowsOf(p.Model.Phases[i])
		n.steps = append(n.steps, sync.OnceValue(func() expr.Expr { return n.counter(i) }))
		settle(reform.PointwisePlaces(ph), parameters)
		if err := n.narrowPhase(i); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// rowsOf returns the path constraints of a phase as results name them, which must not change when a side becomes a number.
func rowsOf(ph *model.Phase) (paths []*phases.Constraint) {
	for _, row := range slices.Concat(ph.Paths, ph.StatePaths) {
		if !row.Equation {
			r := phases.Relation{Lower: row.Lower, Value: row.Value, Upper: row.Upper}
			paths = append(paths, &phases.Constraint{Name: row.Name, Relation: r, Pos: row.Pos})
		}
	}
	return paths
}

const counterName = "the step"

// counter returns the number of the step in a phase. That takes a state if the phase starts at a free time.
func (n *narrowed) counter(phase int) expr.Expr {
	ph := n.own.Phases[phase]
	if start := n.starts[phase]; !math.IsNaN(start) {
		return ph.Time.Sub(expr.Num(start))
	}
	s := ph.State(counterName)
	s.Next, s.Guess.Knots = s.Add(expr.Num(1)), []expr.Expr{expr.Number(0), ph.Time.Steps}
	s.Initial.Fix(0)
	return s.Expr
}

func (n *narrowed) narrowPhase(phase int) error {
	ph, with := n.own.Phases[phase], map[expr.Expr]expr.Expr{}
	for _, c := range n.Controls[phase] {
		if c.Kind == Held {
			n.hold(ph.States[c.index], c)
		}
		switch {
		case c.Kind == Free || !n.slotsOf(c, n.box).Fixed():
			n.open[phase] = append(n.open[phase], c)
		case c.Kind == Held:
			with[c.symbol] = c.term(n.box[c.Slot].Lower)
		default:
			with[c.symbol] = n.fixedSteps(c)
			c.Only(n.box[c.Slot].Lower).bound(&ph.Controls[c.index].Variable)
		}
	}
	pieces := n.piecesOfPaths(phase)
	settle(reform.PointwisePlaces(ph), with)
	for path, piece := range pieces {
		path.Value = path.Value.Add(piece.Sub(piece))
	}
	if ph.Discrete() && len(with) > 0 {
		if err := n.liftStepwise(phase); err != nil {
			return err
		}
	}
	return liftDecided(ph.Paths, n.constants)
}

// piecesOfPaths returns a held control of each path that also uses time and another state. The path must go on naming
// it, for the model to read a step in time on the side of the piece.
func (n *narrowed) piecesOfPaths(phase int) map[*phases.Constraint]expr.Expr {
	ph, pieces := n.own.Phases[phase], map[*phases.Constraint]expr.Expr{}
	held := map[expr.Expr]bool{}
	for _, c := range n.Controls[phase] {
		held[c.symbol] = c.Kind == Held
	}
	for _, path := range ph.Paths {
		symbols := expr.Symbols(path.Value)
		piece := slices.IndexFunc(symbols, func(symbol expr.Expr) bool { return held[symbol] })
		if piece < 0 || !slices.Contains(symbols, ph.Time.Expr) {
			continue
		}
		if slices.ContainsFunc(ph.States, func(s *phases.State) bool { return !held[s.Expr] && slices.Contains(symbols, s.Expr) }) {
			pieces[path] = symbols[piece]
		}
	}
	return pieces
}

// hold moves the bounds of a held control to the start of its piece, since at every node they would be redundant.
func (n *narrowed) hold(s *phases.State, c *Control) {
	d := n.box[c.Slot]
	if len(s.Guess.Knots) == 0 && d.Finite() { // as its bounds would have given it
		s.GuessValues((d.Lower + d.Upper) / 2)
	}
	if !s.Scale.Given() && c.Finite() {
		s.Scale = expr.Number(max(math.Abs(c.Lower), math.Abs(c.Upper), c.Spacing()))
	}
	s.Min, s.Max = expr.Expr{}, expr.Expr{}
	if n.Slots[c.Slot].Control == c {
		s.Initial.BoundBy(d.term(d.Lower), d.term(d.Upper))
	}
}

// fixedSteps returns the value at each step of a control that the box fixes.
func (n *narrowed) fixedSteps(c *Control) expr.Expr {
	slots, step := n.slotsOf(c, n.box), n.steps[c.Phase]
	e := ofStep(step, len(slots), func(k int) float64 { return slots[k].Lower })
	for _, value := range c.listed {
		if _, plain := c.terms[value].Float(); !plain { // it adds nothing but a derivative
			taken := ofStep(step, len(slots), func(k int) float64 { return truth(slots[k].Lower == value) })
			e = e.Add(taken.Mul(c.terms[value].Sub(expr.Num(value))))
		}
	}
	return e
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// liftStepwise is [liftDecided] for the constraints that the step alone decides.
func (n *narrowed) liftStepwise(phase int) error {
	ph := n.own.Phases[phase]
	steps := int(math.Round(n.constants.Value(ph.Time.Steps)))
	for _, path := range ph.Paths {
		symbols := expr.Symbols(sides(path.Relation)...)
		unknown := func(symbol expr.Expr) bool { return symbol != ph.Time.Expr && !n.constants.Has(symbol) }
		if math.IsNaN(n.starts[phase]) || slices.ContainsFunc(symbols, unknown) {
			continue
		}
		r := newRelation(path.Relation, []expr.Expr{ph.Time.Expr}, n.constants)
		for k := range steps {
			r.inputs[0] = n.starts[phase] + float64(k)
			if r.excess() > slight {
				return excluded(path.Name, path.Pos)
			}
		}
		lift(path)
	}
	return nil
}

// relation evaluates a constraint.
type relation struct {
	graph  *expr.Graph
	inputs []float64
}

// newRelation has some symbols as its first inputs, and gives the constants their values.
func newRelation(r phases.Relation, first []expr.Expr, constants *reform.Constants) relation {
	outputs := []expr.Expr{r.Lower, r.Value, r.Upper}
	for i, sign := range []int{-1, 0, 1} {
		if !outputs[i].Given() {
			outputs[i] = expr.Number(math.Inf(sign))
		}
	}
	own := relation{graph: flatten(first, outputs)}
	for _, input := range own.graph.Nodes[:own.graph.Inputs] {
		own.inputs = append(own.inputs, constants.Value(input.Source))
	}
	return own
}

func (r relation) excess() float64 {
	values := r.graph.Eval(r.inputs)
	return excess(values[0], values[1], values[2])
}

// restore writes what the box fixes into a copied solution, exactly, and gives the variables their limits back.
func (n *narrowed) restore(s *phases.Solution) {
	s.Parameters = slices.Clone(s.Parameters)
	for i, slot := range n.Slots {
		if slot.Control == nil && n.box[i].Fixed() {
			s.Parameters[slot.Parameter].Value = n.box[i].Lower
		}
	}
	for i, tr := range s.Phases {
		for _, c := range n.Controls[i] {
			if c.Kind != Free && !slices.Contains(n.open[i], c) {
				slots := n.slotsOf(c, n.box)
				overwrite(tr, c.Name, func(node int) float64 { return slots[min(node, len(slots)-1)].Lower })
			}
		}
	}
}

// overwrite gives a variable of a copied trajectory a value at each node.
func overwrite(tr *phases.Trajectory, name string, value func(node int) float64) {
	for _, group := range []*phases.Named[[]float64]{&tr.States, &tr.Controls, &tr.StatePieces.Values, &tr.ControlPieces.Values} {
		i := slices.IndexFunc(*group, func(series phases.Item[[]float64]) bool { return series.Name == name })
		if i < 0 {
			continue
		}
		values := make([]float64, len((*group)[i].Value))
		for node := range values {
			values[node] = value(node)
		}
		*group = slices.Clone(*group)
		(*group)[i].Value = values
	}
}

// present leaves a solution with the phases of the problem only what the problem has, with the problem's limits.
func (n *narrowed) present(s *phases.Solution) *phases.Solution {
	s = reform.Regroup(n.lowered, s)
	for i, tr := range s.Phases {
		ph, lets, paths := n.Model.Phases[i], map[string]bool{}, map[string]bool{}
		for _, let := range ph.Source.Lets {
			lets[let.Name] = true
		}
		tr.PathLimits = nil
		for _, row := range slices.Concat(ph.Paths, ph.StatePaths) {
			if _, reported := tr.Paths.Lookup(row.Name); reported {
				limits := rangeOf(row.Lower, row.Upper, n.constants)
				tr.PathLimits.Add(row.Name, phases.Limits{Min: limits.Lower, Max: limits.Upper})
				paths[row.Name] = true
			}
		}
		reform.Keep(lets, &tr.Lets)
		reform.Keep(paths, &tr.Paths, &tr.PathMultipliers)
		reform.Keep(paths, &tr.PathTotals)
		for _, c := range n.Controls[i] {
			if k := slices.IndexFunc(tr.Limits, func(item phases.Item[phases.Limits]) bool { return item.Name == c.Name }); k >= 0 {
				tr.Limits[k].Value.Min, tr.Limits[k].Value.Max = c.Lower, c.Upper
			}
		}
	}
	return s
}
