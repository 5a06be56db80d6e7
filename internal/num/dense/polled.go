package dense

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// pieceWork is about the most multiplications between two polls, which take some milliseconds.
var pieceWork = 1 << 24

// Polled has the kernels for matrices that may be large. It cuts a long call into pieces of rows, which changes no
// bit of the result, and polls before each. A short call does not poll.
type Polled halt.Poll

func (p Polled) poll() { halt.Poll(p).Now() }

// A large product is cut into blocks of B of this shape, each of which stays in the second-level cache while all the
// rows of C pass by.
const (
	bandWidth, bandDepth = 48 * Lanes, 96
	cachedValues         = bandWidth * bandDepth
)

// Band is [Product] for the columns from first to end alone. Bands may run side by side.
func (p Polled) Band(mode Mode, c []float64, ldc int, a []float64, lda int, pick []int32, b []float64, ldb, rows, first, end int) {
	if mode == AddUpper {
		rows = min(rows, end)
	}
	step := Pad(1 + pieceWork/(min(len(pick), bandDepth)*(end-first)))
	for k := 0; k < len(pick); k += bandDepth {
		picked := pick[k:min(k+bandDepth, len(pick))]
		for row := 0; row < rows; {
			own, column, last := mode, first, min(row+step, rows)
			switch {
			case mode == AddUpper && row < first:
				own, last = Add, min(last, first)
			case mode == AddUpper:
				column = row
			case k > 0:
				own = Add
			}
			p.poll()
			product(own, c[row*ldc+column:], ldc, a[row:], lda, picked, b[k*ldb+column:], ldb, last-row, end-column)
			row = last
		}
	}
}

func (p Polled) combineInPieces(dst []float64, ld int, src []float64, program Program, values []float64, width int) {
	for len(program) > 0 {
		end := 0
		for end < len(program) && end*width <= pieceWork {
			end += 3 + 2*int(program[end+2])
		}
		p.poll()
		Combine(dst, ld, src, program[:end], values, width)
		program = program[end:]
	}
}

func (p Polled) eliminateInPieces(c []float64, ldc int, column, pivotRow, scaled []float64, factor float64, width int) {
	for piece := range slices.Chunk(column, 1+pieceWork/width) {
		p.poll()
		Eliminate(c, ldc, piece, pivotRow, scaled, factor, width)
		c = c[min(len(piece)*ldc, len(c)):]
		pivotRow, factor = scaled, 1 // the first piece may have changed the pivot row
	}
}

// Clear is clear. The first touch of new memory costs far more than its writing.
func (p Polled) Clear(values []float64) {
	for len(values) > pieceWork/8 {
		p.poll()
		clear(values[:pieceWork/8])
		values = values[pieceWork/8:]
	}
	clear(values)
}
