// Package dense holds the kernels for the small matrices of a stagewise Newton step.
//
// Matrices lie by rows. Every width is a multiple of [Lanes], so a kernel never has a remainder to deal with, and
// callers keep the padding finite. The assembly trusts the indices in pick lists and programs; the plain Go twins
// check them.
package dense

import (
	"math"
	"unsafe"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg dense

// Lanes is what widths are multiples of.
const Lanes = 4

// Pad rounds n up to a multiple of Lanes.
func Pad(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }

// level chooses the kernels.
var level = cpu.Best()

// Use makes the kernels those of another supported level, for a test, and returns the function that undoes it.
func Use(l cpu.Level) (undo func()) {
	before := level
	level = l
	return func() { level = before }
}

// Mode says how [Product] treats its result.
type Mode uint8

// The modes.
const (
	Set      Mode = iota // C = AᵀB
	Add                  // C += AᵀB
	AddUpper             // as Add, but elements left of the diagonal may be left as they were
)

// Product forms AᵀB from picked rows of A and the first rows of B:
//
//	C[i][j] = Σ_k A[pick[k]][i]·B[k][j]    for i < rows and j < width
func Product(mode Mode, c []float64, ldc int, a []float64, lda int, pick []int32, b []float64, ldb, rows, width int) {
	Polled(nil).Product(mode, c, ldc, a, lda, pick, b, ldb, rows, width)
}

// Product is [Product].
func (p Polled) Product(mode Mode, c []float64, ldc int, a []float64, lda int, pick []int32, b []float64, ldb, rows, width int) {
	if rows == 0 || width == 0 || len(pick) == 0 && mode != Set {
		return
	}
	if len(pick)*width > cachedValues && rows > Lanes || p != nil && rows*width*len(pick) > pieceWork {
		for first := 0; first < width; first += bandWidth {
			p.Band(mode, c, ldc, a, lda, pick, b, ldb, rows, first, min(first+bandWidth, width))
		}
		return
	}
	product(mode, c, ldc, a, lda, pick, b, ldb, rows, width)
}

// product is [Product] in one call of a kernel.
func product(mode Mode, c []float64, ldc int, a []float64, lda int, pick []int32, b []float64, ldb, rows, width int) {
	if level == cpu.Plain || len(pick) == 0 {
		productPlain(mode, c, ldc, a, lda, pick, b, ldb, rows, width)
		return
	}
	_, _ = c[(rows-1)*ldc+width-1], b[(len(pick)-1)*ldb+width-1]
	if level == cpu.AVX512 {
		productAVX512(int(mode), &c[0], ldc, &a[0], lda, &pick[0], len(pick), &b[0], ldb, rows, width)
	} else {
		productVector(int(mode), &c[0], ldc, &a[0], lda, &pick[0], len(pick), &b[0], ldb, rows, width)
	}
}

// AddRows adds to y the combination Σ_k x[k]·A[k] of the first rows of A.
func AddRows(y, a []float64, lda int, x []float64, width int) {
	switch {
	case len(x) == 0 || width == 0:
	case level == cpu.Plain:
		addRowsPlain(y, a, lda, x, width)
	default:
		_, _ = y[width-1], a[(len(x)-1)*lda+width-1]
		addRowsVector(&y[0], &a[0], lda, &x[0], len(x), width)
	}
}

// AddDots adds to each y[k] the product A[k]·x.
func AddDots(y, a []float64, lda int, x []float64, width int) {
	switch {
	case len(y) == 0 || width == 0:
	case level == cpu.Plain:
		addDotsPlain(y, a, lda, x, width)
	default:
		_, _ = x[width-1], a[(len(y)-1)*lda+width-1]
		addDotsVector(&y[0], &a[0], lda, &x[0], len(y), width)
	}
}

// Eliminate sets scaled to factor times the pivot row, and adds column[i] times that to each row i of C. The pivot row
// may be one of those rows, but column and scaled must lie apart from them.
func Eliminate(c []float64, ldc int, column, pivotRow, scaled []float64, factor float64, width int) {
	Polled(nil).Eliminate(c, ldc, column, pivotRow, scaled, factor, width)
}

// Eliminate is [Eliminate].
func (p Polled) Eliminate(c []float64, ldc int, column, pivotRow, scaled []float64, factor float64, width int) {
	if p != nil && len(column)*width > pieceWork {
		p.eliminateInPieces(c, ldc, column, pivotRow, scaled, factor, width)
		return
	}
	if level == cpu.Plain {
		eliminatePlain(c, ldc, column, pivotRow, scaled[:width], factor)
		return
	}
	_, _ = pivotRow[width-1], scaled[width-1]
	if len(column) > 0 {
		_ = c[(len(column)-1)*ldc+width-1]
	}
	if level == cpu.AVX512 {
		eliminateAVX512(unsafe.SliceData(c), ldc, len(column), &pivotRow[0], unsafe.SliceData(column), &scaled[0], factor, width)
	} else {
		eliminateVector(unsafe.SliceData(c), ldc, len(column), &pivotRow[0], unsafe.SliceData(column), &scaled[0], factor, width)
	}
}

// Largest returns the largest absolute value, or NaN if there is one.
func Largest(values []float64) float64 {
	var even, odd uint64 // without their signs, floats are ordered as their bits are, and NaN comes last
	if whole := len(values) &^ (Lanes - 1); whole > 2*Lanes && level != cpu.Plain {
		even = math.Float64bits(magnitudeVector(&values[0], whole)) << 1
		values = values[whole:]
	}
	for ; len(values) > 1; values = values[2:] {
		even = max(even, math.Float64bits(values[0])<<1)
		odd = max(odd, math.Float64bits(values[1])<<1)
	}
	if len(values) > 0 {
		even = max(even, math.Float64bits(values[0])<<1)
	}
	return math.Float64frombits(max(even, odd) >> 1)
}

// Magnitude is [Largest] for a whole number of lanes, and faster for a few.
func Magnitude(values []float64) float64 {
	if level == cpu.Plain || len(values) == 0 {
		return Largest(values)
	}
	return magnitudeVector(&values[0], len(values)&^(Lanes-1))
}

// Program is a sparse matrix as [Combine] reads it. Each output row is three numbers, which are its row, the index
// of its factor and its number of terms, and then two for each term: the offset of a source row, and the index of
// its coefficient.
type Program []int32

// Combine sets rows of dst to combinations of rows of src, in the order of the program, so that a row may use those
// before it, and its own old value:
//
//	dst[row·ld:] = values[factor] · Σ values[coefficient]·src[source:]
func Combine(dst []float64, ld int, src []float64, program Program, values []float64, width int) {
	Polled(nil).Combine(dst, ld, src, program, values, width)
}

// Combine is [Combine].
func (p Polled) Combine(dst []float64, ld int, src []float64, program Program, values []float64, width int) {
	switch {
	case len(program) == 0 || width == 0:
	case p != nil && len(program)*width > pieceWork:
		p.combineInPieces(dst, ld, src, program, values, width)
	case level == cpu.Plain:
		combinePlain(dst, ld, src, program, values, width)
	case level == cpu.AVX512:
		combineAVX512(&dst[0], ld, &src[0], &program[0], len(program), &values[0], width)
	default:
		combineVector(&dst[0], ld, &src[0], &program[0], len(program), &values[0], width)
	}
}

// first picks row 0, which makes [Product] an outer product.
var first = []int32{0}

// AddOuter adds x[i]·y to each row i of C.
func AddOuter(c []float64, ldc int, x, y []float64, width int) {
	Product(Add, c, ldc, x, 0, first, y, 0, len(x), width)
}

// Prefetch starts to bring values into the cache, where the processor allows that.
func Prefetch[T any](values []T) {
	if level != cpu.Plain && len(values) > 0 {
		prefetchLines((*byte)(unsafe.Pointer(&values[0])), len(values)*int(unsafe.Sizeof(values[0])))
	}
}
