package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// coefficient is the register that a row is multiplied by.
const coefficient = 15

// addRow adds a multiple of the row at source to the registers from 0 on.
func addRow(pieces []piece, factor, source operand.Mem) {
	build.VBROADCASTSD(factor, pieces[0].register(coefficient))
	for n, p := range pieces {
		build.VFMADD231PD(source.Offset(p.offset), p.register(coefficient), p.register(n))
	}
}

// combine runs the whole program on one chunk of columns after another.
func (t target) combine() {
	function("combine"+t.name, "func(dst *float64, ld int, src *float64, program *int32, length int, values *float64, width int)", "is Combine.")
	dst := load("dst")
	src := load("src")
	program := load("program")
	end := load("length")
	values := load("values")
	build.LEAQ(indexed(program, end, 4, 0), end)
	chunks(loadBytes("width"), 12, func(units int) {
		pieces := t.pieces(units)
		row, term, store := newLabel("row"), newLabel("term"), newLabel("store")
		next := copyOf(program)
		header := build.GP64()
		count := build.GP64()
		offset := build.GP64()
		index := build.GP64()
		place(row)
		for n, p := range pieces {
			p.zero(n)
		}
		build.MOVQ(next, header)
		build.MOVLQSX(at(next, 8), count)
		build.ADDQ(operand.U8(12), next)
		build.TESTQ(count, count)
		build.JEQ(store)
		place(term)
		build.MOVLQSX(at(next, 0), offset)
		build.MOVLQSX(at(next, 4), index)
		build.LEAQ(indexed(src, offset, 8, 0), offset)
		addRow(pieces, indexed(values, index, 8, 0), at(offset, 0))
		build.ADDQ(operand.U8(8), next)
		build.DECQ(count)
		build.JNE(term)
		place(store)
		build.MOVLQSX(at(header, 0), offset)
		build.IMULQ(argument("ld"), offset)
		build.MOVLQSX(at(header, 4), index)
		build.VBROADCASTSD(indexed(values, index, 8, 0), pieces[0].register(coefficient))
		for n, p := range pieces {
			build.VMULPD(p.register(coefficient), p.register(n), p.register(n))
			build.VMOVUPD(p.register(n), indexed(dst, offset, 8, p.offset))
		}
		build.CMPQ(next, end)
		build.JCS(row)
		build.ADDQ(operand.U32(units*unitBytes), dst)
		build.ADDQ(operand.U32(units*unitBytes), src)
	})
	finish()
}

// Products with a vector wait on memory and on their sums, so wider registers gain nothing, and both levels use these.
const vectorSignature = "func(y, a *float64, lda int, x *float64, rows, width int)"

func addRows() {
	function("addRowsVector", vectorSignature, "is AddRows.")
	y := load("y")
	a := load("a")
	lda := loadBytes("lda")
	x := load("x")
	rows := load("rows")
	chunks(loadBytes("width"), 8, func(units int) {
		pieces, loop := avx2.pieces(units), newLabel("row")
		row, k := copyOf(a), build.GP64()
		for n, p := range pieces {
			p.zero(n)
		}
		build.XORQ(k, k)
		place(loop)
		addRow(pieces, indexed(x, k, 8, 0), at(row, 0))
		build.ADDQ(lda, row)
		build.INCQ(k)
		build.CMPQ(k, rows)
		build.JLT(loop)
		for n, p := range pieces { // y comes last, so that the sum need not wait for whatever has just stored it
			build.VADDPD(at(y, p.offset), p.register(n), p.register(n))
			build.VMOVUPD(p.register(n), at(y, p.offset))
		}
		build.ADDQ(operand.U32(units*unitBytes), y)
		build.ADDQ(operand.U32(units*unitBytes), a)
	})
	finish()
}

func addDots() {
	function("addDotsVector", vectorSignature, "is AddDots.")
	y := load("y")
	a := load("a")
	lda := loadBytes("lda")
	x := load("x")
	rows := load("rows")
	width := loadBytes("width")
	unit := piece{units: 1}
	for _, count := range []int{lanes, 1} {
		top, loop, done := newLabel("rows"), newLabel("column"), newLabel("rowsDone")
		place(top)
		build.CMPQ(rows, operand.U8(count))
		build.JLT(done)
		starts, column := make([]reg.Register, count), build.GP64()
		for n := range starts {
			starts[n] = copyOf(a)
			build.ADDQ(lda, a)
			unit.zero(n)
		}
		build.XORQ(column, column)
		place(loop)
		build.VMOVUPD(indexed(x, column, 1, 0), unit.register(coefficient))
		for n, start := range starts {
			build.VFMADD231PD(indexed(start, column, 1, 0), unit.register(coefficient), unit.register(n))
		}
		build.ADDQ(operand.U8(unitBytes), column)
		build.CMPQ(column, width)
		build.JLT(loop)
		addSums(y, count)
		build.ADDQ(operand.U8(8*count), y)
		build.SUBQ(operand.U8(count), rows)
		build.JMP(top)
		place(done)
	}
	finish()
}

// addSums adds the sum of each of the first one or four registers to an element of y.
func addSums(y reg.Register, count int) {
	if count == 1 {
		build.VHADDPD(reg.Y0, reg.Y0, reg.Y0)
		build.VEXTRACTF128(operand.U8(1), reg.Y0, reg.X1)
		build.VADDSD(reg.X1, reg.X0, reg.X0)
		build.VADDSD(at(y, 0), reg.X0, reg.X0)
		build.VMOVSD(reg.X0, at(y, 0))
		return
	}
	build.VHADDPD(reg.Y1, reg.Y0, reg.Y0)
	build.VHADDPD(reg.Y3, reg.Y2, reg.Y2)
	build.VPERM2F128(operand.U8(0x21), reg.Y2, reg.Y0, reg.Y1)
	build.VBLENDPD(operand.U8(0x0c), reg.Y2, reg.Y0, reg.Y0)
	build.VADDPD(reg.Y1, reg.Y0, reg.Y0)
	build.VADDPD(at(y, 0), reg.Y0, reg.Y0)
	build.VMOVUPD(reg.Y0, at(y, 0))
}

// magnitude keeps two maxima, so that neither waits for the other.
func magnitude() {
	function("magnitudeVector", "func(values *float64, width int) float64", "is Magnitude.")
	values, left := load("values"), loadBytes("width")
	unsigned, maxima := reg.Y3, []reg.VecPhysical{reg.Y0, reg.Y1}
	build.VPCMPEQQ(unsigned, unsigned, unsigned)
	build.VPSRLQ(operand.U8(1), unsigned, unsigned)
	for _, maximum := range maxima {
		build.VXORPD(maximum, maximum, maximum)
	}
	const unordered = 3
	undefined := reg.Y4 // set in the lanes that have met a NaN
	build.VXORPD(undefined, undefined, undefined)
	loop, done := newLabel("unit"), newLabel("unitsDone")
	place(loop)
	for _, maximum := range maxima {
		build.SUBQ(operand.U8(unitBytes), left)
		build.JLT(done)
		build.VANDPD(indexed(values, left, 1, 0), unsigned, reg.Y2)
		build.VMAXPD(reg.Y2, maximum, maximum)
		build.VCMPPD(operand.U8(unordered), reg.Y2, reg.Y2, reg.Y2)
		build.VORPD(reg.Y2, undefined, undefined)
	}
	build.JMP(loop)
	place(done)
	build.VMAXPD(reg.Y1, reg.Y0, reg.Y0)
	build.VEXTRACTF128(operand.U8(1), reg.Y0, reg.X1)
	build.VMAXPD(reg.X1, reg.X0, reg.X0)
	build.VUNPCKHPD(reg.X0, reg.X0, reg.X1)
	build.VMAXSD(reg.X1, reg.X0, reg.X0)
	defined := newLabel("defined")
	build.VTESTPD(undefined, undefined)
	build.JEQ(defined)
	build.VPCMPEQQ(reg.X0, reg.X0, reg.X0)
	place(defined)
	build.VZEROUPPER()
	build.Store(reg.X0, build.ReturnIndex(0))
	build.RET()
}

// prefetch asks for each cache line of a range.
func prefetch() {
	function("prefetchLines", "func(first *byte, size int)", "is Prefetch for a range of bytes.")
	at, end := load("first"), load("size")
	build.ADDQ(at, end)
	build.Label("line")
	build.PREFETCHT1(operand.Mem{Base: at})
	build.ADDQ(operand.U8(64), at)
	build.CMPQ(at, end)
	build.JB(operand.LabelRef("line"))
	build.RET()
}
