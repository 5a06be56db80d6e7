package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The functions here take the same steps as their twins in package simd, which explain them.

const (
	rounder   = 0x1.8p52
	smallest  = 0x1p-1022
	expLimit  = 750
	hugeAngle = 1 << 30
)

// places are the slots of an instruction, at the registers that a loop has got to.
type places struct{ a, b, c, d operand.Mem }

func elementary(e *emitter) {
	e.overSlots("Exp", 2, false, func(p places) {
		e.store(e.exp(e.max(e.number(-expLimit), e.min(e.number(expLimit), e.load(p.a))), nil), p.d)
	})
	e.overSlots("Tanh", 2, false, e.tanh)
	e.overSlots("sinCos", 2, true, e.sinCos)
	e.overSlots("Log", 2, true, e.log)
	e.overSlots("Pow", 1, true, e.pow)
}

// overSlots emits a handler that loops over the block, as many registers at a time as AVX2 has room for, or twice
// that in AVX-512. If leavesRare, a NaN in the result makes it hand the instruction to Go.
func (e *emitter) overSlots(op string, group int, leavesRare bool, body func(places)) {
	e.handler(op, 0)
	p := places{e.slot("a", reg.RAX), e.slot("b", reg.RBX), e.slot("c", reg.RCX), e.slot("d", reg.RDX)}
	if e.hasMasks() {
		group *= 2
	}
	if e.vectors%group != 0 {
		group = 1
	}
	e.group = min(group, e.vectors)
	if e.group == e.vectors {
		body(p)
	} else {
		end := field("frame_next", frame) // which is free until the kernel returns
		if e.isShort() {
			e.MOVQ(reg.RAX, end)
			e.ADDQ(operand.U32(8*e.lanes*e.vectors), end)
		}
		e.Label("loop")
		body(p)
		for _, r := range []reg.Register{reg.RAX, reg.RBX, reg.RCX, reg.RDX} {
			e.ADDQ(operand.U32(8*e.lanes*e.group), r)
		}
		if e.isShort() {
			e.CMPQ(reg.RAX, end)
		} else {
			e.Comment("Slots are 256 bytes apart, so the low byte tells when the block is done.")
			e.CMPB(reg.AL, slots.As8())
		}
		e.JNE(operand.LabelRef("loop"))
	}
	if !leavesRare {
		e.next()
		return
	}
	e.jumpIfAny(e.nanIn(e.slot("d", reg.RDX)), "rare")
	e.next()
	e.Label("rare")
	e.suspend()
}

func (e *emitter) nanIn(slot operand.Mem) mask {
	e.group = 1
	pair := func(i int) mask {
		return e.compare(e.load(e.nth(slot, i)), unordered, e.load(e.nth(slot, (i+1)%e.vectors)))
	}
	found := pair(0)
	for i := 2; i < e.vectors; i += 2 {
		found = e.either(found, pair(i))
	}
	return found
}

func (e *emitter) sinCos(p places) {
	r := e.abs(e.load(p.a))
	r = e.nanWhere(e.compare(e.number(hugeAngle), less, r), r)
	shifted := e.mulAdd(r, e.number(2/math.Pi), e.number(rounder))
	k := e.sub(shifted, e.number(rounder))
	for i := range 3 {
		r = e.negMulAdd(k, e.element("halfPi", i), r)
	}
	z := e.mul(r, r)
	sin := e.mulAdd(e.mul(e.horner(z, "sinSeries", 0, 8), z), r, r)
	cos := e.mulAdd(e.horner(z, "cosSeries", 0, 8), z, e.number(1))
	bit0, bit1 := e.shiftLeft(shifted, 63), e.shiftLeft(shifted, 62)
	odd := e.signSet(bit0)
	e.store(e.xor(e.choose(odd, sin, cos), e.signOf(e.xor(bit0, bit1))), p.c)
	e.store(e.xor(e.choose(odd, cos, sin), e.signOf(e.xor(bit1, e.load(p.a)))), p.d)
}

// roundedProduct returns the integer nearest to a·factor.
func (e *emitter) roundedProduct(a value, factor float64) value {
	shift := e.number(rounder)
	return e.sub(e.mulAdd(a, e.number(factor), shift), shift)
}

// reduceExp takes a nil tail for none.
func (e *emitter) reduceExp(x, tail value) (k, q value) {
	k = e.roundedProduct(x, math.Log2E)
	r := e.negMulAdd(k, e.element("ln2", 1), e.negMulAdd(k, e.element("ln2", 0), x))
	if tail != nil {
		r = e.add(r, tail)
	}
	return k, e.mulAdd(e.horner(r, "expSeries", 0, 12), e.mul(r, r), r)
}

func (e *emitter) powerOfTwo(k value) value { return e.shiftLeft(e.add(k, e.number(rounder+1023)), 52) }

// exp takes an x within expLimit.
func (e *emitter) exp(x, tail value) value {
	k, q := e.reduceExp(x, tail)
	half := e.roundedProduct(k, 0.5)
	return e.mul(e.mul(e.add(q, e.number(1)), e.powerOfTwo(half)), e.powerOfTwo(e.sub(k, half)))
}

func (e *emitter) tanh(p places) {
	x := e.min(e.number(20), e.abs(e.load(p.a)))
	k, q := e.reduceExp(e.add(x, x), nil)
	scale := e.powerOfTwo(k)
	grown := e.mulAdd(scale, q, e.sub(scale, e.number(1)))
	e.store(e.or(e.div(grown, e.add(grown, e.number(2))), e.signOf(e.load(p.a))), p.d)
}

// reduceLog gives NaN for f and s unless x is positive, normal and finite.
func (e *emitter) reduceLog(x value) (k, f, s value) {
	root := math.Float64bits(math.Sqrt2 / 2)
	shifted := e.addBits(x, e.bits(math.Float64bits(1)-root))
	f = e.sub(e.addBits(e.and(shifted, e.bits(1<<52-1)), e.bits(root)), e.number(1))
	f = e.nanWhere(e.compare(x, less, e.number(smallest)), f)
	f = e.nanWhere(e.compare(x, notLessEqual, e.number(math.MaxFloat64)), f)
	k = e.sub(e.or(e.shiftRight(shifted, 52), e.number(rounder)), e.number(rounder+1023))
	return k, f, e.div(f, e.add(f, e.number(2)))
}

func (e *emitter) log(p places) {
	k, f, s := e.reduceLog(e.load(p.a))
	z := e.mul(s, s)
	sum := e.negMulAdd(s, e.negMulAdd(e.horner(z, "logSeries", 0, 10), z, f), f)
	e.store(e.mulAdd(k, e.element("ln2", 0), e.mulAdd(k, e.element("ln2", 1), sum)), p.d)
}

func (e *emitter) logExtended(x value) (head, tail value) {
	k, f, s := e.reduceLog(x)
	twice := e.add(s, s)
	tail = e.div(e.negMulAdd(s, f, e.sub(f, twice)), e.add(s, e.number(1)))
	z := e.mul(s, s)
	cube := e.mul(z, s)
	cubeTail := e.mulAdd(e.mulSub(s, s, z), s, e.mulSub(z, s, cube))
	twoThirds := e.element("twoThirds", 0)
	term := e.mul(cube, twoThirds)
	tail = e.add(tail, e.mulSub(cube, twoThirds, term))
	tail = e.mulAdd(cube, e.element("twoThirds", 1), e.mulAdd(cubeTail, twoThirds, tail))
	head, lost := e.orderedSum(twice, term)
	tail = e.add(tail, lost)
	head, lost = e.orderedSum(e.mul(k, e.element("ln2", 0)), head)
	tail = e.mulAdd(k, e.element("ln2", 1), e.add(tail, lost))
	return e.orderedSum(head, e.mulAdd(e.horner(z, "logSeries", 1, 12), e.mul(cube, z), tail))
}

func (e *emitter) orderedSum(a, b value) (sum, lost value) {
	sum = e.add(a, b)
	return sum, e.sub(b, e.sub(sum, a))
}

func (e *emitter) pow(p places) {
	head, tail := e.logExtended(e.abs(e.load(p.a)))
	y := e.load(p.b)
	product := e.mul(y, head)
	rare := e.compare(e.abs(product), notLessEqual, e.number(expLimit))
	power := e.nanWhere(rare, e.exp(product, e.mulAdd(y, tail, e.mulSub(y, head, product))))

	// Only a negative base needs its exponent to be an integer, and small enough for the rounder to show if it is odd.
	x := e.load(p.a)
	y = e.choose(e.signSet(x), e.load(p.b), e.number(0))
	shifted := e.add(y, e.number(rounder))
	rare = e.either(e.compare(e.sub(shifted, e.number(rounder)), notEqual, y), e.compare(e.number(1<<50), less, e.abs(y)))
	e.store(e.nanWhere(rare, e.or(power, e.shiftLeft(shifted, 63))), p.d)
}
