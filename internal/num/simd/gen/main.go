// Command gen writes the assembly of package simd into the parent directory. It is a module of its own so that avo
// is no dependency of ocnlp.
//
// Each opcode has a handler: a function without a frame that ends by jumping to the handler of the next instruction.
// One description of the handlers serves four targets: a block and a short block in AVX2, a block in AVX-512, and one point.
package main

import (
	"fmt"
	"log"
	"os"
	"regexp"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

// target is a width of machine.
type target struct {
	name    string
	lanes   int // points in a register
	vectors int // registers in a slot
}

var targets = []target{{"Single", 1, 1}, {"AVX2", 4, 8}, {"Short", 4, 5}, {"AVX512", 8, 4}}

// emitter writes one file of assembly.
type emitter struct {
	*build.Context
	target
	group     int // registers that an operation on a value covers
	constants map[uint64]operand.Mem
	entries   []entry
}

// entry is a handler's place in a kernel.
type entry struct {
	op      string // the name of the constant in package simd
	scalars int    // scalarB and scalarC
	symbol  string
}

var config = printer.Config{Name: "internal/num/simd/gen", Pkg: "simd"}

func main() {
	jobs := []struct {
		name string
		emit func(*emitter)
	}{{"columns", columns}, {"arithmetic", arithmetic}, {"fused", fused}, {"choice", choice}, {"elementary", elementary}}
	all := ir.NewFile()
	entries := map[target][]entry{}
	for _, t := range targets {
		for _, job := range jobs {
			e := &emitter{Context: build.NewContext(), target: t, constants: map[uint64]operand.Mem{}}
			job.emit(e)
			all.Sections = append(all.Sections, e.save(job.name+"_"+strings.ToLower(t.name)).Sections...)
			entries[t] = append(entries[t], e.entries...)
		}
	}
	e := &emitter{Context: build.NewContext()}
	e.control(entries)
	all.Sections = append(all.Sections, e.save("control").Sections...)
	write("stubs_amd64.go", must(printer.NewStubs(config).Print(all)))
	writeNEON()
}

var upperRegister = regexp.MustCompile(`\b[XY](1[6-9]|[23]\d)\b`)

// save allocates registers and writes the file.
func (e *emitter) save(name string) *ir.File {
	file := must(e.Result())
	if err := pass.Compile.Execute(file); err != nil {
		log.Fatalf("%s: %v", name, err)
	}
	file.Includes = append(file.Includes, "go_asm.h")
	text := must(printer.NewGoAsm(config).Print(file))
	if r := upperRegister.Find(text); r != nil {
		log.Fatalf("%s: too many values alive: %s needs AVX-512", name, r)
	}
	write(fmt.Sprintf("asm_%s_amd64.s", name), text)
	return file
}

func write(name string, text []byte) {
	if err := os.WriteFile("../"+name, text, 0o644); err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
