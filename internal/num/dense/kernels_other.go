//go:build !amd64

package dense

// Elsewhere the level is always cpu.Plain, so these are never called.
var (
	magnitudeAVX2                  func(values *float64, width int) float64
	prefetchLines                  func(first *byte, size int)
	productAVX2, productAVX512     func(mode int, c *float64, ldc int, a *float64, lda int, pick *int32, count int, b *float64, ldb, rows, width int)
	addRowsAVX2, addDotsAVX2       func(y, a *float64, lda int, x *float64, rows, width int)
	eliminateAVX2, eliminateAVX512 func(c *float64, ldc, rows int, pivotRow, column, scaled *float64, factor float64, width int)
	sweepAVX2, sweepAVX512         func(a *float64, n, k int, mask *uint64, factor float64, width int)
	combineAVX2, combineAVX512     func(dst *float64, ld int, src *float64, program *int32, length int, values *float64, width int)
)
