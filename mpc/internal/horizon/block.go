package horizon

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// role is what an output of a function is to the program.
type role uint8

const (
	ofState      role = iota // it adds to a state of the next stage
	ofConstraint             // it is the constraint in a slot
	ofObjective
)

type target struct {
	role  role
	index int
}

// function is a part of the program, at some nodes in a row.
type function struct {
	derivs.Function
	program     derivs.Program // nil if it is yet to be compiled
	node, nodes int
	places      map[expr.Expr]int    // of the inputs that are variables
	data        map[expr.Expr]column // of those that are neither variables nor constants
	targets     []target
	// The outputs after the targets are the factors of the cost, which these pair.
	pairs [][2]int
}

// block evaluates a function at all its nodes at once, side by side on the vector tape, and enters it in their records.
type block struct {
	first     int // stage
	evaluator derivs.Evaluator
	batch     derivs.Batch
	// products, if not nil, forms the Gauss-Newton Hessian from the gradients of the factors.
	products      derivs.Evaluator
	productsBatch derivs.Batch

	variables, costates, multipliers []move // are read
	set, added, curvature            []move // are written
}

// order is how much of the derivatives a block finds.
type order uint8

const (
	gradientOnly order = iota // that of the Lagrangian, by one adjoint sweep
	gaussNewton
	exact
	orders
)

func (h *Horizon) newBlock(f function, o order) (b *block, err error) {
	b = &block{first: h.lead + f.node}
	b.batch.Points = f.nodes
	places := h.connectInputs(b, &f)
	weights := h.connectWeights(b, &f, o)
	if o == gradientOnly {
		if places, err = addGradient(&f, places); err != nil {
			return nil, err
		}
		b.batch.Inputs = append(b.batch.Inputs, weights...)
	}
	onTape := f.program == nil
	if onTape {
		if f.program, err = (ad.Method{}).Compile(f.Function); err != nil {
			return nil, err
		}
	}
	b.evaluator, b.batch.Values = f.program.NewEvaluator(), model.NewColumns(len(f.Outputs), f.nodes)
	for i, t := range f.targets {
		h.connectValue(b, t, b.batch.Values[i])
	}
	if o == gradientOnly {
		for i, place := range places {
			h.connectGradient(b, target{role: ofObjective}, place, b.batch.Values[len(f.targets)+i])
		}
		return b, nil
	}
	if onTape { // only the gradients of the factors are needed
		clear(b.batch.Values[len(f.targets):])
	}
	sparsity := f.program.Sparsity()
	b.batch.Jacobian = model.NewColumns(len(sparsity.Jacobian), f.nodes)
	for k, e := range sparsity.Jacobian {
		if e.Row < len(f.targets) {
			h.connectGradient(b, f.targets[e.Row], places[e.Col], b.batch.Jacobian[k])
		}
	}
	entries, columns := sparsity.Hessian, [][]float64(nil)
	if o == exact {
		columns = model.NewColumns(len(entries), f.nodes)
		b.batch.Weights, b.batch.Hessian = weights, columns
	} else if entries, columns, err = b.multiplyGradients(&f); err != nil {
		return nil, err
	}
	for k, e := range entries {
		i, j := places[e.Row], places[e.Col]
		b.curvature = append(b.curvature, move{columns[k], min(i, j)*h.Width + max(i, j)})
	}
	return b, nil
}

// connectInputs returns the place of each input that is a variable.
func (h *Horizon) connectInputs(b *block, f *function) (places []int) {
	for _, input := range f.Inputs {
		place, variable := f.places[input.Symbol]
		values, given := f.data[input.Symbol]
		switch {
		case variable:
			values = make(column, f.nodes)
			b.variables = append(b.variables, move{values, place})
		case !given:
			values = h.constants.of(input.Symbol)
			values = values[min(f.node, len(values)-1):]
		}
		places, b.batch.Inputs = append(places, place), append(b.batch.Inputs, values)
	}
	return places
}

func (h *Horizon) connectValue(b *block, t target, values []float64) {
	switch t.role {
	case ofState:
		b.added = append(b.added, move{values, h.stepAt + t.index*h.Width + h.States})
	case ofConstraint:
		b.set = append(b.set, move{values, h.valuesAt + t.index})
	case ofObjective:
		b.added = append(b.added, move{values, h.objectiveAt})
	}
}

func (h *Horizon) connectGradient(b *block, t target, place int, values []float64) {
	switch t.role {
	case ofState:
		b.set = append(b.set, move{values, h.stepAt + t.index*h.Width + place})
	case ofConstraint:
		b.set = append(b.set, move{values, h.constraintsAt + t.index*h.Width + place})
	case ofObjective:
		b.added = append(b.added, move{values, h.gradientAt + place})
	}
}

// connectWeights returns the multipliers of the outputs in the Lagrangian. Gauss-Newton needs none.
func (h *Horizon) connectWeights(b *block, f *function, o order) [][]float64 {
	if o == gaussNewton {
		return nil
	}
	all := model.NewColumns(len(f.Outputs), f.nodes)
	for i, t := range f.targets {
		switch weights := all[i]; t.role {
		case ofState:
			b.costates = append(b.costates, move{weights, h.Width + t.index})
		case ofConstraint:
			b.multipliers = append(b.multipliers, move{weights, h.firstRow + f.node*h.rowsEach + h.rowOf(t.index)})
		case ofObjective:
			floatx.Fill(weights, 1)
		}
	}
	return all
}

// evaluate enters some blocks at the iterate. The first has the bulk of the curvature, and sets its entries, which spares
// clearing them.
func (h *Horizon) evaluate(blocks []*block) {
	for _, b := range blocks[1:] {
		for _, m := range b.curvature {
			for k := range m.column {
				h.recordOf(b.first + k)[m.at] = 0
			}
		}
	}
	for i, b := range blocks {
		gather(b.variables, h.now.variables[b.first*h.Width:], h.Width)
		gather(b.costates, h.now.costates[b.first*h.Width:], h.Width)
		gather(b.multipliers, h.now.multipliers, h.rowsEach)
		b.evaluator.Eval(&b.batch)
		if b.products != nil {
			b.products.Eval(&b.productsBatch)
		}
		records := h.data[h.firstRecord+b.first*h.record:]
		scatter(b.set, records, h.record)
		scatterAdd(b.added, records, h.record)
		if i == 0 {
			scatter(b.curvature, records, h.record)
		} else {
			scatterAdd(b.curvature, records, h.record)
		}
	}
}
