package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
)

// Function is a pointwise function of the model. Its inputs are its columns, which vary from point to point, then
// the globals that it uses, and then the constants that it uses.
type Function struct {
	derivs.Function
	Program   derivs.Program
	Columns   int
	Globals   []int // indices into Model.Globals
	Constants []int // indices into Problem.Constants
}

func (m *Model) newFunction(columns, outputs []expr.Expr) *Function {
	f := &Function{Columns: len(columns)}
	f.Outputs = outputs
	for _, symbol := range expr.Symbols(outputs...) {
		if i, ok := m.globals[symbol]; ok {
			f.Globals = append(f.Globals, i)
		} else if i, ok := m.constants[symbol]; ok {
			f.Constants = append(f.Constants, i)
		}
	}
	slices.Sort(f.Globals)
	for _, symbol := range columns {
		f.Inputs = append(f.Inputs, derivs.Input{Symbol: symbol})
	}
	for _, i := range f.Globals {
		f.Inputs = append(f.Inputs, derivs.Input{Symbol: m.Globals[i].Expr, Scalar: true})
	}
	for _, i := range f.Constants {
		f.Inputs = append(f.Inputs, derivs.Input{Symbol: m.Problem.Constants[i].Expr, Scalar: true, Fixed: true})
	}
	return f
}

// CompileValues gives the function a program that has no derivatives.
func (f *Function) CompileValues() (err error) {
	for i := range f.Inputs {
		f.Inputs[i].Fixed = true
	}
	f.Program, err = ad.Method{}.Compile(f.Function)
	return err
}

// Batch returns a request for the function at the points in columns, with no outputs asked for yet.
func (in *Instance) Batch(f *Function, globals []float64, columns [][]float64) *derivs.Batch {
	b := &derivs.Batch{Points: 1, Inputs: slices.Clone(columns), Stop: in.Stopped}
	if len(columns) > 0 {
		b.Points = len(columns[0])
	}
	for _, i := range f.Globals {
		b.Inputs = append(b.Inputs, globals[i:i+1])
	}
	for _, i := range f.Constants {
		b.Inputs = append(b.Inputs, in.Constants[i:i+1])
	}
	return b
}

// Evaluate returns a column for each output of the function at the points in columns.
func (in *Instance) Evaluate(f *Function, globals []float64, columns [][]float64) [][]float64 {
	b := in.Batch(f, globals, columns)
	b.Values = NewColumns(len(f.Outputs), b.Points)
	f.Program.NewEvaluator().Eval(b)
	return b.Values
}

// Linearise returns the outputs and the Jacobian of a function at the points in columns, with zero in place of what is
// only rounding, as cos(π/2) is. Such a number is told by how much it grows when the inputs change very slightly.
func (in *Instance) Linearise(f *Function, globals []float64, columns [][]float64) (values, jacobian [][]float64) {
	const shift, growth = 1e-11, 100
	evaluator, outputs := f.Program.NewEvaluator(), len(f.Outputs)
	at := func(columns [][]float64) [][]float64 {
		b := in.Batch(f, globals, columns)
		all := NewColumns(outputs+len(f.Program.Sparsity().Jacobian), b.Points)
		b.Values, b.Jacobian = all[:outputs], all[outputs:]
		evaluator.Eval(b)
		return all
	}
	shifted := make([][]float64, len(columns))
	for i, column := range columns {
		shifted[i] = floats.ScaleTo(make([]float64, len(column)), 1+shift*float64(i+1), column)
	}
	exact, beside := at(columns), at(shifted)
	for i, column := range exact {
		for k, value := range column {
			if math.Abs(beside[i][k]) > growth*math.Abs(value) {
				column[k] = 0
			}
		}
	}
	return exact[:outputs], exact[outputs:]
}

// NewColumns returns count columns of a length, in one allocation.
func NewColumns(count, length int) [][]float64 {
	return Split(make([]float64, count*length), count, length)
}

// Split cuts data into count columns of a length.
func Split(data []float64, count, length int) [][]float64 {
	columns := make([][]float64, count)
	for i := range columns {
		columns[i] = data[i*length : (i+1)*length : (i+1)*length]
	}
	return columns
}
