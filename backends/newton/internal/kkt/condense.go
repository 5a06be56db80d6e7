package kkt

import (
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// condense starts a stage's front with its own Hessian W and its rows A that keep a multiplier:
//
//	⎡ TᵀWT  (AT)ᵀ ⎤            ⎡Z⎤
//	⎣  AT    -E   ⎦        T = ⎣I⎦
func (w *worker) condense(st *stage) {
	s, values := w.system, st.values
	w.assembleHessian(st)
	if st.room > st.free {
		first := st.free
		if st.width > st.zWidth {
			first = 0
		}
		w.kernels().Clear(st.front[first*st.width : st.room*st.width])
	}
	w.kernels().Combine(st.front, st.width, st.z, st.toFront, values, st.zWidth)
	rows := &st.curvedS
	if s.delta != 0 {
		rows = &st.allS
	}
	w.kernels().Combine(w.rows, st.zWidth, st.z, rows.program, values, st.zWidth)
	w.kernels().Product(dense.AddUpper, st.front, st.width, st.z, st.zWidth, rows.pick, w.rows, st.zWidth, st.free, st.zWidth)

	for d, row := range st.rows[st.states:][:st.multipliers] {
		w.poll.Now()
		column := st.free + d
		own := st.front[column*st.width:][:st.width]
		for j, value := range own[:st.free] {
			st.front[j*st.width+column] = value
		}
		if e := s.rowDiagonal[row]; st.rowRoles[d] != rowPassing {
			own[column] = -e / (1 - s.weights[row]*e)
		}
	}
}

// assembleHessian sets the stage's part of H + D + δI + Σ weight·aᵀa.
func (w *worker) assembleHessian(st *stage) {
	s, values := w.system, unchecked.Of(st.values)
	st.hessianFrom.gather(st.values[st.hessianAt:], s.Hessian)
	clear(st.values[st.fillAt:st.inversesAt])
	variables, diagonal, delta := st.variables[:len(st.diagonalAt)], unchecked.Of(s.diagonal[:s.Variables]), s.delta
	for i, at := range st.diagonalAt {
		*values.At(at) += *diagonal.At(variables[i]) + delta
	}
	rows, weights := st.rows, unchecked.Of(s.weights)
	for _, p := range st.products {
		*values.At(p.to) += *weights.At(rows[p.row]) * *values.At(p.first) * *values.At(p.second)
	}
}
