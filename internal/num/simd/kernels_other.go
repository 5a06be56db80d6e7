//go:build !amd64

package simd

import "github.com/ocnlp/ocnlp/internal/num/cpu"

func kernels(cpu.Level) (wide, short, single *kernel) { return nil, nil, nil }

func resume(*kernel, *frame) { panic("simd: no assembly for this architecture") }
