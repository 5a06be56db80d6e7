package sparse

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// Solve overwrites a right-hand side with the solution, which is NaN if the matrix was not finite.
func (f *LDL) Solve(b []float64) {
	if !f.finite {
		floatx.Fill(b, math.NaN())
		return
	}
	for at, i := range f.order {
		f.x[at] = f.scale[i] * b[i]
	}
	f.upwards((*worker).forward)
	f.downwards((*worker).backward)
	for at, i := range f.order {
		b[i] = f.scale[i] * f.x[at]
	}
}

// aheadValues is the most of a front's factor that is loaded before it is needed.
const aheadValues = 2048

// lookAhead starts to load the front that follows front k in a solve, whose step is 1 or -1. Most fronts are too small
// for the processor to see what is coming.
func (w *worker) lookAhead(k, step int) {
	if k+2*step < 0 || k+2*step >= len(w.fronts) {
		return
	}
	dense.Prefetch(w.fronts[k+2*step:][:1])
	next := &w.fronts[k+step]
	length := min(len(next.lower), aheadValues)
	if step > 0 {
		dense.Prefetch(next.lower[:length])
		dense.Prefetch(next.inverse)
		dense.Prefetch(next.update)
		dense.Prefetch(next.places)
	} else {
		dense.Prefetch(next.lower[len(next.lower)-length:])
		dense.Prefetch(next.boundary)
	}
}

// vector returns zeros in the shape of a row of the front's panel.
func (w *worker) vector(fr *front) []float64 {
	w.rows = grown(w.rows, fr.width)
	clear(w.rows)
	return w.rows
}

// forward solves with a front's columns of L and D. What they add to the boundary goes up the tree as a contribution
// does, so that no two threads add to one number.
func (w *worker) forward(index int) {
	fr := &w.fronts[index]
	w.lookAhead(index, 1)
	x, b := w.x, w.vector(fr)
	boundary := b[fr.boundaryAt():]
	for _, child := range fr.children {
		c := &w.fronts[child]
		for j, place := range c.places {
			if int(place) < fr.own {
				x[fr.first+int(place)] += c.update[j]
			} else {
				boundary[int(place)-fr.own] += c.update[j]
			}
		}
	}
	for i, at := range fr.summed {
		b[i] = x[at]
	}
	for first := 0; first < fr.pivots; first += dense.Lanes {
		end, next := min(first+dense.Lanes, fr.pivots), first+dense.Lanes
		for k := first; k < end; k++ {
			value, row := b[k], fr.lower[k*fr.width:][:next]
			for j := k + 1; j < next; j++ {
				b[j] += value * row[j]
			}
		}
		dense.AddRows(b[next:], fr.lower[first*fr.width+next:], fr.width, b[first:end], fr.width-next)
	}
	copy(fr.update, boundary)

	carried := 0.0 // from the first row of a block of two to the second
	for k, at := range fr.summed[:fr.pivots] {
		value := fr.inverse[2*k]*b[k] + carried
		carried = 0
		if beside := fr.inverse[2*k+1]; beside != 0 {
			value += beside * b[k+1]
			carried = beside * b[k]
		}
		x[at] = value
	}
	for k := fr.pivots; k < len(fr.summed); k++ {
		x[fr.summed[k]] = b[k]
	}
}

// backward solves with a front's rows of Lᵀ.
func (w *worker) backward(index int) {
	fr := &w.fronts[index]
	w.lookAhead(index, -1)
	x, b := w.x, w.vector(fr)
	for i, at := range fr.summed {
		b[i] = x[at]
	}
	boundary := b[fr.boundaryAt():]
	for i, at := range fr.boundary {
		boundary[i] = x[at]
	}
	for first := dense.Pad(fr.pivots) - dense.Lanes; first >= 0; first -= dense.Lanes {
		end, next := min(first+dense.Lanes, fr.pivots), first+dense.Lanes
		if first > 0 && len(fr.lower)-(first-dense.Lanes)*fr.width > aheadValues {
			dense.Prefetch(fr.lower[(first-dense.Lanes)*fr.width : first*fr.width])
		}
		dense.AddDots(b[first:end], fr.lower[first*fr.width+next:], fr.width, b[next:], fr.width-next)
		for k := end - 1; k >= first; k-- {
			sum, row := b[k], fr.lower[k*fr.width:][:next]
			for j := next - 1; j > k; j-- {
				sum += row[j] * b[j]
			}
			b[k], x[fr.summed[k]] = sum, sum
		}
	}
}
