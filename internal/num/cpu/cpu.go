// Package cpu chooses the vector instructions that the kernels use.
package cpu

import (
	"os"
	"strings"
	"sync"

	"golang.org/x/sys/cpu"
)

// Level is an instruction set. Each includes those before it.
type Level uint8

// The levels.
const (
	Plain  Level = iota // Go without assembly
	AVX2                // AVX2 and FMA
	AVX512              // AVX-512 F, DQ, BW and VL
)

// String returns the level as OCNLP_SIMD spells it.
func (l Level) String() string { return [...]string{"plain", "avx2", "avx512"}[l] }

// Best returns the highest level that this CPU has, capped by the environment variable OCNLP_SIMD.
func Best() Level { return best() }

var best = sync.OnceValue(func() Level { return capped(detect(), os.Getenv("OCNLP_SIMD")) })

// Supported lists the levels that this CPU has, from Plain upwards, whatever OCNLP_SIMD says.
func Supported() []Level { return []Level{Plain, AVX2, AVX512}[:detect()+1] }

// capped lowers have to the named level. Any other name leaves it as it is.
func capped(have Level, name string) Level {
	for l := Plain; l < have; l++ {
		if strings.EqualFold(name, l.String()) {
			return l
		}
	}
	return have
}

func detect() Level {
	x := &cpu.X86
	const is64Bit = ^uint(0)>>63 == 1 // the assembly is for amd64 alone
	switch {
	case !is64Bit || !x.HasAVX2 || !x.HasFMA:
		return Plain
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512BW && x.HasAVX512VL:
		return AVX512
	}
	return AVX2
}
