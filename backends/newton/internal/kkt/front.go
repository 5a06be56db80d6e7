package kkt

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// lostPivot is the share of its first value below which a control's pivot is rounding.
const lostPivot = 4e-16

// factorStage finishes the front of a prepared stage, eliminates what it can, and keeps the Schur complement.
func (s *recursion) factorStage(k int) Outcome {
	st, w := &s.stages[k], &s.sweep
	s.pollAt(k)
	st.size, st.incoming, w.candidates = st.fixedSize, st.incoming[:st.fixedIn], w.candidates[:0]
	for j := range st.free {
		if size := math.Abs(st.front[j*st.width+j]); size > w.given {
			w.given = size
		}
	}
	var later *stage
	if k+1 < len(s.stages) {
		later = &s.stages[k+1]
		for _, c := range later.delayed {
			c.column = int32(st.size)
			w.candidates = append(w.candidates, c)
			st.incoming = append(st.incoming, int32(st.frontAt+st.size))
			st.size++
		}
		if st.size > st.room {
			s.makeRoom(st, st.size)
			s.pool.workers[0].condense(st)
		}
		w.addSchur(st, later.schur)
	}
	for d, row := range st.rows[st.states:][:st.multipliers] {
		if st.rowRoles[d] != rowPassing {
			w.candidates = append(w.candidates, candidate{column: int32(st.free + d), index: ^row})
		}
	}
	for j := st.controls; j < st.ownFree; j++ {
		w.candidates = append(w.candidates, candidate{column: int32(j), index: st.variables[st.states+j]})
	}

	// Each multiplier still in play may make up for one negative pivot. Past that the inertia cannot come right.
	open := st.openRows
	for _, c := range w.candidates {
		if c.isRow() {
			open++
		}
	}
	if !w.eliminateControls(st, open) || !s.eliminateCandidates(st, k == 0) {
		return NotDefinite
	}
	w.keepSchur(st)
	st.pulling = false
	if s.Likely != nil && s.large { // while the stage is in the cache
		w.pull(st, later, s.Likely)
	}
	return Definite
}

// addSchur adds TᵀVT to the front, where V is the later Schur complement and T has the rows of [Z; I] for its columns.
func (w *sweep) addSchur(st *stage, schur []float64) {
	n, inS, width := len(st.incoming), st.inS, st.width
	stride := dense.Pad(n)
	w.through = grown(w.through, inS*st.zWidth)
	w.mixed = grown(w.mixed, n*width)
	for i, place := range st.incoming[:inS] {
		copy(w.through[i*st.zWidth:], st.z[int(place)*st.zWidth:][:st.zWidth])
	}
	if width > st.zWidth {
		w.kernels().Clear(w.mixed[:n*width])
	}
	w.counting = count(w.counting, n)
	w.kernels().Product(dense.Set, w.mixed, width, schur, stride, w.counting[:inS], w.through, st.zWidth, n, st.zWidth)
	for j := inS; j < n; j++ {
		w.poll.Now()
		at := int(st.incoming[j]) - st.frontAt
		for _, value := range schur[j*stride:][:n] {
			w.mixed[at] += value
			at += width
		}
	}
	w.kernels().Product(dense.AddUpper, st.front, width, w.through, st.zWidth, w.counting[:inS], w.mixed, width, st.free, width)
	for i := inS; i < n; i++ {
		dense.AddRows(st.front[(int(st.incoming[i])-st.frontAt)*width:], w.mixed[i*width:], width, st.values[plusOne:][:1], width)
	}
}

// eliminateControls takes the controls as pivots in their order, four rows at a time.
func (w *sweep) eliminateControls(st *stage, open int) bool {
	front, lower, width := st.front, st.lower, st.width
	for p := range st.controls {
		st.inverses[p] = lostPivot * math.Abs(front[p*width+p])
	}
	for first := 0; first < st.controls; first += dense.Lanes {
		w.poll.Now()
		end, corner := min(first+dense.Lanes, st.controls), first*width+first
		w.kernels().Product(dense.Add, front[corner:], width, lower[first:], width, w.counting[:first], front[first:], width, end-first, width-first)
		for p := first; p < end; p++ {
			row, multipliers := front[p*width+first:], lower[p*width+first:]
			pivot := row[p-first]
			if pivot < 0 {
				w.excess++
			}
			if !(math.Abs(pivot) > st.inverses[p]) || w.excess > open {
				return false
			}
			st.inverses[p] = 1 / pivot
			dense.Eliminate(row[min(width, len(row)):], width, row[p+1-first:end-first], row, multipliers, -st.inverses[p], width-first)
		}
	}
	if first := st.tailAt(); st.size > st.controls {
		w.kernels().Product(dense.AddUpper, front[st.controls*width+first:], width, lower[min(st.controls, len(lower)):], width,
			w.counting[:st.controls], front[first:], width, st.size-st.controls, width-first)
	}
	return true
}

// tailAt is the whole lane in which the columns after the controls start.
func (st *stage) tailAt() int { return st.controls &^ (dense.Lanes - 1) }

// keepSchur copies out the rows and columns that are left.
func (w *sweep) keepSchur(st *stage) {
	n := len(st.outgoing)
	stride := dense.Pad(n)
	if len(st.schur) < n*stride {
		st.schur, st.schurRHS = w.floats.take(stride*stride), w.floats.take(stride)
	}
	front, width, schur := st.front, st.width, st.schur
	for i, row := range st.outgoing {
		w.poll.Now()
		own := schur[i*stride:][:stride]
		for j, col := range st.outgoing[:i+1] {
			value := front[int(min(row, col))*width+int(max(row, col))]
			own[j], schur[j*stride+i] = value, value
		}
		if own[i] > w.carried && i < st.fixedOut {
			w.carried = own[i]
		}
		for j := n; j < stride; j++ {
			own[j] = 0
		}
	}
}
