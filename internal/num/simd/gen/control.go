package main

import (
	"fmt"
	"go/token"
	"go/types"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
	"github.com/mmcloughlin/avo/x86"
)

// The registers that all handlers share. AX, BX, CX and DX are free, and the accumulator is the first vector registers.
var (
	current  = reg.RSI // instruction
	slots    = reg.RDI // plus slotBias
	scalars  = reg.R8
	handlers = reg.R9
	frame    = reg.R10
	offset   = reg.R11 // of the first point in a column, in bytes
	inputs   = reg.R12
	outputs  = reg.R13
)

const (
	slotBias = 128 // pointing at the middle of a slot keeps every displacement within one byte
	scalarB  = 1
	scalarC  = 2
)

// field addresses a field of a Go struct by its name in go_asm.h.
func field(name string, base reg.Register) operand.Mem {
	return operand.Mem{Symbol: operand.Symbol{Name: name}, Base: base}
}

// global addresses a Go variable or function.
func global(name string) operand.Mem { return field("·"+name, reg.StaticBase) }

// control emits the way in and out of the handlers, and the functions that list them.
func (e *emitter) control(entries map[target][]entry) {
	e.function("resume", "func(k *kernel, f *frame)")
	e.Doc("resume runs from f.next on, and sets f.next to the first instruction that it leaves to Go.")
	e.Pragma("noescape")
	e.MOVQ(operand.NewParamAddr("k", 0), handlers)
	e.MOVQ(operand.NewParamAddr("f", 8), frame)
	e.MOVQ(field("frame_next", frame), current)
	e.ADDQ(field("frame_code", frame), current)
	e.MOVQ(field("frame_slots", frame), slots)
	e.ADDQ(operand.U32(slotBias), slots)
	e.MOVQ(field("frame_scalars", frame), scalars)
	e.MOVQ(field("frame_in", frame), inputs)
	e.MOVQ(field("frame_out", frame), outputs)
	e.MOVQ(field("frame_first", frame), offset)
	e.SHLQ(operand.U8(3), offset)
	e.dispatch()

	e.function("suspend", "func()")
	e.suspend()

	for _, t := range targets {
		e.function("fill"+t.name, "func(k *kernel)")
		e.Pragma("noescape")
		e.MOVQ(operand.NewParamAddr("k", 0), handlers)
		for _, h := range append(entries[t], entry{op: "halt", symbol: "suspend"}) {
			e.LEAQ(global(h.symbol), reg.RAX)
			e.MOVQ(reg.RAX, field("const_"+h.op+"*32", handlers).Offset(8*h.scalars))
		}
		e.RET()
	}
}

// function starts a function without a frame. The types that its parameters point to do not matter here.
func (e *emitter) function(name, signature string) {
	e.Function(name)
	e.Attributes(attr.NOSPLIT | attr.NOFRAME)
	pkg := types.NewPackage("simd", "simd")
	for _, name := range []string{"kernel", "frame"} {
		object := types.NewTypeName(token.NoPos, pkg, name, nil)
		types.NewNamed(object, types.NewStruct(nil, nil), nil)
		pkg.Scope().Insert(object)
	}
	e.Signature(must(gotypes.ParseSignatureInPackage(pkg, signature)))
}

// suspend returns from resume.
func (e *emitter) suspend() {
	e.SUBQ(field("frame_code", frame), current)
	e.MOVQ(current, field("frame_next", frame))
	e.VZEROUPPER()
	e.RET()
}

// handler starts the handler of an opcode.
func (e *emitter) handler(op string, scalars int) {
	suffix := [...]string{"", "ScalarB", "ScalarC", "ScalarBC"}[scalars]
	symbol := fmt.Sprint(strings.ToLower(e.name), strings.ToUpper(op[:1]), op[1:], suffix)
	e.entries = append(e.entries, entry{op, scalars, symbol})
	e.function(symbol, "func()")
	e.group = 1
}

// dispatch jumps to the handler of the current instruction. To avo that is a return which reads the live registers.
func (e *emitter) dispatch(live ...reg.Register) {
	e.MOVBLZX(field("instruction_code", current), reg.EAX)
	e.MOVQ(operand.Mem{Base: handlers, Index: reg.RAX, Scale: 8}, reg.RAX)
	jump := must(x86.JMP(reg.RAX))
	jump.IsBranch, jump.IsTerminal = false, true
	for _, r := range live {
		jump.Inputs = append(jump.Inputs, r)
	}
	e.Instruction(jump)
}

func (e *emitter) next(live ...reg.Register) {
	e.LEAQ(field("instruction__size", current), current)
	e.dispatch(live...)
}
