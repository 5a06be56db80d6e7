package shooting

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// compiled is a system in two parts. The trajectory is differentiated by its directions, which are the initial
// states that vary and the parameters that the dynamics use. The directions are in turn functions of the parameters.
type compiled struct {
	system     rk.System      // its inputs are the states, the algebraics, the parameters and the time
	initial    derivs.Program // those inputs at the start, from the parameters
	parameters int
	direction  []int // by input, or -1
}

func compile(s System) (*compiled, error) {
	if len(s.States) == 0 {
		return nil, errors.New("the system has no states")
	}
	var symbols, outputs, initial []expr.Expr
	for i, x := range s.States {
		if !x.Symbol.Given() || !x.Rate.Given() || !x.Initial.Given() {
			return nil, fmt.Errorf("state %d needs a symbol, a rate and an initial value", i)
		}
		symbols = append(symbols, x.Symbol)
		outputs = append(outputs, x.Rate)
		initial = append(initial, x.Initial)
	}
	for i, z := range s.Algebraics {
		if !z.Symbol.Given() || !z.Residual.Given() {
			return nil, fmt.Errorf("algebraic %d needs a symbol and a residual", i)
		}
		symbols = append(symbols, z.Symbol)
		outputs = append(outputs, z.Residual)
		initial = append(initial, expr.Number(z.Guess))
	}
	if !s.Time.Given() {
		s.Time = expr.Symbol("t")
	}
	symbols = slices.Concat(symbols, s.Parameters, []expr.Expr{s.Time})
	initial = slices.Concat(initial, s.Parameters, []expr.Expr{expr.Number(0)})

	c := &compiled{parameters: len(s.Parameters), direction: slices.Repeat([]int{-1}, len(symbols))}
	c.system = rk.System{States: len(s.States), Algebraics: len(s.Algebraics), FirstAlgebraic: len(s.States), Time: len(symbols) - 1}
	used := expr.Symbols(outputs...)
	for i, symbol := range symbols {
		c.system.Inputs = append(c.system.Inputs, derivs.Input{Symbol: symbol, Fixed: i == c.system.Time})
		if len(expr.Symbols(initial[i])) > 0 && (i < len(s.States) || slices.Contains(used, symbol)) {
			c.direction[i] = len(c.system.Directions)
			c.system.Directions = append(c.system.Directions, i)
		}
	}
	if len(c.system.Directions) == 0 { // so that no matrix is empty
		c.direction[0], c.system.Directions = 0, []int{0}
	}
	var err error
	c.system.Program, err = (ad.Method{}).Compile(derivs.Function{Inputs: c.system.Inputs, Outputs: outputs})
	if err != nil {
		return nil, fmt.Errorf("in the states, algebraics, parameters and time: %w", err)
	}
	c.initial, err = (ad.Method{}).Compile(derivs.Function{Inputs: c.system.Inputs[len(outputs):c.system.Time], Outputs: initial})
	if err != nil {
		return nil, fmt.Errorf("in the initial values: %w", err)
	}
	return c, nil
}

// columns presents numbers as the columns of a batch of one point.
func columns(values []float64) [][]float64 { return model.Split(values, len(values), 1) }

// start returns the inputs of the system at time zero.
func (c *compiled) start(parameters []float64) []float64 {
	inputs := make([]float64, len(c.system.Inputs))
	c.initial.NewEvaluator().Eval(&derivs.Batch{Points: 1, Inputs: columns(parameters), Values: columns(inputs)})
	return inputs
}

// toParameters turns derivatives by the directions d into those by the parameters, with G = ∂d/∂p:
//
//	J·G      Gᵀ·g      Gᵀ·H·G + <g, ∂²d/∂p²>
func (c *compiled) toParameters(result *Result, r request) {
	sparsity, weights := c.initial.Sparsity(), make([]float64, len(c.system.Inputs))
	for d, derivative := range result.Gradient {
		weights[c.system.Directions[d]] = derivative
	}
	first, second := make([]float64, len(sparsity.Jacobian)), make([]float64, len(sparsity.Hessian))
	c.initial.NewEvaluator().Eval(&derivs.Batch{
		Points: 1, Inputs: columns(r.parameters), Weights: columns(weights), Jacobian: columns(first), Hessian: columns(second),
	})
	g := mat.NewDense(len(c.system.Directions), c.parameters, nil)
	for k, e := range sparsity.Jacobian {
		if d := c.direction[e.Row]; d >= 0 {
			g.Set(d, e.Col, first[k])
		}
	}
	if r.jacobian {
		result.Jacobian = product(result.Jacobian, g)
	}
	if r.gradient {
		result.Gradient = product(mat.NewDense(1, len(result.Gradient), result.Gradient), g).RawRowView(0)
	}
	if r.hessian {
		result.Hessian = symmetric(product(g.T(), product(result.Hessian, g)))
		for k, e := range sparsity.Hessian {
			result.Hessian.SetSym(e.Row, e.Col, result.Hessian.At(e.Row, e.Col)+second[k])
		}
	}
}

func product(a, b mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Mul(a, b)
	return &p
}

// symmetric returns the symmetric part of a square matrix.
func symmetric(a mat.Matrix) *mat.SymDense {
	n, _ := a.Dims()
	s := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			s.SetSym(i, j, (a.At(i, j)+a.At(j, i))/2)
		}
	}
	return s
}

// byDiscrete gives the exact derivatives of the steps, by the directions.
func (in *Integrator) byDiscrete(w *rk.Workspace, start []float64, r request) (*Result, *rk.Failure) {
	b, result := in.batch(start, r.end, in.settings.Steps)
	sparsity, directions := in.discrete.Sparsity(), len(in.system.Directions)
	first, second := make([]float64, len(sparsity.Jacobian)), make([]float64, len(sparsity.Hessian))
	if r.jacobian {
		b.Jacobian, result.Jacobian = columns(first), mat.NewDense(in.system.States, directions, nil)
	}
	if r.gradient {
		result.Gradient = make([]float64, directions)
		b.Weights, b.Gradient = columns(r.seed), columns(result.Gradient)
	}
	if r.hessian {
		b.Hessian, result.Hessian = columns(second), mat.NewSymDense(directions, nil)
	}
	failure := w.Run(b)
	for k := range b.Jacobian {
		result.Jacobian.Set(sparsity.Jacobian[k].Row, in.direction[sparsity.Jacobian[k].Col], first[k])
	}
	for k := range b.Hessian {
		result.Hessian.SetSym(in.direction[sparsity.Hessian[k].Row], in.direction[sparsity.Hessian[k].Col], second[k])
	}
	return result, failure
}

// batch returns a request for one trajectory, and the result that it fills.
func (c *compiled) batch(start []float64, width float64, steps int) (*rk.Batch, *Result) {
	result := &Result{States: make([]float64, c.system.States), Algebraics: make([]float64, c.system.Algebraics)}
	b := &rk.Batch{Widths: []float64{width}, Steps: steps, Algebraics: columns(result.Algebraics)}
	b.Points = 1
	b.Inputs = columns(start)
	b.Values = columns(result.States)
	return b, result
}
