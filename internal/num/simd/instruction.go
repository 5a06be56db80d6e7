package simd

// The operations that only a compiled program has.
const (
	subFrom    Op = Result + 1 + iota // b - a
	divInto                           // b / a
	square                            // a·a
	mulAdd                            // a·b + c
	mulSub                            // a·b - c
	negMulAdd                         // c - a·b
	addMul                            // a + b·c
	subMul                            // a - b·c
	mulSubFrom                        // b·c - a
	sinCos                            // the sine of a into d, and its cosine into c
	broadcast                         // the scalar b
	output                            // a into column b
	halt
)

// opcode is an Op with the kinds of its operands: 4·Op, plus scalarB and scalarC.
type opcode uint8

const (
	scalarB opcode = 1 // b is an index of a scalar, not of a slot
	scalarC opcode = 2
)

func (op Op) code() opcode { return opcode(op) << 2 }
func (c opcode) op() Op    { return Op(c >> 2) }

// instruction is one step of an accumulator machine. The accumulator and each slot hold one value for every point of
// a block, the accumulator in registers:
//
//	accumulator = slot a         unless a is 0
//	accumulator = op(accumulator, b, c)
//	slot d = accumulator         unless d is 0
//
// Operations that are not inRegisters go from slots to other slots and leave the accumulator undefined. Slot 0 is
// scratch memory. For Input and output b is a column, and for Call it is an index of Program.calls.
type instruction struct {
	code       opcode
	d, a, b, c int32
}

// blockSize is how many points go through the program together: eight AVX2 registers, or four of AVX-512.
const blockSize = 32

// shortSize is the block for the last few points, or for the usual twenty intervals of shooting: five AVX2 registers.
const shortSize = 20

// inRegisters reports whether op works on the accumulator.
func (op Op) inRegisters() bool {
	switch op {
	case Pow, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh, Exp, Log, Erf, sinCos, Call, Result:
		return false
	}
	return true
}

// takesScalars reports whether op has forms with scalarB and scalarC. The others have their scalars broadcast first.
func (op Op) takesScalars() bool {
	switch op {
	case Add, Sub, Mul, Div, mulAdd, mulSub, negMulAdd, broadcast:
		return true
	}
	return false
}

// arity returns how many values op takes. Those of a Call are listed apart.
func (op Op) arity() int {
	switch op {
	case Number, Input, Call, halt:
		return 0
	case Add, Sub, Mul, MulZero, Div, Pow, Atan2, Min, Max, Less, LessEqual, Equal, subFrom, divInto:
		return 2
	case If, mulAdd, mulSub, negMulAdd, addMul, subMul, mulSubFrom:
		return 3
	}
	return 1
}
