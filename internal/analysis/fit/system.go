// Package fit has what is particular to fitting a model to measurements: a start from the data, and the statistics of the answer.
package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// system is the Gauss-Newton system of a program (Bock, 1987), in the sparse factorisation of the Newton backend:
//
//	⎡ H + D   Aᵀ ⎤ ⎡dx⎤   ⎡rx⎤      H is the curvature of half the misfit over the variation of the data
//	⎣ A      -E  ⎦ ⎣ y⎦ = ⎣rc⎦      A is the Jacobian of the rows; D and E are diagonal
//
// It never integrates the sensitivities, so it is stable whether or not the dynamics are.
type system struct {
	*nlp.Program
	gradient, hessian, jacobian []float64
	diagonal, rowDiagonal       []float64
	// A held variable moves by its entry of moves, and an ignored row has no multiplier.
	held, ignored []bool
	moves         []float64

	ldl    *sparse.LDL
	values []float64
}

func newSystem(p *nlp.Program) *system {
	n, m := len(p.Lower), len(p.Rows)
	s := &system{
		Program: p, gradient: make([]float64, n), hessian: make([]float64, len(p.Hessian.Rows)), jacobian: make([]float64, len(p.Jacobian.Rows)),
		diagonal: make([]float64, n), rowDiagonal: make([]float64, m), held: make([]bool, n), ignored: make([]bool, m), moves: make([]float64, n),
	}
	s.release()
	return s
}

// release holds only the variables that are fixed, and the one that stands for the misfit.
func (s *system) release() {
	for i := range s.held {
		s.held[i], s.moves[i] = s.Fixed(i) || i == s.Instance.Fit.Global, 0
	}
}

// definesMisfit reports whether a row is the one that gives the misfit its variable.
func (s *system) definesMisfit(row int) bool {
	return s.Rows[row].Kind == nlp.Event && int(s.Rows[row].Index) == s.Instance.Fit.Event
}

func (s *system) analyse() {
	n := int32(len(s.Lower))
	pattern := sparse.Pattern{Size: len(s.Lower) + len(s.Rows)}
	pattern.Rows = make([]int32, 0, pattern.Size+len(s.hessian)+len(s.jacobian))
	for i := range int32(pattern.Size) {
		pattern.Rows = append(pattern.Rows, i)
	}
	pattern.Cols = slices.Concat(pattern.Rows, s.Hessian.Cols, s.Jacobian.Cols)
	pattern.Rows = append(pattern.Rows, s.Hessian.Rows...)
	for _, row := range s.Jacobian.Rows {
		if s.definesMisfit(int(row)) {
			pattern.Rows = append(pattern.Rows, sparse.None)
		} else {
			pattern.Rows = append(pattern.Rows, n+row)
		}
	}
	mates := slices.Repeat([]int32{sparse.None}, pattern.Size)
	for row, v := range s.Stages.Defines {
		if v >= 0 && mates[v] == sparse.None {
			mates[v], mates[n+int32(row)] = n+int32(row), v
		}
	}
	s.ldl, s.values = sparse.Analyse(pattern, mates, s.Instance.Poll), make([]float64, len(pattern.Rows))
}

// linearise reports whether the derivatives at a point are finite.
func (s *system) linearise(x []float64, curvature nlp.Curvature) bool {
	s.Derivatives(x, backends.Derivatives{Jacobian: s.jacobian})
	s.MisfitDerivatives(x, curvature, s.gradient, s.hessian)
	floats.Scale(0.5/s.Instance.Fit.Variation, s.gradient)
	floats.Scale(0.5/s.Instance.Fit.Variation, s.hessian)
	return floatx.AllFinite(s.jacobian) && floatx.AllFinite(s.gradient) && floatx.AllFinite(s.hessian)
}

// factor returns the number of rows that were found to depend on others, and whether the matrix was finite.
func (s *system) factor(threshold float64) (dependent int, ok bool) {
	if s.ldl == nil {
		s.analyse()
	}
	n := len(s.Lower)
	values := s.values[:0]
	values = append(values, s.diagonal...)
	for i, held := range s.held {
		if held {
			values[i] = 1
		}
	}
	keep := func(value float64, out bool, otherwise float64) {
		if out {
			value = otherwise
		}
		values = append(values, value)
	}
	for row, value := range s.rowDiagonal {
		keep(-value, s.ignored[row], -1)
	}
	for k, value := range s.hessian {
		keep(value, s.held[s.Hessian.Rows[k]] || s.held[s.Hessian.Cols[k]], 0)
	}
	for k, value := range s.jacobian {
		keep(value, s.ignored[s.Jacobian.Rows[k]] || s.held[s.Jacobian.Cols[k]], 0)
	}
	inertia := s.ldl.Factor(values, sparse.Pivoting{Threshold: threshold, Negligible: func(index int32) float64 {
		if int(index) < n || s.rowDiagonal[int(index)-n] > 0 {
			return math.SmallestNonzeroFloat64
		}
		return 1e-13
	}})
	return inertia.Zero, inertia.Positive+inertia.Negative+inertia.Zero == n+len(s.Rows)
}

// solve overwrites rx and rc, which lie end to end, with dx and y.
func (s *system) solve(vector []float64) {
	x, rows := vector[:len(s.Lower)], vector[len(s.Lower):]
	if slices.ContainsFunc(s.moves, func(move float64) bool { return move != 0 }) {
		for k, value := range s.hessian {
			i, j := s.Hessian.Rows[k], s.Hessian.Cols[k]
			x[i] -= value * s.moves[j]
			x[j] -= value * s.moves[i]
		}
		for k, value := range s.jacobian {
			rows[s.Jacobian.Rows[k]] -= value * s.moves[s.Jacobian.Cols[k]]
		}
	}
	for i, held := range s.held {
		if held {
			x[i] = s.moves[i]
		}
	}
	for row, ignored := range s.ignored {
		if ignored {
			rows[row] = 0
		}
	}
	s.ldl.Solve(vector)
}
