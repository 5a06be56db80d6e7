package main

import (
	"time"

	"github.com/ocnlp/ocnlp/derivs"
)

// timedMethod adds up the time that a method's evaluators take. They must not run at once.
type timedMethod struct {
	derivs.Method
	total *time.Duration
}

func (m timedMethod) Compile(f derivs.Function) (derivs.Program, error) {
	p, err := m.Method.Compile(f)
	return timedProgram{p, m.total}, err
}

type timedProgram struct {
	derivs.Program
	total *time.Duration
}

func (p timedProgram) NewEvaluator() derivs.Evaluator {
	return timedEvaluator{p.Program.NewEvaluator(), p.total}
}

type timedEvaluator struct {
	derivs.Evaluator
	total *time.Duration
}

func (e timedEvaluator) Eval(b *derivs.Batch) {
	began := time.Now()
	e.Evaluator.Eval(b)
	*e.total += time.Since(began)
}
