package simd

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

// Machine holds the scratch memory to run a program on one goroutine.
type Machine struct {
	program       *Program
	wide, single  *kernel // nil for plain Go
	neon          bool    // plain Go hands the arithmetic of a block to assembly
	short         *kernel // nil if it would be no faster
	scalars       []float64
	slots         []float64
	args, results []float64 // of a call
	spread        [2]block  // scalar operands, in plain Go
}

// kernel holds the address of the assembly for each opcode.
type kernel [256]uintptr

// frame is the state of one pass through a list of instructions. The assembly reads it.
type frame struct {
	code    []instruction
	next    uintptr // offset in code, in bytes
	slots   []float64
	width   int // of a slot: blockSize, shortSize or 1
	scalars []float64
	in, out [][]float64
	first   int // point
	count   int // of points, at most width
}

// slot returns the values of slot i.
func (f *frame) slot(i int32) []float64 { return f.slots[int(i)*f.width:][:f.count] }

// NewMachine allocates a machine that uses the best instructions of this CPU.
func (p *Program) NewMachine() *Machine { return p.newMachine(cpu.Best()) }

func (p *Program) newMachine(level cpu.Level) *Machine {
	m := &Machine{program: p, scalars: slices.Clone(p.scalars), slots: alignedFloats(p.slots * blockSize)}
	m.wide, m.short, m.single = kernels(level)
	m.neon = level == cpu.NEON
	var args, results int
	for _, c := range p.calls {
		args = max(args, len(c.args))
		results = max(results, len(c.results))
	}
	m.args, m.results = make([]float64, args), make([]float64, results)
	return m
}

// alignedFloats returns n floats that start on a cache line.
func alignedFloats(n int) []float64 {
	const line = 64
	x := make([]float64, n+line/8)
	return x[-uintptr(unsafe.Pointer(&x[0]))%line/8:][:n]
}

// fewPoints is the most points that cost less one by one than as a block. The assembly needs a block to have two.
const fewPoints = 2

// Run computes the outputs at each of a number of points, without allocating. in[i] is a column with a value for each
// point, or with one value if the input is a scalar; it may be nil if no output needs it, and then reads as NaN.
// out[k] is the column for output k, or nil to skip it, and must not overlap an input. The result for a point depends
// on neither its position nor the number of points. Run panics if a column is too short.
func (m *Machine) Run(points int, in, out [][]float64) { m.RunUntil(nil, points, in, out) }

// RunUntil is [Machine.Run], and reports whether it came to the end. It asks stop, unless that is nil, before each
// block of points.
func (m *Machine) RunUntil(stop func() bool, points int, in, out [][]float64) bool {
	if points <= 0 {
		return true
	}
	p := m.program
	p.checkColumns(points, in, out)
	f := frame{code: p.prelude, slots: m.scalars, width: 1, scalars: m.scalars, in: in, out: out, count: 1}
	m.pass(m.single, &f)
	f.code, f.slots, f.width = p.body, m.slots, blockSize
	for ; points-f.first > fewPoints; f.first += f.count {
		if stop != nil && stop() {
			return false
		}
		f.count = min(blockSize, points-f.first)
		if m.short != nil && f.count <= shortSize {
			f.width = shortSize
			m.pass(m.short, &f)
		} else {
			m.pass(m.wide, &f)
		}
	}
	for f.width, f.count = 1, 1; f.first < points; f.first++ {
		m.pass(m.single, &f)
	}
	return true
}

// checkColumns does the bounds checks for the assembly.
func (p *Program) checkColumns(points int, in, out [][]float64) {
	if len(in) < len(p.scalar) || len(out) < p.outputs {
		panic(fmt.Sprintf("simd: %d inputs and %d outputs for a tape with %d and %d", len(in), len(out), len(p.scalar), p.outputs))
	}
	for i, scalar := range p.scalar {
		if n := len(in[i]); n < points && n > 0 && !scalar {
			panic(fmt.Sprintf("simd: input %d has %d values for %d points", i, n, points))
		}
	}
	for k, column := range out[:p.outputs] {
		if n := len(column); n < points && n > 0 {
			panic(fmt.Sprintf("simd: output %d has room for %d of %d points", k, n, points))
		}
	}
}

// pass runs f.code from start to end.
func (m *Machine) pass(k *kernel, f *frame) {
	switch {
	case k != nil:
		m.passAssembly(k, f)
	case f.width == 1:
		m.passPoint(f)
	default:
		m.passBlock(f)
	}
}

// passAssembly finishes in Go each instruction that the assembly hands back.
func (m *Machine) passAssembly(k *kernel, f *frame) {
	const size = unsafe.Sizeof(instruction{})
	for f.next = 0; ; f.next += size {
		resume(k, f)
		c := &f.code[f.next/size]
		if c.code.op() == halt {
			return
		}
		m.byPoint(f, c, true)
	}
}
