package problemfile

import "github.com/ocnlp/ocnlp/phases"

// The limits of a problem file, beside those of its syntax. docs/problem-file.md states them all.
const (
	maxFileSize     = 4 << 20  // bytes
	maxDataSize     = 16 << 20 // bytes, of all data files together
	maxVariableSize = 100_000  // elements
	maxEye          = 2000
	maxCalls        = 100 // of functions, one within another
	maxIncludes     = 100
	maxPhases       = 1000
	maxCount        = 1_000_000_000 // of iterations, intervals and the like, whose users set lower limits
	maxFaults       = 100

	// maxOperations bounds time and memory. It counts scalar operations, elements and entries over all phases.
	maxOperations = 4_000_000
	// What an entry and an element of a variable count for. Each takes about that much more memory than an operation.
	entryCost, variableCost = 3, 10
	// leastCost is what an operation on scalars counts for. It takes that much longer than one element of an array does.
	leastCost = 4
	// maxDepth bounds the stack, through the nesting of expressions and of the definitions that they use.
	maxDepth = 20_000
	// maxTableValues is for all tables together.
	maxTableValues = 1_000_000

	// maxDenseConstant is the most elements of a computed matrix whose zeros stay symbols that can take new values.
	maxDenseConstant = 100

	// The inverse of a larger matrix of constants is computed on reading, and not kept as expressions.
	maxSymbolicInverse = 12
	maxVaryingInverse  = 32
	maxConstantInverse = 500
)

// product multiplies two counts, and stops just past the limit where an int might overflow.
func product(a, b int) int { return int(min(int64(a)*int64(b), maxOperations+1)) }

// spend counts operations against the limit, and reports whether reading may go on. The place is found only if not.
func (r *reader) spend(operations int, at func() phases.Position) bool {
	if r.operations += operations; r.operations > maxOperations && !r.halted {
		r.fail(at(), "the problem is too large: it passes the limit of %d operations and elements here", maxOperations)
		r.halted = true
	}
	return !r.halted
}
