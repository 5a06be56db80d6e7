//go:build cgo && unix

package ipopt

// #include "worker.h"
import "C"

import (
	"errors"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
)

// solve runs IPOPT from the iterate, which it overwrites, and answers its requests on the caller's goroutine.
func (p problem) solve(e *evaluator, at iterate) code {
	p.putInts(C.OCNLP_SOLVE)
	p.putNumbers(at.x, at.y, at.zLower, at.zUpper)
	x, hessian := make([]float64, e.variables), make([]float64, len(e.nlp.Hessian.Rows))
	weightAndY := make([]float64, 1+e.rows)
	for {
		request := p.getInt()
		switch request {
		case C.OCNLP_FINISHED:
			return p.finish(at)
		case C.OCNLP_ITERATION:
			p.answerIteration(e)
			continue
		case C.OCNLP_HESSIAN:
			p.getNumbers(x, weightAndY)
		default:
			p.getNumbers(x)
		}
		if p.err != nil {
			return codeCrashed
		}
		switch request {
		case C.OCNLP_OBJECTIVE:
			e.values(x)
			p.answer(e, "objective", []float64{e.objective})
		case C.OCNLP_CONSTRAINTS:
			e.values(x)
			p.answer(e, "constraints", e.constraints)
		case C.OCNLP_GRADIENT:
			e.firstDerivatives(x)
			p.answer(e, "objective's gradient", e.gradient)
		case C.OCNLP_JACOBIAN:
			e.firstDerivatives(x)
			p.putNumbers(make([]float64, p.jacobianSize-len(e.jacobian)))
			p.answer(e, "constraints' Jacobian", e.jacobian)
		case C.OCNLP_HESSIAN:
			e.hessian(x, weightAndY[0], weightAndY[1:], hessian)
			p.answer(e, "Hessian", hessian)
		default:
			p.err = errors.New("it sent an unknown request")
		}
	}
}

func (p problem) answer(e *evaluator, quantity string, values []float64) {
	p.putNumbers(values)
	p.putBool(e.finite(quantity, values))
}

func (p problem) answerIteration(e *evaluator) {
	restoring, number := p.getBool(), p.getInt()
	var measures [3]float64
	p.getNumbers(measures[:])
	if p.err != nil {
		return
	}
	goOn := e.iterated(backends.Iteration{
		Number: number, Stationarity: measures[0], Barrier: measures[1], Step: measures[2], Restoring: restoring,
	})
	if !goOn {
		p.hurry() // a slow Progress must not use up IPOPT's time to stop
	}
	p.putBool(goOn)
}

// finish leaves the iterate as it is unless the whole of the new one arrives.
func (p problem) finish(at iterate) code {
	ended := code(p.getInt())
	last := iterate{slices.Clone(at.x), slices.Clone(at.y), slices.Clone(at.zLower), slices.Clone(at.zUpper)}
	p.getNumbers(last.x, last.y, last.zLower, last.zUpper)
	if p.err != nil {
		return codeCrashed
	}
	copy(at.x, last.x)
	copy(at.y, last.y)
	copy(at.zLower, last.zLower)
	copy(at.zUpper, last.zUpper)
	return ended
}
