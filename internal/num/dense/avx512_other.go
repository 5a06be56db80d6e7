//go:build !amd64

package dense

// Elsewhere the level is never cpu.AVX512, so these are never called.
var (
	productAVX512   func(mode int, c *float64, ldc int, a *float64, lda int, pick *int32, count int, b *float64, ldb, rows, width int)
	eliminateAVX512 func(c *float64, ldc, rows int, pivotRow, column, scaled *float64, factor float64, width int)
	sweepAVX512     func(a *float64, n, k int, mask *uint64, factor float64, width int)
	combineAVX512   func(dst *float64, ld int, src *float64, program *int32, length int, values *float64, width int)
)
