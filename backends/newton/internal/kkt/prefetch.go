package kkt

import "github.com/ocnlp/ocnlp/internal/num/dense"

// cachedValues is about the most values of a factorisation that stay in the cache from one sweep to the next.
const cachedValues = 1 << 19

// parts are those of a stage that a sweep will use.
type parts uint8

const (
	ownValues parts = 1 << iota // the Jacobian, the Hessian and the inverses
	ownFront
	factors
)

// lookAhead starts to load parts of the stage that follows stage k in a sweep, whose step is 1 or -1. A stage is read in
// too scattered an order for the processor to foresee.
func (s *recursion) lookAhead(k, step int, used parts) {
	if !s.large || k+2*step < 0 || k+2*step >= len(s.stages) {
		return
	}
	dense.Prefetch(s.stages[k+2*step:][:1])
	st := &s.stages[k+step]
	dense.Prefetch(st.variables)
	dense.Prefetch(st.rows)
	if used&ownValues != 0 {
		dense.Prefetch(st.values)
	}
	dense.Prefetch(st.z)
	if used&ownFront != 0 && !s.sweep.shared {
		dense.Prefetch(st.front)
	}
	if used&factors != 0 {
		dense.Prefetch(st.particular)
		dense.Prefetch(st.defects)
		dense.Prefetch(st.pulled)
		dense.Prefetch(st.lower)
		dense.Prefetch(st.pivoted)
		dense.Prefetch(st.schur)
	}
}
