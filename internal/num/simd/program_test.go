package simd

import (
	"fmt"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

func ExampleCompile() {
	// 2·exp(p)·sin(x) + cos(x), and a logarithm that no output needs
	tape := &Tape{}
	x, p := tape.input(false), tape.input(true)
	tape.push(Log, x)
	gain := tape.push(Mul, tape.number(2), tape.push(Exp, p))
	tape.Outputs = []int32{tape.push(Add, tape.push(Mul, gain, tape.push(Sin, x)), tape.push(Cos, x))}
	fmt.Print(Compile(tape))
	// Output:
	// once: 3 instructions
	// 	s2 = 2
	// 	s1 = input 1
	// 	s3 = exp s1
	// 	s4 = mul s2 s3
	// each block: 4 instructions, 3 slots
	// 	v1 = input 0
	// 	v2 v3 = sinCos v1
	// 	_ = mulAdd v2 s4 v3
	// 	_ = output _ 0
}

func TestScalarCallRunsOnce(t *testing.T) {
	calls := 0
	tape := &Tape{}
	tape.Calls = []External{{Args: []int32{tape.input(true)}, Outputs: 1, Eval: func(in, out []float64) {
		calls++
		out[0] = in[0] + 1
	}}}
	tape.Outputs = []int32{tape.push(Result, tape.push(Call, 0), 0)}
	for _, level := range cpu.Supported() {
		calls = 0
		if out := run(t, Compile(tape).newMachine(level), 99, [][]float64{{4}}); calls != 1 || out[0][98] != 5 {
			t.Errorf("%v: %d calls gave %v", level, calls, out)
		}
	}
}

// The tape lists all terms before their sum, so in its own order it would keep every one alive.
func TestLongSumNeedsFewSlots(t *testing.T) {
	const terms = 100_000
	tape := &Tape{}
	x := tape.input(false)
	var parts []int32
	for k := range terms {
		parts = append(parts, tape.push(Abs, tape.push(Sub, x, tape.number(float64(k)))))
	}
	sum := parts[0]
	for _, part := range parts[1:] {
		sum = tape.push(Add, sum, part)
	}
	tape.Outputs = []int32{sum}
	p := Compile(tape)
	if p.slots > 4 {
		t.Errorf("%d slots", p.slots)
	}
	if got := run(t, p.NewMachine(), 3, [][]float64{{0, 0, 0}})[0][2]; got != terms*(terms-1)/2 {
		t.Errorf("the sum is %v", got)
	}
}
