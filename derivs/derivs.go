// Package derivs is the contract between a transcription and a derivative method.
//
// A transcription asks for the derivatives of small pointwise functions, such as the dynamics of a phase, at many
// mesh points at once, and assembles the results itself. A [Method] therefore knows nothing of meshes. The methods
// are in the packages below this one.
package derivs

import "github.com/ocnlp/ocnlp/expr"

// Method is a way to differentiate.
type Method interface {
	// Name is how --derivs and the problem file choose the method.
	Name() string
	// Compile does all the work that does not depend on the points or on the values of fixed inputs.
	Compile(f Function) (Program, error)
}

// Function is a pointwise function: outputs that use no symbols but the inputs.
type Function struct {
	Inputs  []Input
	Outputs []expr.Expr
	// Stop, if not nil, may be asked during Compile. Once it says so, a method may give up with an error.
	Stop func() bool
}

// Input is one argument of a [Function].
type Input struct {
	Symbol expr.Expr
	Scalar bool // it has one value for all the points of a batch
	Fixed  bool // no derivative by it is wanted
}

// Program is a compiled [Function]. It is immutable, and safe for concurrent use.
type Program interface {
	// Sparsity holds for all values of the inputs, the fixed ones too. Callers do not change it.
	Sparsity() Sparsity
	// NewEvaluator returns the scratch memory for one goroutine.
	NewEvaluator() Evaluator
}

// Sparsity lists the derivatives that may be nonzero, each once, sorted by row and then column. Inputs go by their
// index in [Function.Inputs], and fixed ones never appear.
type Sparsity struct {
	Jacobian []Entry // Row is an output and Col an input
	Hessian  []Entry // of the weighted sum of the outputs; both are inputs, and Row >= Col
}

// Entry is a position in a matrix.
type Entry struct{ Row, Col int }

// Evaluator computes a function and its derivatives. Where the function is undefined it gives NaN or an infinity.
type Evaluator interface {
	Eval(b *Batch)
}

// Batch is a request for a number of points. Each inner slice is a column with one value for each point, except that
// the column of a scalar input has a single value. Of Values, Jacobian and Hessian, those that are nil are skipped.
type Batch struct {
	Points  int
	Inputs  [][]float64 // by input
	Weights [][]float64 // by output; read only for the Hessian
	Scales  []float64   // by input: a typical magnitude, for a method that takes steps; nil means 1

	Values   [][]float64 // by output
	Jacobian [][]float64 // by entry of Sparsity.Jacobian
	Hessian  [][]float64 // by entry of Sparsity.Hessian

	// Stop, if not nil, may be asked during a request for derivatives, but not one for values alone. Once it says so,
	// an evaluator may give up and set all outputs to NaN.
	Stop func() bool
}
