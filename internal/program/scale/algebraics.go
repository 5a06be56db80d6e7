package scale

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
)

// The survey sees a phase as if its algebraics were solved for, so that implicit dynamics get the sizes of explicit ones.
// The rows of the equations then hold the algebraics themselves, and are no relations.

// isAlgebraic reports whether an output of a site's function is the value of an algebraic.
func (at *site) isAlgebraic(output int) bool {
	if at.phase == nil || at.function == at.phase.Dynamics {
		return false
	}
	_, count := at.phase.AlgebraicColumns()
	return output >= at.firstRow && output < at.firstRow+count
}

// hessianEntries are those of the site's function as it is written.
func (at *site) hessianEntries() []derivs.Entry {
	if at.phase != nil {
		return at.phase.Dynamics.Program.Sparsity().Hessian
	}
	return at.function.Program.Sparsity().Hessian
}

// moveAlgebraics gives each algebraic the move that those of the other unknowns cause.
func (s *survey) moveAlgebraics(moves []float64) {
	for _, at := range s.sites {
		if !at.isAlgebraic(at.firstRow) {
			continue
		}
		first, count := at.phase.AlgebraicColumns()
		caused, beside := make([]float64, count), s.beside(at, moves)
		for e, entry := range at.function.Program.Sparsity().Jacobian {
			if u := s.unknown(at, entry.Col); u >= 0 && at.isAlgebraic(entry.Row) {
				caused[entry.Row-at.firstRow] += max(at.sumAbs(at.jacobian[e]), beside[e]) * moves[u] / floats.Sum(at.weights)
			}
		}
		raised := map[int]float64{}
		for z, move := range caused {
			u := at.unknowns[first+z]
			raised[u] = max(raised[u], s.stated[u].raised(s.stated[u].stated, move, negligible))
		}
		for u, move := range raised {
			if move > 0 {
				moves[u] = move
			}
		}
	}
}
