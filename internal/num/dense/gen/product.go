package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The values of dense.Mode.
const (
	modeSet      = 0
	modeAddUpper = 2
)

// product is the state of the kernel's loops. What the registers cannot hold stays in the arguments.
type product struct {
	target
	c, ldc, a, lda, ldb reg.Register // c and a are at the current panel of rows
	column, left        reg.Register // of the current tile, in bytes
}

func argument(name string) operand.Mem {
	basic, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

// product covers C by panels of four rows and then single rows, and each panel by tiles that stay in registers.
func (t target) product() {
	function("product"+t.name,
		"func(mode int, c *float64, ldc int, a *float64, lda int, pick *int32, count int, b *float64, ldb, rows, width int)",
		"is Product.")
	p := product{t, load("c"), loadBytes("ldc"), load("a"), loadBytes("lda"), loadBytes("ldb"), build.GP64(), build.GP64()}
	start := build.AllocLocal(8) // the first column of the panel, in bytes
	build.MOVQ(operand.U32(0), start)
	for _, shape := range []struct{ rows, registers int }{{lanes, 3}, {1, 8}} {
		top, done := newLabel("panel"), newLabel("panelsDone")
		place(top)
		build.CMPQ(argument("rows"), operand.U8(shape.rows))
		build.JLT(done)
		build.MOVQ(start, p.column)
		build.MOVQ(argument("width"), p.left)
		build.SHLQ(operand.U8(3), p.left)
		build.SUBQ(p.column, p.left)
		build.JLE(done)
		chunks(p.left, shape.registers*t.units, func(units int) { p.tile(shape.rows, units) })
		build.LEAQ(indexed(p.c, p.ldc, uint8(shape.rows), 0), p.c)
		build.ADDQ(operand.U8(8*shape.rows), p.a)
		build.SUBQ(operand.U8(shape.rows), argument("rows"))
		if shape.rows == lanes {
			build.CMPQ(argument("mode"), operand.U8(modeAddUpper))
			build.JNE(top)
			build.ADDQ(operand.U8(unitBytes), start)
		}
		build.JMP(top)
		place(done)
	}
	finish()
}

func (p product) tile(rows, units int) {
	pieces := p.pieces(units)
	sum := func(row, k int) int { return row*len(pieces) + k }
	eachOfC := func(do func(m operand.Mem, r reg.Register)) {
		c := build.GP64()
		build.LEAQ(indexed(p.c, p.column, 1, 0), c)
		for row := range rows {
			for k, piece := range pieces {
				do(at(c, piece.offset), piece.register(sum(row, k)))
			}
			if row < rows-1 {
				build.ADDQ(p.ldc, c)
			}
		}
	}
	add, ready, loop := newLabel("add"), newLabel("ready"), newLabel("term")
	build.CMPQ(argument("mode"), operand.U8(modeSet))
	build.JNE(add)
	for n := range rows * len(pieces) {
		pieces[0].zero(n)
	}
	build.JMP(ready)
	place(add)
	eachOfC(func(m operand.Mem, r reg.Register) { build.VMOVUPD(m, r) })
	place(ready)

	b := load("b")
	pick := load("pick")
	count := load("count")
	a := build.GP64()
	build.ADDQ(p.column, b)
	place(loop)
	build.MOVLQSX(at(pick, 0), a)
	build.IMULQ(p.lda, a)
	const firstOfB, factor = 12, 15
	ofB := func(k int) operand.Op { return at(b, pieces[k].offset) }
	if rows > 1 {
		for k, piece := range pieces {
			build.VMOVUPD(ofB(k), piece.register(firstOfB+k))
		}
		ofB = func(k int) operand.Op { return pieces[k].register(firstOfB + k) }
	}
	for row := range rows {
		build.VBROADCASTSD(indexed(p.a, a, 1, 8*row), pieces[0].register(factor))
		for k, piece := range pieces {
			build.VFMADD231PD(ofB(k), piece.register(factor), piece.register(sum(row, k)))
		}
	}
	build.ADDQ(operand.U8(4), pick)
	build.ADDQ(p.ldb, b)
	build.DECQ(count)
	build.JNE(loop)
	eachOfC(func(m operand.Mem, r reg.Register) { build.VMOVUPD(r, m) })
	build.ADDQ(operand.U32(units*unitBytes), p.column)
}
