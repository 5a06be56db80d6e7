package dense

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// sweptWidth is the longest row that the assembly of a Gauss-Jordan step holds in registers.
const sweptWidth = 48

// masks has a zero in its middle, so that a window on it clears any one column.
var masks = func() (m [2 * sweptWidth]uint64) {
	for i := range m {
		m[i] = math.MaxUint64
	}
	m[sweptWidth] = 0
	return m
}()

// Inverter inverts matrices up to a size, without allocating.
type Inverter struct {
	Poll halt.Poll // asked at each pivot of a large matrix

	column, row []float64
	swaps       []int
}

// NewInverter returns an Inverter for up to n rows.
func NewInverter(n int) *Inverter {
	return &Inverter{column: make([]float64, n), row: make([]float64, Pad(n)), swaps: make([]int, n)}
}

// Invert replaces the n by n matrix a, whose rows are Pad(n) long, with its inverse, by Gauss-Jordan elimination with
// row pivoting. It reports false if a pivot is lost in the rounding of the others.
func (v *Inverter) Invert(a []float64, n int) bool {
	width := Pad(n)
	a = a[:n*width]
	var largest float64
	for k := range n {
		corner, size := k*width+k, 0.0
		for at := corner; at < len(a); at += width {
			if own := math.Abs(a[at]); !(own <= size) && !math.IsNaN(size) { // a branch that is foreseen costs less than a chain of maxima
				size = own
			}
		}
		if size > largest {
			largest = size
		}
		if !(size > 1e-14*largest) {
			return false
		}
		// The diagonal is kept where it will do, because a swap costs as much as a quarter of the step.
		best := k
		for 4*math.Abs(a[best*width+k]) < size {
			best++
		}
		v.swaps[k] = best
		if best != k {
			own, other := a[k*width:][:width], a[best*width:][:width]
			copy(v.row, own)
			copy(own, other)
			copy(other, v.row)
		}
		switch {
		case level == cpu.Plain || width > sweptWidth:
			v.sweepPlain(a, n, k)
		case level == cpu.AVX512:
			sweepAVX512(&a[0], n, k, &masks[sweptWidth-k], 1/a[corner], width)
		default:
			sweepVector(&a[0], n, k, &masks[sweptWidth-k], 1/a[corner], width)
		}
	}
	for k := n - 1; k >= 0; k-- {
		if other := v.swaps[k]; other != k {
			if width > sweptWidth {
				v.Poll.Now()
			}
			for at := 0; at < len(a); at += width {
				a[at+k], a[at+other] = a[at+other], a[at+k]
			}
		}
	}
	return true
}

// sweepPlain eliminates column k from all rows but row k. The column makes room for that of the inverse.
func (v *Inverter) sweepPlain(a []float64, n, k int) {
	width := Pad(n)
	v.Poll.Now()
	column, own := v.column[:n], a[k*width:][:width]
	for i := range column {
		column[i], a[i*width+k] = -a[i*width+k], 0
	}
	factor := -1 / column[k]
	own[k], column[k] = 1, 0
	Polled(v.Poll).Eliminate(a, width, column, own, v.row, factor, width)
	copy(own, v.row)
}
