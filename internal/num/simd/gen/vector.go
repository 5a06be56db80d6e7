package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// value is a quantity in emitter.group registers, or in one that serves them all. Operations take the registers in
// turn, which interleaves independent chains of instructions.
type value []operand.Op

// mask is a condition: in the sign bits of vector registers, or in the mask registers of AVX-512.
type mask value

func (v value) at(i int) operand.Op { return v[i%len(v)] }

// Predicates of VCMPPD. Those with "not" hold for NaN.
const (
	equal        = 0x00
	unordered    = 0x03
	notEqual     = 0x04
	different    = 0x0c
	less         = 0x11
	lessEqual    = 0x12
	notLessEqual = 0x16
)

const signBit = 1 << 63

func (e *emitter) hasMasks() bool { return e.lanes == 8 }

func (e *emitter) register() reg.VecVirtual {
	switch e.lanes {
	case 1:
		return e.XMM()
	case 4:
		return e.YMM()
	}
	return e.ZMM()
}

// each makes a value from what emit puts in each of its registers.
func (e *emitter) each(emit func(i int, to operand.Op)) value {
	v := make(value, e.group)
	for i := range v {
		v[i] = e.register()
		emit(i, v[i])
	}
	return v
}

func (e *emitter) spreadInto(from operand.Mem, to operand.Op) {
	if e.lanes == 1 {
		e.VMOVDDUP(from, to)
	} else {
		e.VBROADCASTSD(from, to)
	}
}

// spread puts one float in every lane.
func (e *emitter) spread(from operand.Mem) value {
	r := e.register()
	e.spreadInto(from, r)
	return value{r}
}

func (e *emitter) bits(b uint64) value {
	if _, ok := e.constants[b]; !ok {
		e.constants[b] = e.ConstData(fmt.Sprintf("x%016x", b), operand.U64(b))
	}
	return e.spread(e.constants[b])
}

func (e *emitter) number(x float64) value { return e.bits(math.Float64bits(x)) }

// element reads an array of package simd.
func (e *emitter) element(array string, i int) value { return e.spread(global(array).Offset(8 * i)) }

// nth addresses register i of the block that starts at m.
func (e *emitter) nth(m operand.Mem, i int) operand.Mem { return m.Offset(8 * e.lanes * i) }

func (e *emitter) loadInto(from operand.Mem, to operand.Op) {
	if e.lanes == 1 {
		e.VMOVDDUP(from, to)
	} else {
		e.VMOVUPD(from, to)
	}
}

func (e *emitter) load(from operand.Mem) value {
	return e.each(func(i int, to operand.Op) { e.loadInto(e.nth(from, i), to) })
}

func (e *emitter) store(v value, to operand.Mem) {
	for i, r := range v {
		if e.lanes == 1 {
			e.VMOVSD(r, to)
		} else {
			e.VMOVUPD(r, e.nth(to, i))
		}
	}
}

// mnemonic emits an instruction, with operands in Go's order.
type mnemonic func(...operand.Op)

func (e *emitter) binary(op mnemonic, a, b value) value {
	return e.each(func(i int, to operand.Op) { op(b.at(i), a.at(i), to) })
}

func (e *emitter) add(a, b value) value     { return e.binary(e.VADDPD, a, b) }
func (e *emitter) sub(a, b value) value     { return e.binary(e.VSUBPD, a, b) }
func (e *emitter) mul(a, b value) value     { return e.binary(e.VMULPD, a, b) }
func (e *emitter) div(a, b value) value     { return e.binary(e.VDIVPD, a, b) }
func (e *emitter) and(a, b value) value     { return e.binary(e.VANDPD, a, b) }
func (e *emitter) or(a, b value) value      { return e.binary(e.VORPD, a, b) }
func (e *emitter) xor(a, b value) value     { return e.binary(e.VXORPD, a, b) }
func (e *emitter) addBits(a, b value) value { return e.binary(e.VPADDQ, a, b) }
func (e *emitter) abs(a value) value        { return e.and(a, e.bits(signBit-1)) }
func (e *emitter) signOf(a value) value     { return e.and(a, e.bits(signBit)) }

// min and max give b if either is NaN or both are zeros.
func (e *emitter) min(a, b value) value { return e.binary(e.VMINPD, a, b) }
func (e *emitter) max(a, b value) value { return e.binary(e.VMAXPD, a, b) }

func (e *emitter) shiftLeft(a value, n uint8) value {
	return e.binary(e.VPSLLQ, a, value{operand.U8(n)})
}

func (e *emitter) shiftRight(a value, n uint8) value {
	return e.binary(e.VPSRLQ, a, value{operand.U8(n)})
}

func (e *emitter) ternary(op mnemonic, a, b, c value) value {
	return e.each(func(i int, to operand.Op) {
		e.VMOVAPD(c.at(i), to)
		op(b.at(i), a.at(i), to)
	})
}

func (e *emitter) mulAdd(a, b, c value) value    { return e.ternary(e.VFMADD231PD, a, b, c) }
func (e *emitter) mulSub(a, b, c value) value    { return e.ternary(e.VFMSUB231PD, a, b, c) }
func (e *emitter) negMulAdd(a, b, c value) value { return e.ternary(e.VFNMADD231PD, a, b, c) }

// horner sums the series whose coefficients are array[from:to].
func (e *emitter) horner(x value, array string, from, to int) value {
	sum := e.each(func(_ int, r operand.Op) { e.spreadInto(global(array).Offset(8*(to-1)), r) })
	for k := to - 2; k >= from; k-- {
		coefficient := e.element(array, k)
		for i, r := range sum {
			e.VFMADD213PD(coefficient[0], x.at(i), r)
		}
	}
	return sum
}

func (e *emitter) eachMask(emit func(i int, to operand.Op)) mask {
	if !e.hasMasks() {
		return mask(e.each(emit))
	}
	m := make(mask, e.group)
	for i := range m {
		m[i] = e.K()
		emit(i, m[i])
	}
	return m
}

func (e *emitter) compare(a value, predicate uint8, b value) mask {
	return e.eachMask(func(i int, to operand.Op) { e.VCMPPD(operand.U8(predicate), b.at(i), a.at(i), to) })
}

// signSet holds where the sign bit of a is set.
func (e *emitter) signSet(a value) mask {
	if !e.hasMasks() {
		return mask(a)
	}
	return e.eachMask(func(i int, to operand.Op) { e.VPMOVQ2M(a[i], to) })
}

func (e *emitter) either(a, b mask) mask {
	if !e.hasMasks() {
		return mask(e.or(value(a), value(b)))
	}
	return e.eachMask(func(i int, to operand.Op) { e.KORB(a[i], b[i], to) })
}

func (e *emitter) choose(m mask, then, otherwise value) value {
	return e.each(func(i int, to operand.Op) {
		if e.hasMasks() {
			e.VBLENDMPD(then.at(i), otherwise.at(i), m[i], to)
		} else {
			e.VBLENDVPD(m[i], then.at(i), otherwise.at(i), to)
		}
	})
}

// nanWhere takes a mask that comparisons made: in a vector register it is all ones, which is a NaN.
func (e *emitter) nanWhere(m mask, a value) value {
	if e.hasMasks() {
		return e.choose(m, e.number(math.NaN()), a)
	}
	return e.or(value(m), a)
}

// jumpIfAny tests a mask of one register.
func (e *emitter) jumpIfAny(m mask, label string) {
	if e.hasMasks() {
		e.KORTESTB(m[0], m[0])
	} else {
		e.VTESTPD(m[0], m[0])
	}
	e.JNE(operand.LabelRef(label))
}
