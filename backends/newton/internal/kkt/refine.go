package kkt

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// maxRefinements bounds iterative refinement, which also ends once a round no longer halves the residual.
const maxRefinements = 8

// vectors are those of a solve, with room for the rows that pin variables.
type vectors struct {
	rx, rc, dy   []float64 // the residual, and the multipliers
	moreX, moreY []float64 // a correction
}

func (v *vectors) allocate(variables, rows int) {
	floats := arena[float64]{free: dense.Allocate[float64](2*variables + 3*rows)}
	v.rx, v.moreX = floats.take(variables), floats.take(variables)
	v.rc = floats.take(rows)
	v.dy = floats.take(rows)
	v.moreY = floats.take(rows)
}

// Solve solves the factorised system, and refines the solution against the unreduced one until the largest residual
// is within accuracy. It returns that residual. With an infinite accuracy it does not look, and returns 0.
func (s *System) Solve(rx, rc, dx, dy []float64, accuracy float64) (residual float64) {
	v := &s.vectors
	s.load(rx, rc)
	s.method.substitute(v.rx, v.rc, dx, v.dy, true)
	if !math.IsInf(accuracy, 1) {
		residual = s.residual(rx, rc, dx)
	}
	for round := 0; round < maxRefinements && residual > accuracy; round++ {
		s.method.substitute(v.rx, v.rc, v.moreX, v.moreY, true)
		s.correct(dx, 1)
		before := residual
		residual = s.residual(rx, rc, dx)
		if !(residual < before) {
			s.correct(dx, -1)
			residual = before
		}
		if residual > before/2 {
			break
		}
	}
	for _, i := range s.pins {
		dx[i] = 0
	}
	copy(dy, v.dy)
	return residual
}

// Probe is a cheaper Solve that does not refine, and may leave out the multipliers of the defining rows.
func (s *System) Probe(rx, rc, dx, dy []float64) {
	v := &s.vectors
	s.load(rx, rc)
	s.method.substitute(v.rx, v.rc, dx, v.dy, false)
	for _, i := range s.pins {
		dx[i] = 0
	}
	copy(dy, v.dy)
}

func (s *System) load(rx, rc []float64) {
	v := &s.vectors
	copy(v.rx, rx)
	clear(v.rc[copy(v.rc, rc):])
	for _, i := range s.pins {
		v.rx[i] = 0
	}
}

func (s *System) correct(dx []float64, sign float64) {
	v := &s.vectors
	for i, more := range v.moreX {
		dx[i] += sign * more
	}
	for row, more := range v.moreY {
		v.dy[row] += sign * more
	}
}

// residual leaves in the vectors the residual of dx and dy, and returns its largest element.
func (s *System) residual(rx, rc, dx []float64) float64 {
	v := &s.vectors
	s.load(rx, rc)
	left, diagonal := v.rx[:len(dx)], s.diagonal[:len(dx)]
	for i, step := range dx {
		left[i] -= (diagonal[i] + s.delta) * step
	}
	s.AddHessian(left, dx, -1)
	for first, end := range s.poll.Pieces(s.Rows()) {
		s.subtractRows(dx, first, end)
	}
	for p, i := range s.pins {
		v.rc[s.Rows()+p] = -dx[i]
		left[i] -= v.dy[s.Rows()+p]
	}
	for _, i := range s.excluded {
		left[i] = 0
	}
	for _, row := range s.dropped {
		v.rc[row] = 0
	}
	return max(dense.Largest(left), dense.Largest(v.rc))
}

// subtractRows takes from the residual what a range of the rows of J contribute, to both of its parts.
func (s *System) subtractRows(dx []float64, first, end int) {
	v := &s.vectors
	left, step := unchecked.Of(v.rx), unchecked.Of(dx[:s.Variables])
	for row := first; row < end; row++ {
		y, from, to := v.dy[row], s.Start[row], s.Start[row+1]
		sum := subtractAndDot(left, step, s.Col[from:to], s.Jacobian[from:to], y)
		v.rc[row] += s.rowDiagonal[row]*y - sum
		if s.kinds[row] == Ignored {
			v.rc[row] = 0
		}
	}
}
