package horizon

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

// addGradient gives a function the weights of its outputs as inputs, and the gradient of their sum as outputs, in place
// of derivatives. It returns the place of each element of that.
func addGradient(f *function, places []int) (varied []int, err error) {
	g, err := stable.Flatten(expr.Symbols(f.Outputs...), f.Outputs) // as the other derivatives have it
	if err != nil {
		return nil, err
	}
	f.Inputs, f.Outputs = slices.Clone(f.Inputs), g.Rewrite(func(int, []expr.Expr) expr.Expr { return expr.Expr{} })
	var variables []expr.Term
	for i, input := range f.Inputs {
		if !input.Fixed {
			variables, varied = append(variables, input.Symbol), append(varied, places[i])
		}
		f.Inputs[i].Fixed = true
	}
	sum := expr.Number(0)
	for _, output := range f.Outputs {
		weight := expr.Symbol("weight")
		f.Inputs, sum = append(f.Inputs, derivs.Input{Symbol: weight, Fixed: true}), sum.Add(weight.Mul(output))
	}
	if len(variables) > 0 {
		f.Outputs = slices.Concat(f.Outputs, expr.Jacobian(expr.Vector(sum), expr.Vector(variables...)).Elements())
	}
	return varied, nil
}

// multiplyGradients compiles the Gauss-Newton Hessian, and returns its entries and their columns.
func (b *block) multiplyGradients(f *function) (entries []derivs.Entry, columns [][]float64, err error) {
	type partial struct {
		by    int
		value expr.Expr
	}
	var products derivs.Function
	gradients := make([][]partial, len(f.Outputs)-len(f.targets))
	for k, e := range f.program.Sparsity().Jacobian {
		if factor := e.Row - len(f.targets); factor >= 0 {
			symbol := expr.Symbol("partial")
			gradients[factor] = append(gradients[factor], partial{e.Col, symbol})
			products.Inputs = append(products.Inputs, derivs.Input{Symbol: symbol, Fixed: true})
			b.productsBatch.Inputs = append(b.productsBatch.Inputs, b.batch.Jacobian[k])
		}
	}
	index := map[derivs.Entry]int{}
	add := func(left, right []partial, weight float64) {
		for _, p := range left {
			for _, q := range right {
				e := derivs.Entry{Row: p.by, Col: q.by}
				if e.Row < e.Col {
					continue
				}
				if _, listed := index[e]; !listed {
					index[e] = len(entries)
					entries, products.Outputs = append(entries, e), append(products.Outputs, expr.Number(0))
				}
				sum := &products.Outputs[index[e]]
				*sum = sum.Add(p.value.Mul(q.value).Mul(expr.Num(weight)))
			}
		}
	}
	// The sums are of halves, and are doubled once, so that a square takes one operation for each term.
	for _, pair := range f.pairs {
		if a, b := gradients[pair[0]], gradients[pair[1]]; pair[0] == pair[1] {
			add(a, a, 1)
		} else {
			add(a, b, 0.5)
			add(b, a, 0.5)
		}
	}
	if len(entries) == 0 {
		return nil, nil, nil
	}
	for i, half := range products.Outputs {
		products.Outputs[i] = half.Mul(expr.Num(2))
	}
	program, err := ad.Method{}.Compile(products)
	if err != nil {
		return nil, nil, err
	}
	columns = model.NewColumns(len(entries), f.nodes)
	b.products, b.productsBatch.Points, b.productsBatch.Values = program.NewEvaluator(), f.nodes, columns
	return entries, columns, nil
}
