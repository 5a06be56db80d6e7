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

func (p Polled) productInPieces(mode Mode, c []float64, ldc int, a []float64, lda int, pick []int32, b []float64, ldb, rows, width int) {
	step := Pad(1 + pieceWork/(len(pick)*width))
	for row := 0; row < rows; row += step {
		first := 0
		if mode == AddUpper {
			first = row
		}
		if first >= width {
			return
		}
		p.poll()
		Product(mode, c[row*ldc+first:], ldc, a[row:], lda, pick, b[first:], ldb, min(step, rows-row), width-first)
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
