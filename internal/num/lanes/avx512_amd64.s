#include "go_asm.h"
#include "textflag.h"

// A tile is summed in registers. Each term loads a column of a and a row of b, and adds their outer product:
//
//	          b:  Z28 for each column in turn
//	a:  Z24       Z0   Z1   Z2   Z3   Z4   Z5
//	    Z25       Z6   Z7   Z8   Z9   Z10  Z11
//	    Z26       Z12  Z13  Z14  Z15  Z16  Z17
//	    Z27       Z18  Z19  Z20  Z21  Z22  Z23

// EACHn applies OP to the first n columns.
#define EACH1(OP) OP(0, Z0, Z6, Z12, Z18)
#define EACH2(OP) EACH1(OP); OP(64, Z1, Z7, Z13, Z19)
#define EACH3(OP) EACH2(OP); OP(128, Z2, Z8, Z14, Z20)
#define EACH4(OP) EACH3(OP); OP(192, Z3, Z9, Z15, Z21)
#define EACH5(OP) EACH4(OP); OP(256, Z4, Z10, Z16, Z22)
#define EACH6(OP) EACH5(OP); OP(320, Z5, Z11, Z17, Z23)

#define LOAD0(at, p, q, r, s) VMOVUPD at(AX), p
#define LOAD1(at, p, q, r, s) VMOVUPD at(AX), q
#define LOAD2(at, p, q, r, s) VMOVUPD at(AX), r
#define LOAD3(at, p, q, r, s) VMOVUPD at(AX), s

#define STORE0(at, p, q, r, s) VMOVUPD p, at(AX)
#define STORE1(at, p, q, r, s) VMOVUPD q, at(AX)
#define STORE2(at, p, q, r, s) VMOVUPD r, at(AX)
#define STORE3(at, p, q, r, s) VMOVUPD s, at(AX)

// SUMn adds a term to a column of n rows.
#define SUM1(at, p, q, r, s) VMOVUPD at(BX), Z28; VFMADD231PD Z28, Z24, p
#define SUM2(at, p, q, r, s) SUM1(at, p, q, r, s); VFMADD231PD Z28, Z25, q
#define SUM3(at, p, q, r, s) SUM2(at, p, q, r, s); VFMADD231PD Z28, Z26, r
#define SUM4(at, p, q, r, s) SUM3(at, p, q, r, s); VFMADD231PD Z28, Z27, s

// ROWSn applies OP to the first n rows.
#define ROWS1(OP, EACH) OP(EACH, 0, LOAD0, STORE0, Z24)
#define ROWS2(OP, EACH) ROWS1(OP, EACH); OP(EACH, 8, LOAD1, STORE1, Z25)
#define ROWS3(OP, EACH) ROWS2(OP, EACH); OP(EACH, 16, LOAD2, STORE2, Z26)
#define ROWS4(OP, EACH) ROWS3(OP, EACH); OP(EACH, 24, LOAD3, STORE3, Z27)

// Where from is nil, R10 points at zeros and the mask in R14 keeps it there.
#define BEGIN(EACH, row, LOAD, STORE, factor) MOVQ (tile_at+row)(SI), AX; ADDQ DI, AX; ANDQ R14, AX; LEAQ (R10)(AX*8), AX; EACH(LOAD)
#define FACTOR(EACH, row, LOAD, STORE, factor) MOVQ (8+row)(DX), AX; VMOVUPD (R11)(AX*8), factor
#define FINISH(EACH, row, LOAD, STORE, factor) MOVQ (tile_at+row)(SI), AX; ADDQ DI, AX; LEAQ (R9)(AX*8), AX; EACH(STORE)

#define TILE(name, rows, ROWS, SUM, EACH) \
TEXT name(SB), NOSPLIT|NOFRAME, $0; \
	ROWS(BEGIN, EACH);     \
	TESTQ CX, CX;          \
	JEQ   finish;          \
sum:                       \
	MOVQ  (DX), BX;        \
	LEAQ  (R13)(BX*8), BX; \
	ROWS(FACTOR, EACH);    \
	ADDQ  $(8+8*rows), DX; \
	EACH(SUM);             \
	DECQ  CX;              \
	JNE   sum;             \
finish:                    \
	ROWS(FINISH, EACH);    \
	RET

// TILES defines the routines for a number of rows, and enters them in the table by length.
#define TILES(rows, ROWS, SUM, one, two, three, four, five, six) \
	TILE(one, rows, ROWS, SUM, EACH1); \
	TILE(two, rows, ROWS, SUM, EACH2); \
	TILE(three, rows, ROWS, SUM, EACH3); \
	TILE(four, rows, ROWS, SUM, EACH4); \
	TILE(five, rows, ROWS, SUM, EACH5); \
	TILE(six, rows, ROWS, SUM, EACH6); \
	DATA routines<>+(64*rows+8)(SB)/8, $one(SB); \
	DATA routines<>+(64*rows+16)(SB)/8, $two(SB); \
	DATA routines<>+(64*rows+24)(SB)/8, $three(SB); \
	DATA routines<>+(64*rows+32)(SB)/8, $four(SB); \
	DATA routines<>+(64*rows+40)(SB)/8, $five(SB); \
	DATA routines<>+(64*rows+48)(SB)/8, $six(SB)

TILES(1, ROWS1, SUM1, tile1x1<>, tile1x2<>, tile1x3<>, tile1x4<>, tile1x5<>, tile1x6<>)
TILES(2, ROWS2, SUM2, tile2x1<>, tile2x2<>, tile2x3<>, tile2x4<>, tile2x5<>, tile2x6<>)
TILES(3, ROWS3, SUM3, tile3x1<>, tile3x2<>, tile3x3<>, tile3x4<>, tile3x5<>, tile3x6<>)
TILES(4, ROWS4, SUM4, tile4x1<>, tile4x2<>, tile4x3<>, tile4x4<>, tile4x5<>, tile4x6<>)

GLOBL routines<>(SB), RODATA|NOPTR, $320
GLOBL zeros<>(SB), RODATA|NOPTR, $384

// func runAVX512(tiles *tile, count int, terms *int, dst, from, a, b *float64)
TEXT ·runAVX512(SB), NOSPLIT, $0-56
	MOVQ  tiles+0(FP), SI
	MOVQ  count+8(FP), R8
	MOVQ  dst+24(FP), R9
	MOVQ  from+32(FP), R10
	MOVQ  a+40(FP), R11
	MOVQ  b+48(FP), R12
	MOVQ  $-1, R14
	TESTQ R10, R10
	JNE   tile
	LEAQ  zeros<>(SB), R10
	XORQ  R14, R14

tile:
	MOVQ   tile_shift(SI), DI
	LEAQ   (R12)(DI*8), R13
	IMUL3Q $8, tile_first(SI), DX
	ADDQ   terms+16(FP), DX
	MOVQ   tile_count(SI), CX
	IMUL3Q $8, tile_rows(SI), BX
	ADDQ   tile_length(SI), BX
	LEAQ   routines<>(SB), AX
	MOVQ   (AX)(BX*8), AX
	CALL   AX
	ADDQ   $tile__size, SI
	DECQ   R8
	JNE    tile
	VZEROUPPER
	RET
