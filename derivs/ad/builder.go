package ad

import (
	"math"

	"github.com/ocnlp/ocnlp/derivs/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/simd"
)

// ref is a value on the tape: twice the index of an instruction, plus one if it is negated. Carrying the sign in the
// reference makes negation free, and lets a·b and -a·b share an instruction.
type ref int32

// Every tape starts with these numbers.
const (
	zero ref = 0
	one  ref = 2
	two  ref = 4
)

func (r ref) index() int32  { return int32(r >> 1) }
func (r ref) sign() ref     { return r & 1 }
func (r ref) unsigned() ref { return r &^ 1 }

func (r ref) neg() ref { return r.withSign(1) }

// withSign negates r if sign is 1.
func (r ref) withSign(sign ref) ref {
	if r == zero {
		return zero
	}
	return r ^ sign
}

// builder writes a tape on which no instruction stands twice.
//
// Its emit method writes an operation as it is, and serves the function's values. Its algebraic methods simplify and
// may reorder a product, and serve the derivatives.
type builder struct {
	tape    simd.Tape
	uniform []bool  // by instruction: it is the same at all points, so it costs next to nothing
	table   []int32 // open hash table of instructions, each plus one
	numbers map[uint64]ref

	budget *model.Budget
	ticks  int
}

// tick counts a term of a derivative, which takes room in a list and perhaps on the tape.
func (b *builder) tick() {
	const terms, termBytes = 1 << 12, 48
	b.ticks++
	if b.ticks%terms == 0 {
		b.budget.Spend(terms * termBytes)
	}
}

func newBuilder(sizeHint int, budget *model.Budget) *builder {
	b := &builder{budget: budget, numbers: map[uint64]ref{}, uniform: make([]bool, 0, sizeHint)}
	b.tape.Code = make([]simd.Instruction, 0, sizeHint)
	b.rehash(sizeHint)
	for _, v := range []float64{0, 1, 2} {
		b.number(v)
	}
	return b
}

func (b *builder) rehash(instructions int) {
	size := 64
	for size < 2*instructions {
		size *= 2
	}
	const slotBytes = 24 // with the code's own growth, until the table is next too small
	b.budget.Spend(slotBytes * size)
	b.table = make([]int32, size)
	for i, in := range b.tape.Code {
		b.tick()
		*b.slot(in) = int32(i) + 1
	}
}

// slot returns the place in the table where an instruction is, or belongs.
func (b *builder) slot(in simd.Instruction) *int32 {
	const golden = 0x9e3779b97f4a7c15
	hash := (uint64(in.A)<<32 | uint64(in.B)) * golden
	hash = (hash ^ hash>>32 ^ uint64(in.C)<<8 ^ uint64(in.Op)) * golden
	for at := hash >> 32; ; at++ {
		if s := &b.table[at&uint64(len(b.table)-1)]; *s == 0 || b.tape.Code[*s-1] == in {
			return s
		}
	}
}

func (b *builder) intern(in simd.Instruction, uniform bool) ref {
	if 2*len(b.tape.Code) >= len(b.table) {
		b.rehash(2 * len(b.tape.Code))
	}
	s := b.slot(in)
	if *s == 0 {
		b.tape.Code = append(b.tape.Code, in)
		b.uniform = append(b.uniform, uniform)
		*s = int32(len(b.tape.Code))
	}
	return ref(*s-1) << 1
}

func (b *builder) number(v float64) ref {
	if v < 0 {
		return b.number(-v).neg()
	}
	r, ok := b.numbers[math.Float64bits(v)]
	if !ok {
		r = b.intern(simd.Instruction{Op: simd.Number, A: int32(len(b.tape.Numbers))}, true)
		b.tape.Numbers = append(b.tape.Numbers, v)
		b.numbers[math.Float64bits(v)] = r
	}
	return r
}

// literal returns the value of r if it is a number.
func (b *builder) literal(r ref) (float64, bool) {
	in := b.tape.Code[r.index()]
	if in.Op != simd.Number {
		return 0, false
	}
	return b.tape.Numbers[in.A] * float64(1-2*r.sign()), true
}

func (b *builder) input(scalar bool) ref {
	b.tape.Scalar = append(b.tape.Scalar, scalar)
	return b.intern(simd.Instruction{Op: simd.Input, A: int32(len(b.tape.Scalar) - 1)}, scalar)
}

func (b *builder) isUniform(r ref) bool { return b.uniform[r.index()] }

// instruction returns the instruction that computes r, sign included.
func (b *builder) instruction(r ref) int32 {
	if r.sign() == 0 {
		return r.index()
	}
	// A product with a uniform factor takes the sign there, where it is free.
	if factor, rest, ok := b.splitUniform(r); ok {
		return b.emit(simd.Mul, factor, rest).index()
	}
	if in := b.tape.Code[r.index()]; in.Op == simd.Sub {
		return b.intern(simd.Instruction{Op: simd.Sub, A: in.B, B: in.A}, b.isUniform(r)).index()
	}
	return b.emit(simd.Neg, r.unsigned()).index()
}

func (b *builder) emit(op simd.Op, args ...ref) ref {
	var at [3]int32
	uniform := true
	for i, arg := range args {
		at[i] = b.instruction(arg)
		uniform = uniform && b.isUniform(arg)
	}
	if (op == simd.Add || op == simd.Mul) && at[0] > at[1] {
		at[0], at[1] = at[1], at[0]
	}
	return b.intern(simd.Instruction{Op: op, A: at[0], B: at[1], C: at[2]}, uniform)
}

// splitUniform recognises the product of a uniform factor and a value that varies from point to point.
func (b *builder) splitUniform(r ref) (factor, rest ref, ok bool) {
	in := b.tape.Code[r.index()]
	if in.Op != simd.Mul || b.uniform[in.A] == b.uniform[in.B] {
		return 0, 0, false
	}
	if b.uniform[in.B] {
		in.A, in.B = in.B, in.A
	}
	return ref(in.A << 1).withSign(r.sign()), ref(in.B << 1), true
}
