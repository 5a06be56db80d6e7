package lower

import (
	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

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
	relaxation, err := c.integers.Relax(c.integers.Root, c.constants, true)
	if err == nil {
		c.problem = relaxation.Problem()
	}
	return err
}

// Integers returns those of the problem, or nil. The chain's problem is then their relaxation, and what the chain restores
// is a solution of theirs.
func (c *Chain) Integers() *integer.Problem { return c.integers }
