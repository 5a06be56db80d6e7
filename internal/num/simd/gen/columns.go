package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// columns emits the handlers that read inputs and write outputs. A block that ends within a register goes through slot 0.
func columns(e *emitter) {
	e.input()
	e.output()
}

var scratch = operand.Mem{Base: slots, Disp: -slotBias}

func (e *emitter) input() {
	e.handler("Input", 0)
	from := e.column(inputs)
	e.loadAccumulator(from)
	e.prefetchNextBlock(from)
	e.Label("loaded")
	e.finish()

	e.Label("empty")
	e.spreadAccumulator(e.number(math.NaN()))
	e.JMP(operand.LabelRef("loaded"))

	if e.lanes > 1 {
		e.Label("partial")
		e.Comment("Spare lanes repeat the first point, so that they are as ordinary as it is.")
		e.spreadAccumulator(e.spread(from))
		e.wholeRegisters("loaded", func(i int, r reg.Register) { e.loadInto(e.nth(from, i), r) })
		e.storeAccumulator(scratch)
		e.copyPoints(from, scratch)
		e.loadAccumulator(scratch)
		e.JMP(operand.LabelRef("loaded"))
	}
}

func (e *emitter) output() {
	e.handler("output", 0)
	e.unlessZero("a", e.loadAccumulator)
	to := e.column(outputs)
	e.storeAccumulator(to)
	e.prefetchNextBlock(to)
	e.Label("empty")
	e.next(e.accumulator()...)

	if e.lanes > 1 {
		e.Label("partial")
		e.wholeRegisters("empty", func(i int, r reg.Register) { e.store(value{r}, e.nth(to, i)) })
		e.storeAccumulator(scratch)
		e.copyPoints(scratch, to)
		e.next(e.accumulator()...)
	}
}

// column finds the block in column b of a slice of slices. It jumps to "empty" if the column is, and to "partial" if
// the block is not full.
func (e *emitter) column(table reg.Register) operand.Mem {
	e.index("b", reg.RBX)
	e.LEAQ(operand.Mem{Base: reg.RBX, Index: reg.RBX, Scale: 2}, reg.RBX)
	header := operand.Mem{Base: table, Index: reg.RBX, Scale: 8}
	e.CMPQ(header.Offset(8), operand.U8(0))
	e.JEQ(operand.LabelRef("empty"))
	e.MOVQ(header, reg.RBX)
	e.ADDQ(offset, reg.RBX)
	if e.lanes > 1 {
		e.CMPQ(field("frame_count", frame), operand.U8(e.lanes*e.vectors))
		e.JNE(operand.LabelRef("partial"))
	}
	return operand.Mem{Base: reg.RBX}
}

// wholeRegisters moves the points of a partial block that fills some registers exactly, and jumps to a label. For any
// other it falls through.
func (e *emitter) wholeRegisters(done string, move func(i int, r reg.Register)) {
	e.MOVQ(field("frame_count", frame), reg.RCX)
	e.TESTQ(operand.U32(e.lanes-1), reg.RCX)
	e.JNE(operand.LabelRef("ragged"))
	for i, r := range e.accumulator()[:e.vectors-1] {
		move(i, r)
		e.CMPQ(reg.RCX, operand.U8((i+1)*e.lanes))
		e.JEQ(operand.LabelRef(done))
	}
	e.Label("ragged")
}

// copyPoints copies frame.count floats, which are at least two, in pairs from the end. The last two may overlap.
func (e *emitter) copyPoints(from, to operand.Mem) {
	pair := e.XMM()
	e.MOVQ(field("frame_count", frame), reg.RCX)
	e.Label("pairs")
	e.VMOVUPD(from.Idx(reg.RCX, 8).Offset(-16), pair)
	e.VMOVUPD(pair, to.Idx(reg.RCX, 8).Offset(-16))
	e.SUBQ(operand.U8(2), reg.RCX)
	e.CMPQ(reg.RCX, operand.U8(2))
	e.JGT(operand.LabelRef("pairs"))
	e.VMOVUPD(from, pair)
	e.VMOVUPD(pair, to)
}

// prefetchNextBlock is needed because a tape has more columns than a CPU follows by itself.
func (e *emitter) prefetchNextBlock(block operand.Mem) {
	if e.lanes == 1 || e.isShort() { // a short block is the last
		return
	}
	const line = 64
	size := 8 * e.lanes * e.vectors
	for at := size; at < 2*size; at += line {
		e.PREFETCHT1(block.Offset(at))
	}
}
