package simd

import "github.com/ocnlp/ocnlp/internal/num/cpu"

//go:generate go run -C gen .

var (
	singleKernel = newKernel(fillSingle)
	shortKernels = [...]*kernel{cpu.AVX2: newKernel(fillShort), cpu.AVX512: nil}
	blockKernels = [...]*kernel{cpu.AVX2: newKernel(fillAVX2), cpu.AVX512: newKernel(fillAVX512)}
)

// newKernel makes the opcodes that fill has no assembly for return to Go, as halt does.
func newKernel(fill func(*kernel)) *kernel {
	k := new(kernel)
	fill(k)
	for code, address := range k {
		if address == 0 {
			k[code] = k[halt.code()]
		}
	}
	return k
}

// kernels returns the assembly for a block, for a short one where that is faster, and for one point.
func kernels(level cpu.Level) (wide, short, single *kernel) {
	if level == cpu.Plain {
		return nil, nil, nil
	}
	return blockKernels[level], shortKernels[level], singleKernel
}
