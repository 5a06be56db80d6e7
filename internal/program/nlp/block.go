package nlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// block is one of the model's functions, evaluated at a list of sites.
type block struct {
	function  *model.Function
	sparsity  derivs.Sparsity
	evaluator derivs.Evaluator
	points    int
	inNoRow   bool // only the objective has it

	// variables and inputs run by column and then by point. The globals follow, once each.
	variables []int32
	inputs    []float64
	columns   int // those that are variables

	// Where the outputs lie in the arrays of the assembly, each by column and then by point.
	valuesAt, jacobianAt, hessianAt int
	// entryStart is the first entry of each output in sparsity.Jacobian.
	entryStart []int

	batch                     derivs.Batch
	values, jacobian, hessian [][]float64
}

func (p *Program) addBlock(f *model.Function, sites []Site, columns int, variable func(column int, at Site) int32) *block {
	b := &block{
		function: f, sparsity: f.Program.Sparsity(), evaluator: f.Program.NewEvaluator(), points: len(sites), columns: columns,
		variables: make([]int32, 0, columns*len(sites)+len(f.Globals)), entryStart: make([]int, len(f.Outputs)+1),
	}
	for column := range columns {
		for _, at := range sites {
			b.variables = append(b.variables, variable(column, at))
		}
	}
	for _, global := range f.Globals {
		b.variables = append(b.variables, int32(global))
	}
	b.inputs = make([]float64, len(b.variables))
	b.batch = derivs.Batch{Points: b.points, Inputs: model.Split(b.inputs, columns, b.points), Stop: p.Instance.Stopped}
	if columns < f.Columns {
		positions := make([]float64, len(sites))
		for i, at := range sites {
			positions[i] = at.Position
		}
		b.batch.Inputs = append(b.batch.Inputs, positions)
	}
	b.batch.Inputs = append(b.batch.Inputs, model.Split(b.inputs[columns*b.points:], len(f.Globals), 1)...)
	for _, i := range f.Constants {
		b.batch.Inputs = append(b.batch.Inputs, p.Instance.Constants[i:i+1])
	}
	b.batch.Scales = slices.Repeat([]float64{1}, len(f.Inputs))
	for i, input := range f.Inputs {
		if !input.Fixed {
			b.batch.Scales[i] = p.VariableScale[b.variable(i, 0)]
		}
	}
	for _, entry := range b.sparsity.Jacobian {
		b.entryStart[entry.Row+1]++
	}
	for i := range f.Outputs {
		b.entryStart[i+1] += b.entryStart[i]
	}
	p.blocks = append(p.blocks, b)
	return b
}

// variable returns the variable that an input stands for at a point.
func (b *block) variable(input, point int) int32 {
	if input < b.columns {
		return b.variables[input*b.points+point]
	}
	return b.variables[b.columns*b.points+input-b.function.Columns]
}

// gather sets the inputs from scaled variables.
func (b *block) gather(x, offset, scale []float64) {
	inputs, values := b.inputs[:len(b.variables)], unchecked.Of(x[:len(scale)])
	offsets, scales := unchecked.Of(offset), unchecked.Of(scale)
	for i, v := range b.variables {
		inputs[i] = *offsets.At(v) + *values.At(v)**scales.At(v)
	}
}

// eval computes the values, and the derivatives that are asked for.
func (b *block) eval(jacobian, hessian bool) {
	b.batch.Values, b.batch.Jacobian, b.batch.Hessian = b.values, nil, nil
	if jacobian {
		b.batch.Jacobian = b.jacobian
	}
	if hessian {
		b.batch.Hessian = b.hessian
	}
	b.evaluator.Eval(&b.batch)
}
