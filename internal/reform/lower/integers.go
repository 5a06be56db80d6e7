package lower

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/phases"
)

// NewImplying is [New], but takes a control for an integer one if an equation leaves it a list of values, and it is used
// only as such a control may be.
func NewImplying(p *phases.Problem, values map[expr.Expr]float64) (*Chain, error) {
	constants := reform.NewConstants(values)
	if implied, notes := integer.Imply(p, constants); implied != nil {
		if c, err := newChain(implied, constants); err == nil {
			c.implied = notes
			return c, nil
		}
	}
	return newChain(p, constants)
}

// Implied returns a note for each control that [NewImplying] took for an integer one.
func (c *Chain) Implied() []string { return c.implied }

// declareIntegers leaves the passes that follow only the ranges of the integers. It returns nil if there are none.
func (c *Chain) declareIntegers() (*integer.Declared, error) {
	declared, err := integer.Declare(c.problem, c.constants)
	if declared != nil {
		c.problem = declared.Problem()
	}
	return declared, err
}

// relaxIntegers ends the chain with the relaxation. Coming last, it and the search see only plain phases.
func (c *Chain) relaxIntegers(declared *integer.Declared) (err error) {
	c.integers, err = declared.Find(c.problem, c.constants)
	if err != nil {
		return err
	}
	c.relaxation, err = c.integers.Relax(c.integers.Root, c.constants, true)
	if err == nil {
		c.problem = c.relaxation.Problem()
	}
	return err
}

// Start returns an earlier solution, or nil, as one to start the chain's problem from.
func (c *Chain) Start(s *phases.Solution) *phases.Solution {
	if s == nil || c.relaxation == nil {
		return s
	}
	return c.relaxation.Start(s)
}

// Integers returns those of the problem, or nil. The chain's problem is then their relaxation, and what the chain restores
// is a solution of theirs.
func (c *Chain) Integers() *integer.Problem { return c.integers }
