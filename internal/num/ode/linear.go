package ode

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// Jacobian returns, row by row, the forward differences of f at x, where it has the given value. It halts unless
// there is memory for that and for its factors.
func Jacobian(f func(x, out []float64), x, value, sizes []float64) []float64 {
	n := len(x)
	halt.If(memory.CheckWith(2*8*int64(n)*int64(n), "use fewer states or algebraics"))
	jacobian, moved, out := make([]float64, n*n), slices.Clone(x), make([]float64, n)
	for j := range x {
		moved[j] += 1e-8 * max(math.Abs(x[j]), 1e-3*sizes[j])
		f(moved, out)
		for i := range out {
			jacobian[i*n+j] = (out[i] - value[i]) / (moved[j] - x[j])
		}
		moved[j] = x[j]
	}
	return jacobian
}

// Factor overwrites a square matrix, given row by row, and returns the function that solves with it in place. It
// returns nil if the matrix is singular.
//
// It is LAPACK's blocked LU, with the loop written out so that it can poll. A panel P is factorised, the rows beside
// it become U, and the rest loses L·U:
//
//	[ P  U    ]
//	[ L  rest ]
func Factor(matrix []float64, n int, poll halt.Poll) func(b []float64) {
	const panel, band = 64, 128
	lapack, kernels, pivots := gonum.Implementation{}, blas64.Implementation(), make([]int, n)
	for j := 0; j < n; j += panel {
		poll.Now()
		width := min(panel, n-j)
		next := j + width
		if !lapack.Dgetf2(n-j, width, matrix[j*n+j:], n, pivots[j:next]) {
			return nil
		}
		for i := j; i < next; i++ {
			pivots[i] += j
		}
		lapack.Dlaswp(j, matrix, n, j, next-1, pivots[:next], 1)
		if next == n {
			break
		}
		upper := matrix[j*n+next:]
		lapack.Dlaswp(n-next, matrix[next:], n, j, next-1, pivots[:next], 1)
		kernels.Dtrsm(blas.Left, blas.Lower, blas.NoTrans, blas.Unit, width, n-next, 1, matrix[j*n+j:], n, upper, n)
		for i := next; i < n; i += band {
			poll.Now()
			kernels.Dgemm(blas.NoTrans, blas.NoTrans, min(band, n-i), n-next, width, -1, matrix[i*n+j:], n, upper, n, 1, matrix[i*n+next:], n)
		}
	}
	lu := blas64.General{Rows: n, Cols: n, Stride: n, Data: matrix}
	return func(b []float64) {
		lapack64.Getrs(blas.NoTrans, lu, blas64.General{Rows: n, Cols: 1, Stride: 1, Data: b}, pivots)
	}
}
