package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (e *emitter) accumulator() []reg.Register {
	spec := map[int]reg.Spec{1: reg.S128, 4: reg.S256, 8: reg.S512}[e.lanes]
	registers := make([]reg.Register, e.vectors)
	for i := range registers {
		registers[i] = reg.Vector.Lookup(reg.Index(i), spec)
	}
	return registers
}

// isShort reports whether a slot has five registers of four points, and not 256 bytes.
func (e *emitter) isShort() bool { return e.vectors == 5 }

// index reads operand a, b, c or d of the current instruction.
func (e *emitter) index(name string, r reg.GPPhysical) {
	e.MOVL(field("instruction_"+name, current), r.As32())
}

// address turns the index of a slot in r into its address.
func (e *emitter) address(r reg.GPPhysical) operand.Mem {
	if e.lanes == 1 {
		return operand.Mem{Base: slots, Index: r, Scale: 8, Disp: -slotBias}
	}
	if e.isShort() {
		e.LEAQ(operand.Mem{Base: r, Index: r, Scale: 4}, r)
		e.SHLQ(operand.U8(5), r)
	} else {
		e.SHLQ(operand.U8(8), r)
	}
	e.ADDQ(slots, r)
	return operand.Mem{Base: r, Disp: -slotBias}
}

func (e *emitter) slot(name string, r reg.GPPhysical) operand.Mem {
	e.index(name, r)
	return e.address(r)
}

func (e *emitter) scalar(name string, r reg.GPPhysical) operand.Mem {
	e.index(name, r)
	return operand.Mem{Base: scalars, Index: r, Scale: 8}
}

// operand returns operand b or c for each register of the accumulator, in memory if an instruction can read it there.
func (e *emitter) operand(name string, r reg.GPPhysical, isScalar bool) value {
	switch {
	case isScalar:
		return e.spread(e.scalar(name, r))
	case e.lanes == 1:
		return e.load(e.slot(name, r))
	}
	m, v := e.slot(name, r), make(value, e.vectors)
	for i := range v {
		v[i] = e.nth(m, i)
	}
	return v
}

func (e *emitter) inRegister(x operand.Op) operand.Op {
	if m, ok := x.(operand.Mem); ok {
		return e.load(m)[0]
	}
	return x
}

func (e *emitter) loadAccumulator(from operand.Mem) {
	for i, r := range e.accumulator() {
		e.loadInto(e.nth(from, i), r)
	}
}

func (e *emitter) storeAccumulator(to operand.Mem) {
	for i, r := range e.accumulator() {
		e.store(value{r}, e.nth(to, i))
	}
}

func (e *emitter) spreadAccumulator(x value) {
	for _, r := range e.accumulator() {
		e.VMOVAPD(x[0], r)
	}
}

// unlessZero moves the accumulator from or to the slot of the named operand, if the instruction has one.
func (e *emitter) unlessZero(name string, move func(operand.Mem)) {
	e.index(name, reg.RAX)
	e.TESTL(reg.EAX, reg.EAX)
	e.JEQ(operand.LabelRef("no_" + name))
	move(e.address(reg.RAX))
	e.Label("no_" + name)
}

// finish stores the accumulator if asked to, and goes on.
func (e *emitter) finish() {
	e.unlessZero("d", e.storeAccumulator)
	e.next(e.accumulator()...)
}

// inPlace emits the handler of an operation on the accumulator. update is called for each of its registers.
func (e *emitter) inPlace(op string, arity, scalars int, update func(a, b, c operand.Op)) {
	e.handler(op, scalars)
	e.unlessZero("a", e.loadAccumulator)
	b, c := value{nil}, value{nil}
	if arity > 1 {
		b = e.operand("b", reg.RBX, scalars&scalarB != 0)
	}
	if arity > 2 {
		c = e.operand("c", reg.RCX, scalars&scalarC != 0)
	}
	for i, a := range e.accumulator() {
		update(a, b.at(i), c.at(i))
	}
	e.finish()
}

// formula is inPlace for an operation of several instructions.
func (e *emitter) formula(op string, arity int, f func(a, b, c value) value) {
	e.inPlace(op, arity, 0, func(a, b, c operand.Op) {
		e.VMOVAPD(f(value{a}, value{e.inRegister(b)}, value{e.inRegister(c)})[0], a)
	})
}
