package kkt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// A pivot may raise the diagonal of what is left by this factor, or by the second if it cannot be delayed.
	safeGrowth, forcedGrowth = 1e6, 1e13
	// A pivot is rounding below this share of the largest value that it has had, or below the floor.
	roundingShare, roundingFloor = 1e-13, 1e-26
	// A delayed row depends on others if less than this share of it is left once they are taken out.
	dependentShare = 1e-8
	// At the root a diagonal pivot must be this share of the largest entry off the diagonal (Bunch and Parlett).
	diagonalShare = 0.1
)

// candidate is a multiplier or a global variable that no earlier stage adds to, and that may be eliminated.
type candidate struct {
	column, index int32   // in the front; and the variable, or ^row
	largest       float64 // that its diagonal has been
}

func (c candidate) isRow() bool { return c.index < 0 }

// step is the elimination of a column or, if with is not none, the addition of column with to it.
type step struct{ column, with int32 }

// eliminateCandidates eliminates those that make safe pivots and delays the others. The root can delay nothing.
func (s *recursion) eliminateCandidates(st *stage, root bool) bool {
	w := &s.sweep
	st.steps, st.delayed, st.outgoing = st.steps[:0], st.delayed[:0], st.outgoing[:st.fixedOut]
	st.pivots = st.controls
	if len(w.candidates) == 0 {
		return !root || w.excess == 0
	}
	w.live = w.live[:0]
	for i := st.controls; i < st.size; i++ {
		w.poll.Now()
		row := st.front[i*st.width:]
		clear(row[st.tailAt():st.controls])
		for j := st.controls; j < i; j++ {
			row[j] = st.front[j*st.width+i]
		}
		w.live = append(w.live, int32(i))
	}
	w.noteDiagonals(st)
	if root {
		return s.eliminateAtRoot(st) && w.excess == 0
	}
	w.eliminateWithin(st, safeGrowth)
	if w.delayedRows() > len(w.live)-w.delayedRows() {
		// More rows wait than there are variables to meet them with, so delay cannot help them all.
		w.eliminateWithin(st, forcedGrowth)
		s.dropDependent(st)
	}
	for _, c := range w.candidates {
		st.delayed = append(st.delayed, c)
		st.outgoing = append(st.outgoing, c.column)
	}
	return true
}

func (st *stage) at(row, column int32) float64 { return st.front[int(row)*st.width+int(column)] }

func (w *sweep) noteDiagonals(st *stage) {
	for i := range w.candidates {
		c := &w.candidates[i]
		if size := math.Abs(st.at(c.column, c.column)); size > c.largest {
			c.largest = size
		}
	}
}

// pivotSize returns the size of a candidate's diagonal, or 0 if that is only rounding.
func (st *stage) pivotSize(c candidate) float64 {
	if size := math.Abs(st.at(c.column, c.column)); size > roundingShare*c.largest && size > roundingFloor {
		return size
	}
	return 0
}

func (w *sweep) delayedRows() (rows int) {
	for _, c := range w.candidates {
		if c.isRow() {
			rows++
		}
	}
	return rows
}

func (w *sweep) eliminateWithin(st *stage, growth float64) {
	for i := 0; i < len(w.candidates); {
		w.poll.Now()
		if w.isSafe(st, w.candidates[i], growth) {
			w.eliminate(st, i)
		} else {
			i++
		}
	}
}

func (w *sweep) isSafe(st *stage, c candidate, growth float64) bool {
	allowed := growth * st.pivotSize(c)
	row := st.front[int(c.column)*st.width:]
	for _, j := range w.live {
		if square := row[j] * row[j]; square > allowed && square > allowed*math.Abs(st.at(j, j)) {
			return false
		}
	}
	return allowed > 0
}

// retire takes candidate i out of the front.
func (w *sweep) retire(i int) {
	at := slices.Index(w.live, w.candidates[i].column)
	w.live = slices.Delete(w.live, at, at+1)
	w.candidates = slices.Delete(w.candidates, i, i+1)
}

func (w *sweep) eliminate(st *stage, i int) {
	c, first, p := w.candidates[i], st.tailAt(), st.pivots
	st.pivots++
	pivot := st.at(c.column, c.column)
	if pivot < 0 {
		w.excess++
	}
	if c.isRow() {
		w.excess--
	}
	st.steps = append(st.steps, step{c.column, none})
	st.inverses[p] = 1 / pivot
	row, column := st.front[int(c.column)*st.width:], w.local[:st.size-st.controls]
	copy(column, row[st.controls:])
	w.kernels().Eliminate(st.front[st.controls*st.width+first:], st.width, column, row[first:], st.lower[p*st.width+first:], -1/pivot, st.width-first)
	w.retire(i)
	w.noteDiagonals(st)
}

// drop gives up the multiplier of candidate i. Its weight in the Hessian still draws the step towards the row.
func (s *recursion) drop(i int) {
	s.dropped = append(s.dropped, ^s.sweep.candidates[i].index)
	s.sweep.retire(i)
}

// dropDependent drops each delayed row that is a combination of those that have waited longer.
func (s *recursion) dropDependent(st *stage) {
	w := &s.sweep
	columns := slices.Clip(st.outgoing)
	n := len(columns) + len(w.candidates)
	w.basis = grown(w.basis, n*(len(w.candidates)+1))
	kept := 0
	for i := 0; i < len(w.candidates); i++ {
		c := w.candidates[i]
		if !c.isRow() {
			continue
		}
		w.poll.Now()
		row := w.basis[kept*n:][:0]
		for _, j := range columns {
			row = append(row, st.at(c.column, j))
		}
		for _, other := range w.candidates {
			if !other.isRow() {
				row = append(row, st.at(c.column, other.column))
			}
		}
		whole := floats.Norm(row, 2)
		for b := range kept {
			earlier := w.basis[b*n:][:len(row)]
			floats.AddScaled(row, -floats.Dot(row, earlier), earlier)
		}
		if left := floats.Norm(row, 2); left > dependentShare*whole && kept < len(row) {
			floats.Scale(1/left, row)
			kept++
		} else {
			s.drop(i)
			i--
		}
	}
}

// eliminateAtRoot eliminates the last candidates with complete pivoting. Where no diagonal will do, it adds one row
// and column to another, which does the work of a two-by-two pivot. It reports false if a variable has no pivot.
func (s *recursion) eliminateAtRoot(st *stage) bool {
	w := &s.sweep
	for len(w.candidates) > 0 {
		var best, one, other int
		var diagonal, off float64
		for i, c := range w.candidates {
			w.poll.Now()
			if size := st.pivotSize(c); size > diagonal {
				best, diagonal = i, size
			}
			for j, d := range w.candidates[:i] {
				size := math.Abs(st.at(c.column, d.column))
				if size > off && size > roundingShare*math.Sqrt(c.largest*d.largest) && size*size > roundingFloor {
					one, other, off = i, j, size
				}
			}
		}
		switch {
		case diagonal > 0 && diagonal >= diagonalShare*off:
			w.eliminate(st, best)
		case off > 0:
			w.mix(st, &w.candidates[one], &w.candidates[other])
			w.eliminate(st, one)
			w.eliminate(st, other)
		case w.candidates[0].isRow():
			s.drop(0)
		default:
			return false
		}
	}
	return true
}

func (w *sweep) mix(st *stage, c, with *candidate) {
	for _, j := range w.live {
		st.front[int(c.column)*st.width+int(j)] += st.at(with.column, j)
	}
	for _, i := range w.live {
		st.front[int(i)*st.width+int(c.column)] += st.at(i, with.column)
	}
	st.steps = append(st.steps, step{c.column, with.column})
}
