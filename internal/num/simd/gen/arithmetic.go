package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func arithmetic(e *emitter) {
	for _, scalars := range []int{0, scalarB} {
		e.inPlace("Add", 2, scalars, func(a, b, _ operand.Op) { e.VADDPD(b, a, a) })
		e.inPlace("Sub", 2, scalars, func(a, b, _ operand.Op) { e.VSUBPD(b, a, a) })
		e.inPlace("Mul", 2, scalars, func(a, b, _ operand.Op) { e.VMULPD(b, a, a) })
		e.inPlace("Div", 2, scalars, func(a, b, _ operand.Op) { e.VDIVPD(b, a, a) })
		e.inPlace("subFrom", 2, scalars, func(a, b, _ operand.Op) { e.VSUBPD(a, e.inRegister(b), a) })
		e.inPlace("divInto", 2, scalars, func(a, b, _ operand.Op) { e.VDIVPD(a, e.inRegister(b), a) })
	}
	e.inPlace("square", 1, 0, func(a, _, _ operand.Op) { e.VMULPD(a, a, a) })
	e.inPlace("Sqrt", 1, 0, func(a, _, _ operand.Op) { e.VSQRTPD(a, a) })
	e.bitwise("Neg", e.VXORPD, signBit)
	e.bitwise("Abs", e.VANDPD, signBit-1)

	e.handler("broadcast", scalarB)
	e.spreadAccumulator(e.operand("b", reg.RBX, true))
	e.finish()
}

func (e *emitter) bitwise(op string, instruction mnemonic, bits uint64) {
	var constant value
	e.inPlace(op, 1, 0, func(a, _, _ operand.Op) {
		if constant == nil {
			constant = e.bits(bits)
		}
		instruction(constant[0], a, a)
	})
}

// fused emits the multiply-adds. Where the accumulator is the addend, only the second factor can be a scalar.
func fused(e *emitter) {
	for _, f := range []struct {
		asFactor, asAddend string
		form213, form231   mnemonic
	}{
		{"mulAdd", "addMul", e.VFMADD213PD, e.VFMADD231PD},
		{"mulSub", "mulSubFrom", e.VFMSUB213PD, e.VFMSUB231PD},
		{"negMulAdd", "subMul", e.VFNMADD213PD, e.VFNMADD231PD},
	} {
		for _, scalars := range []int{0, scalarB, scalarC, scalarB | scalarC} {
			e.inPlace(f.asFactor, 3, scalars, func(a, b, c operand.Op) { f.form213(c, e.inRegister(b), a) })
		}
		for _, scalars := range []int{0, scalarC} {
			e.inPlace(f.asAddend, 3, scalars, func(a, b, c operand.Op) { f.form231(b, e.inRegister(c), a) })
		}
	}
}

// choice emits the operations that compare and select.
func choice(e *emitter) {
	e.formula("MulZero", 2, func(a, b, _ value) value {
		zero := e.number(0)
		return e.choose(e.compare(a, equal, zero), zero, e.mul(a, b))
	})
	e.formula("Sign", 1, func(a, _, _ value) value {
		return e.choose(e.compare(a, different, e.number(0)), e.or(e.signOf(a), e.number(1)), a)
	})
	// The two orders differ only for zeros of opposite signs and for NaN.
	e.formula("Min", 2, func(a, b, _ value) value { return e.or(e.min(a, b), e.min(b, a)) })
	e.formula("Max", 2, func(a, b, _ value) value {
		return e.nanWhere(e.compare(a, unordered, b), e.and(e.max(a, b), e.max(b, a)))
	})
	e.comparison("Less", less)
	e.comparison("LessEqual", lessEqual)
	e.comparison("Equal", equal)
	e.formula("If", 3, func(a, b, c value) value {
		return e.nanWhere(e.compare(a, unordered, a), e.choose(e.compare(a, equal, e.number(0)), c, b))
	})
}

func (e *emitter) comparison(op string, predicate uint8) {
	e.formula(op, 2, func(a, b, _ value) value {
		return e.nanWhere(e.compare(a, unordered, b), e.choose(e.compare(a, predicate, b), e.number(1), e.number(0)))
	})
}
