package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sweptUnits is the widest row that a sweep holds in registers; dense.sweptWidth must agree.
const sweptUnits = 12

// Two registers beside the coefficient that rows pass through.
const passing, held = 14, 13

// eliminate holds a chunk of the pivot row in registers while it passes over the other rows.
func (t target) eliminate() {
	function("eliminate"+t.name,
		"func(c *float64, ldc, rows int, pivotRow, column, scaled *float64, factor float64, width int)", "is Eliminate.")
	c := load("c")
	ldc := loadBytes("ldc")
	rows := load("rows")
	pivotRow := load("pivotRow")
	column := load("column")
	scaled := load("scaled")
	chunks(loadBytes("width"), sweptUnits, func(units int) {
		pieces, loop, done := t.pieces(units), newLabel("row"), newLabel("rowsDone")
		build.VBROADCASTSD(argument("factor"), pieces[0].register(held))
		for n, p := range pieces {
			build.VMULPD(at(pivotRow, p.offset), p.register(held), p.register(n))
			build.VMOVUPD(p.register(n), at(scaled, p.offset))
		}
		row, i := copyOf(c), build.GP64()
		build.XORQ(i, i)
		place(loop)
		build.CMPQ(i, rows)
		build.JGE(done)
		build.VBROADCASTSD(indexed(column, i, 8, 0), pieces[0].register(coefficient))
		for n, p := range pieces {
			build.VMOVUPD(at(row, p.offset), p.register(passing))
			build.VFMADD231PD(p.register(n), p.register(coefficient), p.register(passing))
			build.VMOVUPD(p.register(passing), at(row, p.offset))
		}
		build.ADDQ(ldc, row)
		build.INCQ(i)
		build.JMP(loop)
		place(done)
		for _, pointer := range []reg.Register{c, pivotRow, scaled} {
			build.ADDQ(operand.U32(units*unitBytes), pointer)
		}
	})
	finish()
}

// sweep is one step of Gauss-Jordan elimination. The mask has a zero in the pivot's column and all bits set elsewhere.
func (t target) sweep() {
	function("sweep"+t.name, "func(a *float64, n, k int, mask *uint64, factor float64, width int)", "is sweepPlain.")
	a := load("a")
	n := load("n")
	k := load("k")
	mask := load("mask")
	width := loadBytes("width")
	own := copyOf(width)
	build.IMULQ(k, own)
	build.ADDQ(a, own)
	chunks(copyOf(width), sweptUnits, func(units int) {
		pieces, loop := t.pieces(units), newLabel("row")
		// The pivot row over the pivot, with 1 over the pivot in the pivot's place.
		build.VBROADCASTSD(argument("factor"), pieces[0].register(held))
		for r, p := range pieces {
			build.VMULPD(at(own, p.offset), p.register(held), p.register(r))
			build.VANDPD(at(mask, p.offset), p.register(r), p.register(r))
			build.VMOVUPD(at(mask, p.offset), p.register(passing))
			build.VANDNPD(p.register(held), p.register(passing), p.register(passing))
			build.VORPD(p.register(passing), p.register(r), p.register(r))
		}
		place(loop)
		build.VBROADCASTSD(indexed(a, k, 8, 0), pieces[0].register(coefficient))
		for r, p := range pieces {
			build.VMOVUPD(at(a, p.offset), p.register(passing))
			build.VANDPD(at(mask, p.offset), p.register(passing), p.register(passing))
			build.VFNMADD231PD(p.register(r), p.register(coefficient), p.register(passing))
			build.VMOVUPD(p.register(passing), at(a, p.offset))
		}
		build.ADDQ(width, a)
		build.DECQ(n)
		build.JNE(loop)
		for r, p := range pieces {
			build.VMOVUPD(p.register(r), at(own, p.offset))
		}
	})
	finish()
}
