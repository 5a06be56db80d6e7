//go:build !amd64 && !arm64

package dense

// Elsewhere the level is always cpu.Plain, so these are never called.
var (
	magnitudeVector func(values *float64, width int) float64
	prefetchLines   func(first *byte, size int)

	addRowsVector, addDotsVector func(y, a *float64, lda int, x *float64, rows, width int)

	productVector, eliminateVector = productAVX512, eliminateAVX512
	sweepVector, combineVector     = sweepAVX512, combineAVX512
)
