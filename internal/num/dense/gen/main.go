// Command gen writes the assembly of package dense. It is a module of its own so that avo is no dependency of ocnlp.
//
// Widths are counted in units of four numbers. AVX2 holds a unit in each register. AVX-512 holds two, and an odd unit
// in the lower half of one, so both do the same arithmetic in the same order and agree to the bit.
// The kernels whose names end in Vector are for AVX2 on amd64, and for NEON on arm64.
package main

import (
	"fmt"
	"log"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	lanes     = 4
	unitBytes = 8 * lanes
)

// target is an instruction set.
type target struct {
	name  string
	units int // in a register
}

var avx2, avx512 = target{"Vector", 1}, target{"AVX512", 2}

func main() {
	for _, t := range []target{avx2, avx512} {
		t.product()
		t.combine()
		t.eliminate()
		t.sweep()
	}
	addRows()
	addDots()
	magnitude()
	prefetch()
	build.Generate()
	if err := writeNEON(); err != nil {
		log.Fatal(err)
	}
}

// piece is the part of a row that one register holds.
type piece struct{ offset, units int }

// pieces cuts a number of units into registers.
func (t target) pieces(units int) []piece {
	var all []piece
	for at := 0; at < units; at += t.units {
		all = append(all, piece{at * unitBytes, min(t.units, units-at)})
	}
	return all
}

// register returns vector register n at the width of the piece.
func (p piece) register(n int) reg.Register {
	spec := reg.S256
	if p.units == 2 {
		spec = reg.S512
	}
	return reg.Vector.Lookup(reg.Index(n), spec)
}

func (p piece) zero(n int) {
	low := reg.Vector.Lookup(reg.Index(n), reg.S128) // writing it clears the whole register
	build.VXORPD(low, low, low)
}

func function(name, signature, doc string) {
	build.TEXT(name, build.NOSPLIT, signature)
	build.Doc(name + " " + doc)
	build.Pragma("noescape")
}

func load(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// loadBytes loads a count of numbers as a count of bytes.
func loadBytes(name string) reg.Register {
	r := load(name)
	build.SHLQ(operand.U8(3), r)
	return r
}

func copyOf(r reg.Register) reg.Register {
	c := build.GP64()
	build.MOVQ(r, c)
	return c
}

func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

func indexed(base, index reg.Register, scale uint8, offset int) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: scale, Disp: offset}
}

var labels int

func newLabel(name string) operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprint(name, labels))
}

func place(label operand.LabelRef) { build.Label(string(label)) }

// chunks emits a loop that covers the bytes in left by chunks of at most the given units, the widest first.
func chunks(left reg.Register, most int, body func(units int)) {
	top, done := newLabel("chunk"), newLabel("covered")
	entries := make([]operand.LabelRef, most+1)
	place(top)
	for units := 1; units <= most; units++ {
		entries[units] = newLabel("units")
		if units < most {
			build.CMPQ(left, operand.U32(units*unitBytes))
			build.JEQ(entries[units])
		}
	}
	for units := most; units >= 1; units-- {
		place(entries[units])
		body(units)
		if units == most {
			build.SUBQ(operand.U32(units*unitBytes), left)
			build.JGT(top)
		}
		build.JMP(done)
	}
	place(done)
}

func finish() {
	build.VZEROUPPER()
	build.RET()
}
