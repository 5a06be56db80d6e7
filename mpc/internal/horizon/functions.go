package horizon

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// compile makes the blocks of the program, for the integrator that has been chosen.
func (h *Horizon) compile(in *model.Instance) error {
	ph := h.phase
	running := h.dynamics()
	others := []function{h.endpoint()}
	if ph.StatePath != nil {
		f := h.atNodes(ph.StatePath)
		for slot := range ph.StatePaths {
			f.targets = append(f.targets, target{ofConstraint, slot})
		}
		others = append(others, f)
	}
	if h.NodeCost.Given() {
		f := h.atNodes(ph.NewFunction(ph.Variables()[:len(ph.States)], []expr.Expr{h.NodeCost}))
		f.targets = []target{{role: ofObjective}}
		others = append(others, f)
	}
	all := append([]function{running}, others...)
	found, count := make([]*squares, len(all)), 0
	for i := range all {
		found[i] = h.squaresOf(in, &all[i])
		if found[i] != nil {
			count += len(found[i].pairs)
		}
	}
	h.blocks, h.order = [orders][]*block{}, gradientOnly
	if count > 0 && !slices.Contains(found, nil) {
		if err := h.addBlocks(in, all, found, gaussNewton); err != nil {
			return err
		}
	}
	return h.addBlocks(in, all, slices.Repeat([]*squares{{}}, len(all)), exact)
}

// addBlocks takes the dynamics as the first function. With the exact blocks it makes those of the gradient.
func (h *Horizon) addBlocks(in *model.Instance, all []function, found []*squares, wanted order) (err error) {
	made := []order{wanted}
	for i, f := range all {
		if i == 0 && !h.phase.Discrete() {
			f, err = h.integrate(in, f, found[i])
		} else {
			f.Outputs, f.pairs = slices.Concat(f.Outputs, found[i].factors), found[i].pairs
		}
		if err != nil {
			return err
		}
		if i == 0 && wanted == exact && f.program == nil {
			made = append(made, gradientOnly)
		}
		for _, o := range made {
			b, err := h.newBlock(f, o)
			if err != nil {
				return err
			}
			h.blocks[o] = append(h.blocks[o], b)
		}
	}
	return nil
}

// squaresOf returns those of a function's part of the objective, or nil if that is of another kind. It may be linear
// in controls and parameters, as a penalty on a slack is.
func (h *Horizon) squaresOf(in *model.Instance, f *function) *squares {
	cost := slices.Index(f.targets, target{role: ofObjective})
	if cost < 0 {
		return &squares{}
	}
	values := make([]float64, len(f.Inputs))
	for i, input := range f.Inputs {
		if _, data := f.data[input.Symbol]; input.Fixed && !data {
			values[i] = in.Value(input.Symbol, 0)
		}
	}
	mayBeLinear := func(input int) bool {
		place := f.places[f.Inputs[input].Symbol]
		if place > h.States {
			return h.phase.Controls[place-h.control(0)].Role != model.RoleAlgebraic
		}
		return place >= h.firstGlobal && place < h.firstIntegral
	}
	return findSquares(f.Inputs, f.Outputs[cost], mayBeLinear, values)
}

// adopt returns a function of the model at some nodes. Its parameters, and its previewed constants, differ by node.
func (h *Horizon) adopt(source *model.Function, node, nodes int) function {
	f := function{Function: source.Function, node: node, nodes: nodes, places: map[expr.Expr]int{}, data: map[expr.Expr]column{}}
	f.Inputs, f.Outputs = slices.Clone(f.Inputs), slices.Clone(f.Outputs)
	for i, global := range source.Globals {
		f.places[f.Inputs[source.Columns+i].Symbol] = h.firstGlobal + global
	}
	for i := source.Columns; i < len(f.Inputs); i++ {
		input := &f.Inputs[i]
		input.Scalar = input.Fixed && len(h.constants.of(input.Symbol)) == 1
	}
	return f
}

// atNodes returns a function of the phase at every node.
func (h *Horizon) atNodes(source *model.Function) function {
	f, position := h.adopt(source, 0, h.intervals+1), source.Columns-1
	for i, input := range f.Inputs[:position] {
		f.places[input.Symbol] = h.Place(i)
	}
	positions := h.mesh.Breaks
	if h.phase.Discrete() {
		positions = h.Times
	}
	f.data[f.Inputs[position].Symbol] = slices.Clone(positions)
	return f
}

// dynamics returns the phase's own function at the start of each interval.
func (h *Horizon) dynamics() function {
	ph := h.phase
	f := h.atNodes(ph.Dynamics)
	f.nodes--
	for state := range ph.States {
		f.targets = append(f.targets, target{ofState, state})
	}
	for i := range ph.Paths {
		f.targets = append(f.targets, target{ofConstraint, len(ph.StatePaths) + i})
	}
	for i := range ph.Unknowns {
		f.targets = append(f.targets, target{ofState, h.firstIntegral + i})
	}
	if ph.RunningCost.Given() {
		cost := &f.Outputs[len(f.targets)]
		f.targets, *cost = append(f.targets, target{role: ofObjective}), cost.Mul(expr.Num(h.model.Sign()))
	}
	return f
}

// endpoint returns the objective and the events, which the last node has all the values for.
func (h *Horizon) endpoint() function {
	f, states := h.adopt(h.model.Endpoint, h.intervals, 1), len(h.phase.States)
	for i, input := range f.Inputs[:h.model.Endpoint.Columns] {
		switch {
		case i >= 2*states:
			f.places[input.Symbol] = h.firstIntegral + i - 2*states
		case i >= states:
			f.places[input.Symbol] = i - states
		case h.copies[i] >= 0:
			f.places[input.Symbol] = h.copies[i]
		default:
			f.Inputs[i].Fixed, f.data[input.Symbol] = true, column{0}
		}
	}
	f.Outputs[0], f.targets = f.Outputs[0].Mul(expr.Num(h.model.Sign())), []target{{role: ofObjective}}
	for i := range h.model.Events {
		f.targets = append(f.targets, target{ofConstraint, len(h.phase.StatePaths) + i})
	}
	return f
}
