package sparse

import "github.com/ocnlp/ocnlp/internal/num/dense"

// factors are a front's share of the factorisation. The front is kept as its upper triangle, in two parts:
//
//	  delayed by children | own | padding | boundary | padding
//	⎡             the panel, of fully summed rows              ⎤
//	⎣                                     |  the contribution  ⎦
type factors struct {
	summed  []int32   // the position of each row of the panel, the pivots first
	pivots  int       // the other rows are delayed
	width   int       // of the panel
	lower   []float64 // -Lᵀ without its diagonal, in the shape of the panel
	inverse []float64 // for each pivot, D⁻¹ on the diagonal and to the right of it
	zeros   []int32   // the positions whose pivot is zero
	inertia Inertia

	// What the parent takes over.
	contribution, delayed []float64
	update                []float64 // in a solve

	// A contribution lies on one of two stacks, and those of its children on the other, so none is ever moved.
	stack int
	kept  bool // it has storage of its own instead, since it passes between threads
}

func (fr *front) widthWith(summed int) int { return dense.Pad(summed) + dense.Pad(len(fr.boundary)) }

// boundaryAt returns the column of the panel where the boundary starts.
func (fr *front) boundaryAt() int { return dense.Pad(len(fr.summed)) }

// worker is the scratch memory of one thread.
type worker struct {
	*LDL
	threads int // that may share a product

	stacks   [2][]float64
	panel    []float64
	rows     []float64 // two candidates for a pivot, or a front's share of a solution
	columns  []int32   // where a child's boundary lies in the panel
	counting []int32
}

func (w *worker) kernels() dense.Polled { return dense.Polled(w.poll) }

// factor assembles a front, and eliminates what it can.
func (w *worker) factor(k int) {
	fr := &w.fronts[k]
	w.makeRoom(fr)
	dense.Prefetch(fr.lower[:min(len(fr.lower), aheadValues)])
	delayed := len(fr.summed) - fr.own
	shift := int32(fr.boundaryAt() - fr.own)
	for _, e := range fr.entries {
		col := e.col + shift
		if int(e.col) < fr.own {
			col = e.col + int32(delayed)
		}
		w.panel[(int(e.row)+delayed)*fr.width+int(col)] += w.values[e.from]
	}
	row := 0
	for _, child := range fr.children {
		c := &w.fronts[child]
		w.extendAdd(fr, c, row)
		row += len(c.summed) - c.pivots
		if !c.kept {
			w.stacks[c.stack] = w.stacks[c.stack][:len(w.stacks[c.stack])-len(c.contribution)]
			c.contribution = nil
		}
	}

	w.eliminate(fr)
	if size, at := len(fr.boundary), fr.boundaryAt(); size > 0 {
		w.addProducts(fr.contribution, dense.Pad(size), fr.lower[at:], w.panel[at:], fr.width, fr.pivots, size, dense.Pad(size))
	}
	fr.delayed = w.resized(fr.delayed, (len(fr.summed)-fr.pivots)*fr.width)
	copy(fr.delayed, w.panel[fr.pivots*fr.width:])
}

// resized is grown for storage that every front has.
func (w *worker) resized(values []float64, n int) []float64 {
	if n > cap(values) {
		w.reserve(8 * n)
	}
	return grown(values, n)
}

// makeRoom lists a front's fully summed rows, and gives it a panel and a contribution of zeros.
func (w *worker) makeRoom(fr *front) {
	fr.summed = fr.summed[:0]
	for _, child := range fr.children {
		c := &w.fronts[child]
		fr.summed = append(fr.summed, c.summed[c.pivots:]...)
	}
	for i := range fr.own {
		fr.summed = append(fr.summed, int32(fr.first+i))
	}
	rows := len(fr.summed)
	fr.width = fr.widthWith(rows)
	fr.lower, fr.inverse = w.resized(fr.lower, rows*fr.width), w.resized(fr.inverse, 2*rows)
	w.panel, w.rows = grown(w.panel, rows*fr.width), grown(w.rows, 2*fr.width)
	w.kernels().Clear(w.panel)
	for len(w.counting) < rows {
		w.counting = append(w.counting, int32(len(w.counting)))
	}

	stride := dense.Pad(len(fr.boundary))
	size := len(fr.boundary) * stride
	if fr.kept {
		fr.contribution = w.resized(fr.contribution, size)
	} else { // if the stack moves, what lies on it stays where it was
		top := len(w.stacks[fr.stack])
		w.stacks[fr.stack] = grown(w.stacks[fr.stack], top+size)
		fr.contribution = w.stacks[fr.stack][top:]
	}
	for i := range fr.boundary {
		w.poll.Every(i)
		clear(fr.contribution[i*stride+i&^(dense.Lanes-1) : (i+1)*stride])
	}
}

// extendAdd adds a child's contribution to a front, and puts the rows that it delayed into the panel from a row on.
func (w *worker) extendAdd(fr, child *front, row int) {
	own, at := int32(fr.own), int32(fr.boundaryAt())
	w.columns = grown(w.columns, len(child.places))
	columns, summed := w.columns, 0
	for j, place := range child.places {
		columns[j] = place - own + at
		if place < own {
			columns[j] = place - own + int32(len(fr.summed))
			summed++
		}
	}
	for i := range len(child.summed) - child.pivots {
		from, to := child.delayed[i*child.width:], w.panel[(row+i)*fr.width:]
		copy(to[row+i:], from[child.pivots+i:len(child.summed)])
		addScattered(to, from[child.boundaryAt():], columns)
	}
	stride := dense.Pad(len(columns))
	for i, column := range columns[:summed] {
		w.poll.Every(i)
		addScattered(w.panel[int(column)*fr.width:], child.contribution[i*stride+i:], columns[i:])
	}
	for j := range columns {
		columns[j] -= at
	}
	for i := summed; i < len(columns); i++ {
		w.poll.Every(i)
		addScattered(fr.contribution[int(columns[i])*dense.Pad(len(fr.boundary)):], child.contribution[i*stride+i:], columns[i:])
	}
}

func addScattered(to, from []float64, places []int32) {
	from = from[:len(places)]
	j := 0
	for ; j+4 <= len(places); j += 4 {
		at, values := (*[4]int32)(places[j:]), (*[4]float64)(from[j:])
		to[at[0]] += values[0]
		to[at[1]] += values[1]
		to[at[2]] += values[2]
		to[at[3]] += values[3]
	}
	for ; j < len(places); j++ {
		to[places[j]] += from[j]
	}
}

// addProducts adds AᵀB to the upper triangle of C, where A and B have some rows that lie ld apart.
func (w *worker) addProducts(c []float64, ldc int, a, b []float64, ld, count, rows, width int) {
	const band = 24 * dense.Lanes
	pick := w.counting[:count]
	if w.threads == 1 || count*rows*width < worthThreads {
		w.kernels().Product(dense.AddUpper, c, ldc, a, ld, pick, b, ld, rows, width)
		return
	}
	bands := (width + band - 1) / band
	share(w.threads, bands, func(_, task int) {
		first := (bands - 1 - task) * band
		w.kernels().Band(dense.AddUpper, c, ldc, a, ld, pick, b, ld, rows, first, min(first+band, width))
	})
}
