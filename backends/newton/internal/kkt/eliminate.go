package kkt

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// rememberedSize is the largest block whose last inverse a worker keeps. A state that does not appear in its own rate
// has the differentiation matrix as its block, the same for every such state in every stage.
const rememberedSize = 16

// worker is the scratch memory of one thread that prepares stages.
type worker struct {
	system     *recursion
	poll       halt.Poll
	inverter   *dense.Inverter
	rows       []float64 // up to as many as S has, of the length of Z's
	entries    []float64 // of a sparse block
	counting   []int32
	remembered [rememberedSize + 1]remembered
}

func newWorker(s *recursion) *worker {
	largest, rows := 0, 0
	for k := range s.stages {
		largest = max(largest, s.stages[k].largestDense)
		rows = max(rows, s.stages[k].unitAt())
	}
	w := &worker{system: s, inverter: dense.NewInverter(largest), rows: make([]float64, aligned(rows)), counting: count(nil, largest)}
	w.poll, w.inverter.Poll = s.sweep.poll, s.sweep.poll
	for size := 2; size <= min(largest, rememberedSize); size++ {
		w.remembered[size] = remembered{block: make([]float64, size*dense.Pad(size)), inverse: make([]float64, size*dense.Pad(size))}
	}
	return w
}

func (w *worker) kernels() dense.Polled { return dense.Polled(w.poll) }

// prepare does the work of a stage that needs no other stage.
func (w *worker) prepare(st *stage) Outcome {
	w.poll.Now()
	if st.version != w.system.version && !w.eliminate(st) {
		return Undefined
	}
	st.version = w.system.version
	w.condense(st)
	return Definite
}

// eliminate solves the defining rows for Z, block by block:
//
//	⎡G₁       ⎤     ⎡B₁⎤
//	⎢ ·  G₂   ⎥·Z + ⎢B₂⎥ = 0
//	⎣ ·   ·  ⋱⎦     ⎣ ⋮⎦
func (w *worker) eliminate(st *stage) bool {
	values := st.values
	if changed := w.gatherJacobian(st); !changed && st.current { // as where the dynamics are linear
		return true
	}
	st.solved, st.current = false, false
	for i := range st.blocks {
		b := &st.blocks[i]
		if b.size == 1 {
			values[b.inverseAt] = -1 / values[b.entries[0].at]
			if math.IsInf(values[b.inverseAt], 0) {
				return false
			}
			w.kernels().Combine(st.z, st.zWidth, st.z, b.program, values, st.zWidth)
			continue
		}
		w.poll.Now()
		if b.square != nil {
			if !w.factorBlock(st, b) {
				return false
			}
			w.kernels().Combine(w.rows, st.zWidth, st.z, b.program, values, b.width)
			st.lus[b.lu].SolveRows(st.z[b.start*st.zWidth:], w.rows, b.width)
			continue
		}
		width := dense.Pad(b.size)
		inverse := values[b.inverseAt:][:b.size*width]
		if !w.invert(inverse, b, values) {
			return false
		}
		w.kernels().Combine(w.rows, st.zWidth, st.z, b.program, values, st.zWidth)
		w.kernels().Product(dense.Set, st.z[b.start*st.zWidth:], st.zWidth, inverse, width, w.counting[:b.size], w.rows, st.zWidth, b.size, st.zWidth)
	}
	st.current = true
	return true
}

func (w *worker) gatherJacobian(st *stage) (changed bool) {
	return st.jacobianFrom.regather(st.values[jacobianAt:], w.system.Jacobian[:len(w.system.Jacobian)+1])
}

func (w *worker) factorBlock(st *stage, b *block) bool {
	w.entries = grown(w.entries, len(b.entries)+b.size)
	for k, e := range b.entries {
		w.entries[k] = st.values[e.at]
	}
	return st.lus[b.lu].Factor(w.entries, w.entries[len(b.entries):])
}

// choosePivots factorises one sparse block of each pattern. The others will try its pivots first.
func (w *worker) choosePivots() {
	models := map[*sparse.Square]*sparse.LU{}
	for k := range w.system.stages {
		st := &w.system.stages[k]
		if st.sparseBlocks == 0 {
			continue
		}
		w.gatherJacobian(st)
		for i := range st.blocks {
			switch b := &st.blocks[i]; {
			case b.square == nil:
			case models[b.square] != nil:
				st.lus = append(st.lus, models[b.square].Like())
			default:
				models[b.square] = b.square.NewLU(st.zWidth)
				st.lus = append(st.lus, models[b.square])
				w.factorBlock(st, b) // if it is singular, the factorisation will say so
			}
		}
	}
}

// invert writes the transposed inverse of a block.
func (w *worker) invert(inverse []float64, b *block, values []float64) bool {
	var last *remembered
	if b.size <= rememberedSize {
		last = &w.remembered[b.size]
		if last.matches(b, values) {
			copy(inverse, last.inverse)
			return true
		}
	}
	w.kernels().Clear(inverse)
	to, from := unchecked.Of(inverse), unchecked.Of(values)
	for _, e := range b.entries {
		*to.At(e.col) = *from.At(e.at)
	}
	if last == nil {
		return w.inverter.Invert(inverse, b.size)
	}
	last.entries = len(b.entries)
	copy(last.block, inverse)
	if !w.inverter.Invert(inverse, b.size) {
		last.entries = 0
		return false
	}
	copy(last.inverse, inverse)
	return true
}

// remembered is a block and its inverse.
type remembered struct {
	block, inverse []float64
	entries        int
}

// matches reports whether b is the remembered block. No entry may be zero, or it could stand in for a missing one.
func (r *remembered) matches(b *block, values []float64) bool {
	if len(b.entries) != r.entries {
		return false
	}
	own, given := unchecked.Of(r.block), unchecked.Of(values)
	for _, e := range b.entries {
		if value := *given.At(e.at); value != *own.At(e.col) || value == 0 {
			return false
		}
	}
	return true
}
