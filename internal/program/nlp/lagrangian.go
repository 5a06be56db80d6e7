package nlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
)

// Use is one of the model's functions, at the points where the program evaluates it.
type Use struct {
	Function *model.Function
	Phase    *model.Phase // nil for the endpoint function
	// Batch has the inputs in the user's units, and the weight of each output in the scaled Lagrangian. It holds
	// until the program is next evaluated.
	Batch derivs.Batch
	// Variable returns the variable that an input stands for at a point, if the function is differentiated by it.
	Variable func(input, point int) int32
}

// Uses returns the nonlinear part of the Lagrangian at a point, function by function.
func (p *Program) Uses(point backends.Point) []Use {
	p.weigh(1, point.Y)
	var uses []Use
	add := func(b *block, ph *model.Phase) {
		if b != nil {
			b.gather(point.X, p.offsets, p.VariableScale)
			batch := derivs.Batch{Points: b.points, Inputs: slices.Clone(b.batch.Inputs), Weights: b.batch.Weights}
			uses = append(uses, Use{Function: b.function, Phase: ph, Batch: batch, Variable: b.variable})
		}
	}
	for _, g := range p.Grids {
		add(g.dynamics, g.Phase)
		add(g.statePath, g.Phase)
	}
	add(p.endpoint, nil)
	return append(uses, p.misfitUses(point.X)...)
}
