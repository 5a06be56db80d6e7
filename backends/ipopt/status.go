//go:build cgo && unix

package ipopt

import (
	"fmt"

	"github.com/ocnlp/ocnlp/backends"
)

// code is IPOPT's ApplicationReturnStatus.
type code int

const (
	codeSolved            code = 0
	codeAcceptable        code = 1
	codeInfeasible        code = 2
	codeTinyStep          code = 3
	codeDiverging         code = 4
	codeStopped           code = 5
	codeFeasiblePoint     code = 6
	codeIterationLimit    code = -1
	codeRestorationFailed code = -2
	codeNoStep            code = -3
	codeCPUTimeLimit      code = -4
	codeWallTimeLimit     code = -5
	codeTooManyEqualities code = -10
	codeInvalidOption     code = -12
	codeNotFinite         code = -13
	codeOutOfMemory       code = -102

	// codeCrashed is not IPOPT's. Its process ended, or did not stop in time.
	codeCrashed code = -1000
)

// givesIterate reports whether IPOPT returns its last iterate with this code. With others it may return zeros.
func (c code) givesIterate() bool { return c >= codeNoStep }

// explain gives the status and message for the code with which IPOPT ended.
func (e *evaluator) explain(c code) (backends.Status, string) {
	switch c {
	case codeSolved:
		return backends.Solved, ""
	case codeAcceptable:
		return backends.Acceptable, "IPOPT came near a solution but could not reach the tolerance"
	case codeFeasiblePoint:
		return backends.Acceptable, "the constraints leave no freedom, and IPOPT met them but found no multipliers"
	case codeInfeasible:
		return backends.Infeasible, "IPOPT reached a local minimum of the violation that is not feasible"
	case codeDiverging:
		return backends.Unbounded, "IPOPT's iterates grew without bound"
	case codeStopped:
		return e.stopped()
	case codeIterationLimit:
		return backends.IterationLimit, fmt.Sprintf("IPOPT reached the limit of %d iterations", e.reported)
	case codeCPUTimeLimit, codeWallTimeLimit:
		return backends.TimeLimit, "IPOPT reached the time limit in its options"
	}
	return backends.Failed, e.failure(c)
}

func (e *evaluator) stopped() (backends.Status, string) {
	if status, _ := backends.Stopped(e.ctx); status == backends.TimeLimit {
		return status, "the time limit was reached"
	}
	return backends.Interrupted, "the solve was interrupted"
}

func (e *evaluator) failure(c code) string {
	switch c {
	case codeTinyStep:
		return "IPOPT's steps became too small to make progress"
	case codeRestorationFailed:
		return "IPOPT could not get back to a point that is nearer to feasible"
	case codeNoStep:
		return "IPOPT could not compute a step: the linear system is singular or too badly conditioned"
	case codeTooManyEqualities:
		return fmt.Sprintf("too many equalities: %d equality constraints on %d free variables",
			countEqual(e.nlp.RowLower, e.nlp.RowUpper), e.variables-countEqual(e.nlp.Lower, e.nlp.Upper))
	case codeOutOfMemory:
		return "IPOPT ran out of memory"
	}
	if e.undefined != "" && e.reported < 0 {
		return "NaN or an infinity in the " + e.undefined + " at the starting point"
	}
	if e.undefined != "" && c == codeNotFinite {
		return "NaN or an infinity in the " + e.undefined + " at an iterate"
	}
	return fmt.Sprintf("IPOPT failed with its status code %d", c)
}

func countEqual(lower, upper []float64) int {
	count := 0
	for i := range lower {
		if lower[i] == upper[i] {
			count++
		}
	}
	return count
}
