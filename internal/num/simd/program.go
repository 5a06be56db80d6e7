package simd

import (
	"fmt"
	"slices"
	"strings"
)

// Program is a compiled tape. It is immutable, so any number of machines may share it.
type Program struct {
	prelude []instruction // computes the scalars, once for each run
	body    []instruction // runs for each block of points
	scalars []float64     // with the numbers in their places
	slots   int
	calls   []call
	scalar  []bool // by input
	outputs int
}

// call is an External with the slots of its arguments and results.
type call struct {
	args, results []int32
	eval          func(in, out []float64)
}

// Compile prepares a tape for running, in time linear in its length. The program keeps no reference to the tape.
//
// A product that only one sum uses is fused with it and not rounded, so two tapes may differ in the last bits of a
// value that they share.
func Compile(t *Tape) *Program { return CompilePolled(t, func() {}) }

// CompilePolled is [Compile], and calls poll after every few thousand instructions of each pass.
func CompilePolled(t *Tape, poll func()) *Program {
	g := lower(t, poll)
	hoisted, body := schedule(g)
	p := &Program{slots: 1, scalar: slices.Clone(t.Scalar), outputs: len(t.Outputs)}
	e := &encoder{graph: g, tape: t, program: p, slot: make([]int32, len(g.nodes)), reads: make([]int32, len(g.nodes))}
	e.placeScalars(hoisted)
	e.hoisted = true
	p.prelude = e.encode(hoisted)
	e.hoisted = false
	p.body = e.encode(body)
	return p
}

// String lists the program. Scalars are s1, s2, …, slots are v1, v2, …, and the accumulator is _.
func (p *Program) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "once: %d instructions\n", len(p.prelude)-1)
	for i, x := range p.scalars {
		if x != 0 {
			fmt.Fprintf(&b, "\ts%d = %v\n", i, x)
		}
	}
	p.list(&b, p.prelude, "s")
	fmt.Fprintf(&b, "each block: %d instructions, %d slots\n", len(p.body)-1, p.slots-1)
	p.list(&b, p.body, "v")
	return b.String()
}

func (p *Program) list(b *strings.Builder, code []instruction, prefix string) {
	names := func(scalar opcode, slots ...int32) (list []string) {
		for _, slot := range slots {
			switch {
			case scalar != 0:
				list = append(list, fmt.Sprint("s", slot))
			case slot == 0:
				list = append(list, "_")
			default:
				list = append(list, fmt.Sprint(prefix, slot))
			}
		}
		return list
	}
	for _, c := range code[:len(code)-1] {
		op := c.code.op()
		operands := slices.Concat(names(0, c.a), names(c.code&scalarB, c.b), names(c.code&scalarC, c.c))
		results, args := names(0, c.d), operands[:op.arity()]
		switch op {
		case Input:
			args = []string{fmt.Sprint(c.b)}
		case output:
			args = append(args, fmt.Sprint(c.b))
		case broadcast:
			args = operands[1:2]
		case sinCos:
			results = names(0, c.d, c.c)
		case Call:
			results, args = names(0, p.calls[c.b].results...), names(0, p.calls[c.b].args...)
		}
		fmt.Fprintf(b, "\t%s = %v %s\n", strings.Join(results, " "), op, strings.Join(args, " "))
	}
}

var opNames = [...]string{
	Number: "number", Input: "input", Add: "add", Sub: "sub", Mul: "mul", MulZero: "mulZero", Div: "div", Neg: "neg",
	Pow: "pow", Sin: "sin", Cos: "cos", Tan: "tan", Asin: "asin", Acos: "acos", Atan: "atan", Atan2: "atan2",
	Sinh: "sinh", Cosh: "cosh", Tanh: "tanh", Exp: "exp", Log: "log", Sqrt: "sqrt", Abs: "abs", Sign: "sign",
	Min: "min", Max: "max", Erf: "erf", Less: "less", LessEqual: "lessEqual", Equal: "equal", If: "if", Call: "call",
	Result: "result", subFrom: "subFrom", divInto: "divInto", square: "square", mulAdd: "mulAdd", mulSub: "mulSub",
	negMulAdd: "negMulAdd", addMul: "addMul", subMul: "subMul", mulSubFrom: "mulSubFrom", sinCos: "sinCos",
	broadcast: "broadcast", output: "output", halt: "halt",
}

// String returns the name of the operation.
func (op Op) String() string { return opNames[op] }
