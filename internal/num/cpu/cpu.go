// Package cpu chooses the vector instructions that the kernels use.
package cpu

import (
	"os"
	"runtime"
	"strings"
	"sync"

	"golang.org/x/sys/cpu"
)

// Level is an instruction set.
type Level uint8

// The levels.
const (
	Plain  Level = iota // Go without assembly
	AVX2                // AVX2 and FMA
	AVX512              // AVX-512 F, DQ, BW and VL
	NEON                // which every arm64 has
)

// String returns the level as OCNLP_SIMD spells it.
func (l Level) String() string { return [...]string{"plain", "avx2", "avx512", "neon"}[l] }

// Best returns the highest level that this CPU has, capped by the environment variable OCNLP_SIMD.
func Best() Level { return best() }

var best = sync.OnceValue(func() Level { return capped(Supported(), os.Getenv("OCNLP_SIMD")) })

// Supported lists the levels that this CPU has, from Plain upwards, whatever OCNLP_SIMD says.
func Supported() []Level {
	x := &cpu.X86
	switch {
	case runtime.GOARCH == "arm64":
		return []Level{Plain, NEON}
	case runtime.GOARCH != "amd64" || !x.HasAVX2 || !x.HasFMA:
		return []Level{Plain}
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512BW && x.HasAVX512VL:
		return []Level{Plain, AVX2, AVX512}
	}
	return []Level{Plain, AVX2}
}

// capped returns the named level if it is among those given, and else the last of them.
func capped(have []Level, name string) Level {
	for _, l := range have {
		if strings.EqualFold(name, l.String()) {
			return l
		}
	}
	return have[len(have)-1]
}
