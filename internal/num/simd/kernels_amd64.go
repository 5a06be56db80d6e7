package simd

import "github.com/ocnlp/ocnlp/internal/num/cpu"

//go:generate go run -C gen .

var (
	singleKernel = newKernel(fillSingle)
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

// kernels returns the assembly for a block and for one point.
func kernels(level cpu.Level) (wide, single *kernel) {
	if level == cpu.Plain {
		return nil, nil
	}
	return blockKernels[level], singleKernel
}
