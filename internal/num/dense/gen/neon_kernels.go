package main

import "fmt"

// product keeps the first column of the panel in R11, the tile's column in R12, and what is left of the row in R13.
func (a *neon) product() {
	a.function("productVector",
		"mode int, c *float64, ldc int, a *float64, lda int, pick *int32, count int, b *float64, ldb int, rows int, width int", "", "is Product.")
	a.emit("MOVD ZR, R11")
	for _, shape := range []struct{ rows, units int }{{lanes, 3}, {1, 6}} {
		top, done := label("panel"), label("panelsDone")
		a.place(top)
		a.emit(fmt.Sprintf("CMP $%d, R9; BLT %s; MOVD R11, R12; SUBS R12, R10, R13; BLE %[2]s", shape.rows, done))
		a.chunks("R13", shape.units, func(units int) { a.tile(shape.rows, units) })
		a.emit(fmt.Sprintf("MOVD $%d, R14; MADD R2, R1, R14, R1; ADD R14<<3, R3; SUB R14, R9", shape.rows))
		if shape.rows == lanes {
			a.emit(fmt.Sprintf("CMP $%d, R0; BNE %s", modeAddUpper, top))
			a.advance(1, "R11")
		}
		a.emit("B " + top)
		a.place(done)
	}
	a.emit("RET")
}

// tile holds up to 24 sums, three units of B from register 24 on, and four elements of A in the last two.
func (a *neon) tile(rows, units int) {
	const firstOfB, firstOfA = 24, 30
	eachOfC := func(move func(n int, base string, unit int)) {
		a.emit("ADD R12, R1, R14")
		for row := range rows {
			for u := range units {
				move(2*(row*units+u), "R14", u)
			}
			a.emit("ADD R2, R14")
		}
	}
	add, ready, loop := label("add"), label("ready"), label("term")
	a.emit(fmt.Sprintf("CMP $%d, R0; BNE %s", modeSet, add))
	a.zero(rows * units)
	a.emit("B " + ready)
	a.place(add)
	eachOfC(a.load)
	a.place(ready)
	a.emit("ADD R12, R7, R15; MOVD R5, R16; MOVD R6, R17")
	a.place(loop)
	a.emit("MOVW.P 4(R16), R14; MADD R4, R3, R14, R14")
	if rows == 1 {
		a.emit("FMOVD (R14), F31")
		a.addRow("R15", units)
	} else {
		a.load(firstOfA, "R14", 0)
		for u := range units {
			a.load(firstOfB+2*u, "R15", u)
			for row := range rows {
				a.onUnit(fmt.Sprintf("fmla[%d]", row%2), 2*(row*units+u), firstOfB+2*u, firstOfA+row/2)
			}
		}
	}
	a.emit("ADD R8, R15; SUBS $1, R17; BNE " + loop)
	eachOfC(a.store)
	a.advance(units, "R12")
}

// combine keeps its place in the program in R7, the header of the row in R8 and R9, and the terms left in R10.
func (a *neon) combine() {
	a.function("combineVector", "dst *float64, ld int, src *float64, program *int32, length int, values *float64, width int", "", "is Combine.")
	a.emit("ADD R4<<2, R3, R4")
	a.chunks("R6", 8, func(units int) {
		row, term, store := label("row"), label("term"), label("store")
		a.emit("MOVD R3, R7")
		a.place(row)
		a.zero(units)
		a.emit("MOVW.P 4(R7), R8; MOVW.P 4(R7), R9; MOVW.P 4(R7), R10; CBZ R10, " + store)
		a.place(term)
		a.emit("MOVW.P 4(R7), R11; MOVW.P 4(R7), R12; ADD R11<<3, R2, R11; FMOVD (R5)(R12<<3), F31")
		a.addRow("R11", units)
		a.emit("SUBS $1, R10; BNE " + term)
		a.place(store)
		a.emit("MADD R1, R0, R8, R8; FMOVD (R5)(R9<<3), F31")
		for u := range units {
			a.onUnit("fmul[0]", 2*u, 2*u, neonFactor)
			a.store(2*u, "R8", u)
		}
		a.emit("CMP R4, R7; BLO " + row)
		a.advance(units, "R0", "R2")
	})
	a.emit("RET")
}

func (a *neon) eliminate() {
	a.function("eliminateVector",
		"c *float64, ldc int, rows int, pivotRow *float64, column *float64, scaled *float64, factor float64, width int", "", "is Eliminate.")
	a.chunks("R7", 8, func(units int) {
		loop, done := label("row"), label("rowsDone")
		for u := range units {
			a.load(2*u, "R3", u)
			a.onUnit("fmul[0]", 2*u, 2*u, 30)
			a.store(2*u, "R5", u)
		}
		a.emit("MOVD R0, R8; MOVD R4, R9; MOVD R2, R10; CBZ R10, " + done)
		a.place(loop)
		a.emit("FMOVD.P 8(R9), F31")
		for u := range units {
			a.load(neonPassing, "R8", u)
			a.onUnit("fmla[0]", neonPassing, 2*u, neonFactor)
			a.store(neonPassing, "R8", u)
		}
		a.emit("ADD R1, R8; SUBS $1, R10; BNE " + loop)
		a.place(done)
		a.advance(units, "R0", "R3", "R5")
	})
	a.emit("RET")
}

// sweep holds the whole pivot row, which lies at R6, and passes the mask through registers 26 and 27.
func (a *neon) sweep() {
	a.function("sweepVector", "a *float64, n int, k int, mask *uint64, factor float64, width int", "", "is sweepPlain.")
	a.emit("MADD R5, R0, R2, R6; MOVD R5, R7; VDUP V30.D[0], V30.D2")
	a.chunks("R7", sweptUnits, func(units int) {
		loop := label("row")
		for u := range units { // the pivot row over the pivot, with 1 over the pivot in the pivot's place
			a.load(2*u, "R6", u)
			a.load(26, "R3", u)
			a.onUnit("fmul[0]", 2*u, 2*u, 30)
			a.emit(fmt.Sprintf("VBIF V26.B16, V30.B16, V%d.B16; VBIF V27.B16, V30.B16, V%d.B16", 2*u, 2*u+1))
		}
		a.place(loop)
		a.emit("FMOVD (R0)(R2<<3), F31")
		for u := range units {
			a.load(neonPassing, "R0", u)
			a.load(26, "R3", u)
			a.emit("VAND V26.B16, V28.B16, V28.B16; VAND V27.B16, V29.B16, V29.B16")
			a.onUnit("fmls[0]", neonPassing, 2*u, neonFactor)
			a.store(neonPassing, "R0", u)
		}
		a.emit("ADD R5, R0; SUBS $1, R1; BNE " + loop)
		for u := range units {
			a.store(2*u, "R6", u)
		}
	})
	a.emit("RET")
}

const neonVectorArguments = "y *float64, a *float64, lda int, x *float64, rows int, width int"

func (a *neon) addRows() {
	a.function("addRowsVector", neonVectorArguments, "", "is AddRows.")
	a.chunks("R5", 8, func(units int) {
		loop := label("row")
		a.zero(units)
		a.emit("MOVD R1, R6; MOVD R3, R7; MOVD R4, R8")
		a.place(loop)
		a.emit("FMOVD.P 8(R7), F31")
		a.addRow("R6", units)
		a.emit("ADD R2, R6; SUBS $1, R8; BNE " + loop)
		for u := range units {
			a.load(neonPassing, "R0", u)
			a.vector("fadd", 2*u, 2*u, neonPassing)
			a.vector("fadd", 2*u+1, 2*u+1, neonPassing+1)
			a.store(2*u, "R0", u)
		}
		a.advance(units, "R0", "R1")
	})
	a.emit("RET")
}

// addDots takes four rows at a time and then single ones, with their places from R8 on.
func (a *neon) addDots() {
	a.function("addDotsVector", neonVectorArguments, "", "is AddDots.")
	for _, count := range []int{lanes, 1} {
		top, loop, done := label("rows"), label("column"), label("rowsDone")
		a.place(top)
		a.emit(fmt.Sprintf("CMP $%d, R4; BLT %s; MOVD R3, R6; MOVD R5, R7", count, done))
		a.zero(count)
		for n := range count {
			a.emit(fmt.Sprintf("MOVD R1, R%d; ADD R2, R1", 8+n))
		}
		a.place(loop)
		a.emit("FLDPQ.P 32(R6), (F30, F31)")
		for n := range count {
			a.emit(fmt.Sprintf("FLDPQ.P 32(R%d), (F28, F29)", 8+n))
			a.vector("fmla", 2*n, 28, 30)
			a.vector("fmla", 2*n+1, 29, 31)
		}
		a.emit("SUBS $32, R7; BGT " + loop)
		for n := range count {
			a.vector("faddp", 2*n, 2*n, 2*n+1)
			a.vector("faddp", 2*n, 2*n, 2*n)
			a.emit(fmt.Sprintf("FMOVD (R0), F28; FADDD F%d, F28; FMOVD.P F28, 8(R0)", 2*n))
		}
		a.emit(fmt.Sprintf("SUB $%d, R4; B %s", count, top))
		a.place(done)
	}
	a.emit("RET")
}

func (a *neon) magnitude() {
	a.function("magnitudeVector", "values *float64, width int", "float64", "is Magnitude.")
	a.zero(1)
	a.emit("CBZ R1, done")
	a.place("unit")
	a.emit("FLDPQ.P 32(R0), (F2, F3)")
	for n := range 2 {
		a.vector("fabs", 2+n, 2+n, 0)
		a.vector("fmax", n, n, 2+n)
	}
	a.emit("SUBS $32, R1; BGT unit")
	a.place("done")
	a.vector("fmax", 0, 0, 1)
	a.emit("VDUP V0.D[1], V1.D2; FMAXD F1, F0; FMOVD F0, ret+16(FP); RET")
}

func (a *neon) prefetch() {
	a.function("prefetchLines", "first *byte, size int", "", "is Prefetch for a range of bytes.")
	a.place("line")
	a.emit("PRFM (R0), PLDL2KEEP; ADD $64, R0; SUBS $64, R1; BGT line; RET")
}
