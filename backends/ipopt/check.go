//go:build cgo && unix

package ipopt

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

func checkSizes(nlp *backends.NLP, start backends.Point) error {
	n, m := len(nlp.Lower), len(nlp.RowLower)
	switch {
	case len(nlp.Upper) != n || len(nlp.RowUpper) != m:
		return fmt.Errorf("the program has %d lower and %d upper bounds on variables, and %d and %d on constraints",
			n, len(nlp.Upper), m, len(nlp.RowUpper))
	case len(start.X) != n || start.Y != nil && len(start.Y) != m || start.Z != nil && len(start.Z) != n:
		return fmt.Errorf("a start with lengths X %d, Y %d and Z %d does not fit %d variables and %d constraints",
			len(start.X), len(start.Y), len(start.Z), n, m)
	case !fits(nlp.Jacobian, m, n) || !fits(nlp.Hessian, n, n):
		return fmt.Errorf("a sparsity pattern does not fit %d variables and %d constraints", n, m)
	}
	return nil
}

// checkMemory refuses a program that IPOPT would not have room for. Half of the estimate for a whole solve is the program
// itself, which exists by now.
func checkMemory(nlp *backends.NLP) error {
	size := memory.Program{
		Variables: int64(len(nlp.Lower)), Constraints: int64(len(nlp.RowLower)), Nonzeros: int64(len(nlp.Jacobian.Rows) + len(nlp.Hessian.Rows)),
	}
	return memory.Check(size.Ipopt() - size.Newton()/2)
}

// fits guards IPOPT's memory: it does not check the indices that it is given.
func fits(pattern backends.Pattern, rows, cols int) bool {
	within := func(indices []int32, size int) bool {
		return len(indices) == 0 || slices.Min(indices) >= 0 && int(slices.Max(indices)) < size
	}
	return len(pattern.Rows) == len(pattern.Cols) && within(pattern.Rows, rows) && within(pattern.Cols, cols)
}

func crossedBounds(nlp *backends.NLP) string {
	for j, lower := range nlp.Lower {
		if lower > nlp.Upper[j] {
			return fmt.Sprintf("the lower bound of variable %d is above its upper bound", j)
		}
	}
	for i, lower := range nlp.RowLower {
		if lower > nlp.RowUpper[i] {
			return fmt.Sprintf("the lower bound of constraint %d is above its upper bound", i)
		}
	}
	return ""
}
