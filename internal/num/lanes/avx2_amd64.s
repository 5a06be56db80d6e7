#include "go_asm.h"
#include "textflag.h"

// EACHn applies OP to the first n elements of a tile. An element is summed in two registers.
#define EACH1(OP) OP(0, Y0, Y1)
#define EACH2(OP) EACH1(OP); OP(64, Y2, Y3)
#define EACH3(OP) EACH2(OP); OP(128, Y4, Y5)
#define EACH4(OP) EACH3(OP); OP(192, Y6, Y7)
#define EACH5(OP) EACH4(OP); OP(256, Y8, Y9)
#define EACH6(OP) EACH5(OP); OP(320, Y10, Y11)

#define LOAD(at, low, high) VMOVUPD at(AX), low; VMOVUPD (at+32)(AX), high
#define SUM(at, low, high) VFMADD231PD at(BX), Y12, low; VFMADD231PD (at+32)(BX), Y13, high
#define STORE(at, low, high) VMOVUPD low, at(DI); VMOVUPD high, (at+32)(DI)

// NEXT_TERM loads the element of a into Y12 and Y13, and points BX at the row of b.
#define NEXT_TERM \
	MOVQ    (DX), BX;              \
	MOVQ    8(DX), AX;             \
	ADDQ    $16, DX;               \
	VMOVUPD (R11)(AX*8), Y12;      \
	VMOVUPD 32(R11)(AX*8), Y13;    \
	LEAQ    (R13)(BX*8), BX

#define TILE(EACH, sum, store) \
	EACH(LOAD);   \
	TESTQ CX, CX; \
	JEQ   store;  \
sum:              \
	NEXT_TERM;    \
	EACH(SUM);    \
	DECQ  CX;     \
	JNE   sum;    \
store:            \
	EACH(STORE);  \
	JMP   next

GLOBL zeros<>(SB), RODATA|NOPTR, $384

// Its tiles have one row each, since there are too few registers for more.
// func runAVX2(tiles *tile, count int, terms *int, dst, from, a, b *float64)
TEXT ·runAVX2(SB), NOSPLIT, $0-56
	MOVQ tiles+0(FP), SI
	MOVQ count+8(FP), R8
	MOVQ dst+24(FP), R9
	MOVQ from+32(FP), R10
	MOVQ a+40(FP), R11
	MOVQ b+48(FP), R12

tile:
	MOVQ    tile_shift(SI), BX
	LEAQ    (R12)(BX*8), R13
	ADDQ    tile_at(SI), BX
	LEAQ    (R9)(BX*8), DI
	LEAQ    (R10)(BX*8), BX
	LEAQ    zeros<>(SB), AX
	TESTQ   R10, R10
	CMOVQNE BX, AX
	IMUL3Q  $8, tile_first(SI), DX
	ADDQ    terms+16(FP), DX
	MOVQ    tile_count(SI), CX
	MOVQ    tile_length(SI), BX
	CMPQ    BX, $5
	JGT     six
	JEQ     five
	CMPQ    BX, $3
	JGT     four
	JEQ     three
	CMPQ    BX, $2
	JEQ     two
	TILE(EACH1, sum1, store1)

two:
	TILE(EACH2, sum2, store2)

three:
	TILE(EACH3, sum3, store3)

four:
	TILE(EACH4, sum4, store4)

five:
	TILE(EACH5, sum5, store5)

six:
	TILE(EACH6, sum6, store6)

next:
	ADDQ $tile__size, SI
	DECQ R8
	JNE  tile
	VZEROUPPER
	RET
