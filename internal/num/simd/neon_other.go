//go:build !arm64

package simd

func arithmeticNEON(Op, int, *block, *block, *block, *block) bool { return false }
