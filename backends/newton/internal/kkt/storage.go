package kkt

import (
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// polledValues is the size from which a stage may take so long that it must poll on its way.
const polledValues = 1 << 15

// numbers are a stage's share of the factorisation.
type numbers struct {
	version int  // of the matrices that Z was found for
	current bool // Z belongs to the Jacobian among the values
	values  []float64
	z       []float64    // Z, and after it the rows of I
	lus     []*sparse.LU // of the blocks that are sparse

	size, width int       // of the front, and the length of its rows
	room        int       // the largest size that there is storage for
	front       []float64 // its upper triangle; the stages share one where they run one after another
	lower       []float64 // for each pivot, its row divided by minus the pivot
	inverses    []float64 // of the pivots
	pivots      int
	steps       []step // the eliminations after the controls
	delayed     []candidate
	schur       []float64 // the Schur complement, with rows of dense.Pad(len(outgoing))

	// What a solve keeps between its two sweeps.
	defects    []float64 // the right-hand side of the defining rows
	solved     bool      // z belongs to those
	particular []float64 // z
	pulled     []float64 // what z adds to the right-hand side
	pulling    bool      // that is of this z and this factorisation
	pivoted    []float64 // the right-hand side at each pivot, divided by it
	schurRHS   []float64
}

// sweep is the scratch memory of the part of the factorisation that runs stage after stage.
type sweep struct {
	poll           halt.Poll // within a stage; nil while all are below polledValues
	floats         arena[float64]
	shared         bool // the stages use one front
	front          []float64
	through        []float64 // the rows of Z that the later stage depends on
	mixed          []float64 // the later Schur complement times [Z; I]
	counting       []int32   // 0, 1, 2, …
	candidates     []candidate
	live           []int32 // the columns not yet eliminated
	basis          []float64
	left           []float64
	local, next    []float64 // a stage's vector, and the solution for the columns of a Schur complement
	regularised    bool      // δ is not zero
	excess         int       // negative pivots so far, less the multipliers eliminated
	given, carried float64   // the largest diagonal so far of a stage's own front, and of a Schur complement
}

func (s *recursion) start(threads int) {
	s.pool.perChunk = s.stagesPerChunk()
	threads = s.usefulThreads(threads)
	s.sweep.shared = threads == 1
	require(s.storageBytes(threads))
	// One block for nearly all, so that it can have huge pages.
	size := len(s.kinds)
	for k := range s.stages {
		st := &s.stages[k]
		size += st.valueCount + st.unitAt() + st.fixedSize*(st.fixedSize-st.fixedOut)
	}
	s.sweep.floats.free = dense.Allocate[float64](aligned(size))
	for k := len(s.stages) - 1; k >= 0; k-- {
		s.pollAt(k)
		st := &s.stages[k]
		st.values = s.sweep.floats.take(st.valueCount)
		st.values[plusOne], st.values[minusOne] = 1, -1
		st.z = s.sweep.floats.take(st.unitAt() + st.zWidth + 1)
		st.z[st.unitAt()] = 1
		st.particular, st.defects = s.sweep.floats.take(st.frontAt), s.sweep.floats.take(st.states)
		s.sweep.left = grown(s.sweep.left, st.frontAt)
		s.makeRoom(st, st.fixedSize)
	}
	s.weights = s.sweep.floats.take(len(s.kinds))
	s.large = s.sweep.floats.given >= cachedValues && s.sweep.poll == nil
	s.pool.start(s, threads)
}

// storageBytes returns what a factorisation takes if it delays no pivot.
func (s *recursion) storageBytes(threads int) int {
	floats := len(s.kinds)
	var front, rows int
	for k := range s.stages {
		st := &s.stages[k]
		room, schur := dense.Pad(st.fixedSize), dense.Pad(st.fixedOut)
		floats += st.valueCount + st.unitAt() + st.zWidth + 3*st.frontAt + room // values, z and the vectors
		floats += (room-st.fixedOut)*(room+2) + schur*(schur+1)                 // the factors, and the Schur complement
		if threads > 1 {
			floats += room * room
		}
		front = max(front, room*room)
		rows = max(rows, st.unitAt())
	}
	const scratchFronts = 3 // the shared one, through and mixed
	return 8 * (floats + scratchFronts*front + threads*rows)
}

// pollAt polls before stage k of a sweep, if stages are large or a chunk of small ones has passed.
func (s *recursion) pollAt(k int) {
	if s.sweep.poll != nil || k%smallPerChunk == smallPerChunk-1 {
		s.poll.Now()
	}
}

// kernels returns those that poll within a large front.
func (w *sweep) kernels() dense.Polled { return dense.Polled(w.poll) }

// makeRoom gives a stage storage for a front of a size.
func (s *recursion) makeRoom(st *stage, size int) {
	w := &s.sweep
	st.room = dense.Pad(size)
	st.width = st.room
	pivots := st.room - st.fixedOut
	st.lower = w.floats.take(pivots * st.width)
	st.inverses = w.floats.take(pivots)
	st.pivoted = w.floats.take(pivots)
	st.pulled = w.floats.take(st.frontAt + st.room)
	w.counting = count(w.counting, max(st.room, st.largestDense))
	w.local = grown(w.local, st.frontAt+st.room)
	if w.shared {
		w.front = grown(w.front, st.room*st.width)
		st.front = w.front
	} else {
		st.front = w.floats.take(st.room * st.width)
	}
	if st.valueCount+st.unitAt()+st.room*st.width >= polledValues {
		w.poll = s.poll
	}
}

// grown returns a slice with at least n elements, whose values do not matter.
func grown(values []float64, n int) []float64 {
	if n > len(values) {
		n = aligned(max(n, len(values)*3/2))
		require(8 * n)
		return make([]float64, n)
	}
	return values
}

// count extends 0, 1, 2, … to at least n numbers.
func count(numbers []int32, n int) []int32 {
	for len(numbers) < n {
		numbers = append(numbers, int32(len(numbers)))
	}
	return numbers
}
