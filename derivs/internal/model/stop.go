package model

import (
	"errors"
	"math"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// ErrStopped is the error of a compilation that [derivs.Function.Stop] has ended.
var ErrStopped = errors.New("the differentiation was stopped")

// Budget halts a compilation that is to stop, or that outgrows the memory at hand.
type Budget struct {
	stop  func() bool
	meter memory.Meter
}

// Spend polls, and halts unless so many more bytes are at hand.
func (b *Budget) Spend(bytes int) {
	Poll(b.stop)
	halt.If(b.meter.Add(int64(bytes), "use fewer states and controls, or couple fewer of them in one nonlinear term"))
}

// Poll halts if there is a stop function, and it says so.
func Poll(stop func() bool) {
	if stop != nil && stop() {
		halt.If(ErrStopped)
	}
}

// Compile runs a method's compiler within a budget.
func Compile(f derivs.Function, compile func(*Budget) (derivs.Program, error)) (p derivs.Program, err error) {
	if stop := halt.Catch(func() { p, err = compile(&Budget{stop: f.Stop}) }); stop != nil {
		return nil, stop
	}
	return p, err
}

// Stopped reports whether the derivatives of a batch are to be given up. It has then set all its outputs to NaN.
func Stopped(b *derivs.Batch) bool {
	if b.Stop == nil || Order(b) == 0 || !b.Stop() {
		return false
	}
	Void(b)
	return true
}

// Void sets all outputs of a batch to NaN.
func Void(b *derivs.Batch) {
	for _, columns := range [...][][]float64{b.Values, b.Jacobian, b.Hessian} {
		for _, column := range columns {
			floatx.Fill(column[:min(b.Points, len(column))], math.NaN())
		}
	}
}
