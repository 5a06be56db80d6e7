// Package lower restates a problem as it is on paper in the terms that a model is compiled from.
package lower

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/cut"
	"github.com/ocnlp/ocnlp/internal/reform/implicit"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/phases"
)

// pass returns nil if a valid problem has nothing that concerns it. Its error names a fault of the problem.
type pass func(p *phases.Problem, constants *reform.Constants) (reform.Lowering, error)

// ofDynamics are the passes that make the dynamics explicit, in order.
var ofDynamics = []pass{implicit.Lower}

// Chain is the lowerings of one problem. It is immutable.
type Chain struct {
	problem    *phases.Problem
	constants  *reform.Constants
	steps      []reform.Lowering
	timed      *timed // the last step, or nil
	integers   *integer.Problem
	relaxation *integer.Relaxation // of those
	implied    []string            // notes on those that the problem did not declare
}

// New lowers a valid problem, for some values of its constants.
func New(p *phases.Problem, values map[expr.Expr]float64) (*Chain, error) {
	return newChain(p, reform.NewConstants(values))
}

func newChain(p *phases.Problem, constants *reform.Constants) (*Chain, error) {
	c := &Chain{problem: p, constants: constants}
	if err := refuseInFit(p); err != nil {
		return nil, err
	}
	declared, err := c.declareIntegers()
	if err != nil {
		return nil, err
	}
	if err := c.apply(slices.Concat([]pass{completeFit, nameMisfit}, ofDynamics, []pass{penalise})); err != nil {
		return nil, err
	}
	if c.timed, err = newTimed(c.problem, c.constants); c.timed != nil {
		c.problem = c.timed.problem()
	}
	if err == nil && declared != nil {
		err = c.Explain(c.relaxIntegers(declared))
	}
	return c, cmp.Or(err, c.refuseCutFit())
}

func (c *Chain) apply(passes []pass) error {
	for _, lower := range passes {
		step, err := lower(c.problem, c.constants)
		if err != nil {
			return err
		}
		if step != nil {
			c.problem, c.steps = step.Problem(), append(c.steps, step)
		}
	}
	return nil
}

// Problem returns the last of the chain, which is the first if there was nothing to lower.
func (c *Chain) Problem() *phases.Problem { return c.problem }

// Holds reports whether the chain serves for other values of the constants.
func (c *Chain) Holds(values map[expr.Expr]float64) bool { return c.constants.Agree(values) }

// Cut returns the cutting of the phases that the chain ends with, and a problem with whole phases to make guesses for.
// Both are nil if nothing was cut.
func (c *Chain) Cut() (*cut.Problem, *phases.Problem) {
	if c.timed == nil || c.timed.cut == nil {
		return nil, nil
	}
	return c.timed.cut, c.timed.guessed()
}

// Explain returns an error about the last problem in the names of the first.
func (c *Chain) Explain(err error) error {
	if err == nil || c.timed == nil || c.timed.cut == nil {
		return err
	}
	return c.timed.cut.Explain(err)
}

// Restore returns a solution of the last problem as one of the first, and why it does not solve that, if it does not.
func (c *Chain) Restore(s *phases.Solution) (restored *phases.Solution, objection string) {
	if len(s.Phases) == 0 {
		return s, ""
	}
	if c.timed != nil {
		s, objection = c.timed.restore(s)
	}
	for _, step := range slices.Backward(c.steps) {
		s = step.Restore(s)
	}
	return s, objection
}

// Explicit returns a valid problem with explicit dynamics, and a solution of it as one of that, for simulating and sampling.
func Explicit(p *phases.Problem, s *phases.Solution) (*phases.Problem, *phases.Solution, error) {
	values := make(map[expr.Expr]float64, len(p.Constants))
	named := make(map[string]float64, len(s.Constants))
	for _, item := range s.Constants {
		named[item.Name] = item.Value
	}
	for _, c := range p.Constants {
		values[c.Expr] = named[c.Name]
	}
	c := &Chain{problem: p, constants: reform.NewConstants(values)}
	if err := c.apply(slices.Concat([]pass{completeFit}, ofDynamics, []pass{penalise, listDerivatives})); err != nil || c.problem == p || slices.Contains(s.Phases, nil) {
		return p, s, err
	}
	return c.problem, reform.Regroup(c.problem, s), nil
}
