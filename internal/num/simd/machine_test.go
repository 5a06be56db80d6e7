package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

func (t *Tape) push(op Op, args ...int32) int32 {
	args = append(args, 0, 0, 0)
	t.Code = append(t.Code, Instruction{op, args[0], args[1], args[2]})
	return int32(len(t.Code) - 1)
}

func (t *Tape) input(scalar bool) int32 {
	t.Scalar = append(t.Scalar, scalar)
	return t.push(Input, int32(len(t.Scalar)-1))
}

func (t *Tape) number(x float64) int32 {
	t.Numbers = append(t.Numbers, x)
	return t.push(Number, int32(len(t.Numbers)-1))
}

// randomTape draws operations from ops, with arguments that are often recent.
func randomTape(r *rand.Rand, size int, ops []Op) *Tape {
	t := &Tape{}
	values := []int32{t.input(false), t.input(false), t.input(false), t.input(true), t.input(true), t.number(2), t.number(3)}
	pick := func() int32 {
		switch r.IntN(4) {
		case 0:
			return values[r.IntN(7)]
		case 1:
			return values[r.IntN(len(values))]
		}
		return values[len(values)-1-r.IntN(3)]
	}
	for range size {
		op := ops[r.IntN(len(ops))]
		if op != Call {
			values = append(values, t.push(op, pick(), pick(), pick()))
			continue
		}
		t.Calls = append(t.Calls, External{Args: []int32{pick(), pick()}, Outputs: 3, Eval: func(in, out []float64) {
			out[0], out[1], out[2] = in[0]-in[1], in[1], 2*in[0]
		}})
		call := t.push(Call, int32(len(t.Calls)-1))
		values = append(values, t.push(Result, call, 2), t.push(Result, call, 0))
	}
	for range 1 + size/6 {
		t.Outputs = append(t.Outputs, pick())
	}
	return t
}

// interpret follows the definition of a tape at one point.
func interpret(t *Tape, in [][]float64, point int) []float64 {
	v, results := make([]float64, len(t.Code)), make([][]float64, len(t.Code))
	for i, c := range t.Code {
		switch c.Op {
		case Number:
			v[i] = t.Numbers[c.A]
		case Input:
			v[i] = in[c.A][min(point, len(in[c.A])-1)]
		case Call:
			var args []float64
			for _, a := range t.Calls[c.A].Args {
				args = append(args, v[a])
			}
			results[i] = make([]float64, t.Calls[c.A].Outputs)
			t.Calls[c.A].Eval(args, results[i])
		case Result:
			v[i] = results[c.A][c.B]
		default:
			v[i] = c.Op.apply(v[c.A], v[c.B], v[c.C])
		}
	}
	return v
}

func inputsFor(t *Tape, points int, draw func() float64) [][]float64 {
	in := make([][]float64, len(t.Scalar))
	for i := range in {
		for len(in[i]) == 0 || len(in[i]) < points && !t.Scalar[i] {
			in[i] = append(in[i], draw())
		}
	}
	return in
}

// run returns the outputs, having checked that nothing is written after them.
func run(t *testing.T, m *Machine, points int, in [][]float64) [][]float64 {
	t.Helper()
	guard := slices.Repeat([]float64{-77}, points+blockSize)
	out := make([][]float64, m.program.outputs)
	for k := range out {
		out[k] = slices.Clone(guard)
	}
	m.Run(points, in, out)
	for k := range out {
		if !slices.Equal(out[k][points:], guard[points:]) {
			t.Fatalf("output %d is written past its %d points", k, points)
		}
		out[k] = out[k][:points]
	}
	return out
}

// Small integers make every result exact, whatever is fused.
func TestRandomTapesFollowTheirDefinition(t *testing.T) {
	ops := []Op{Add, Add, Sub, Sub, Mul, Mul, Mul, Neg, MulZero, Abs, Sign, Min, Max, Less, LessEqual, Equal, If, Call}
	compared := 0
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 2))
		tape, points := randomTape(r, 1+r.IntN(120), ops), r.IntN(70)
		in := inputsFor(tape, points, func() float64 { return float64(r.IntN(7) - 3) })
		var outs [][][]float64
		for _, level := range cpu.Supported() {
			outs = append(outs, run(t, Compile(tape).newMachine(level), points, in))
		}
		for p := range points {
			want := interpret(tape, in, p)
			if slices.Max(want) > 1<<52 || slices.Min(want) < -1<<52 {
				continue
			}
			compared++
			for level, out := range outs {
				for k, o := range tape.Outputs {
					if !same(out[k][p], want[o]) {
						t.Fatalf("seed %d, %v: output %d at %d is %v, want %v\n%v", seed, cpu.Level(level), k, p, out[k][p], want[o], Compile(tape))
					}
				}
			}
		}
	}
	if compared < 5000 {
		t.Errorf("only %d points were exact", compared)
	}
}

// The rewrites of quotients, powers and angles keep their values, for every mixture of scalars and columns.
func TestShortTapesFollowTheirDefinition(t *testing.T) {
	for seed := range uint64(500) {
		r := rand.New(rand.NewPCG(seed, 3))
		tape := randomTape(r, 4, []Op{Div, Div, Pow, Sin, Cos, Tan, Tanh, Atan2, Sqrt})
		in := inputsFor(tape, 5, func() float64 { return 0.5 + r.Float64() })
		out := run(t, Compile(tape).NewMachine(), 5, in)
		for p, got := range out[0] {
			if want := interpret(tape, in, p)[tape.Outputs[0]]; !same(got, want) && !(math.Abs(got/want-1) < 1e-9) {
				t.Fatalf("seed %d: got %v, want %v\n%v", seed, got, want, Compile(tape))
			}
		}
	}
}

// Every level gives the bits of plain Go, wherever a point stands in a batch of any size. The tapes must use every
// handler of the assembly.
func TestKernelsMatchTheirPlainTwin(t *testing.T) {
	t.Log("levels:", cpu.Supported())
	ops := slices.Repeat([]Op{Add, Sub, Mul, Mul, Call}, 8)
	for op := Add; op <= If; op++ {
		ops = append(ops, op)
	}
	var used [len(kernel{})]bool
	for seed := range uint64(400) {
		const points = 100
		r := rand.New(rand.NewPCG(seed, 4))
		tape := randomTape(r, 1+r.IntN(150), ops)
		program, in := Compile(tape), inputsFor(tape, points, func() float64 { return 1 + r.NormFloat64() })
		for _, c := range program.body {
			used[c.code] = true
		}
		want := run(t, program.newMachine(cpu.Plain), points, in)
		for _, level := range cpu.Supported() {
			m := program.newMachine(level)
			for _, count := range []int{points, 1, r.IntN(points)} {
				first, part := r.IntN(points-count+1), slices.Clone(in)
				for i := range part {
					if !tape.Scalar[i] {
						part[i] = in[i][first : first+count]
					}
				}
				for k, got := range run(t, m, count, part) {
					if !slices.EqualFunc(got, want[k][first:first+count], same) {
						t.Fatalf("seed %d, %v: output %d from %d is\n%v, want\n%v\n%v", seed, level, k, first, got, want[k][first:], program)
					}
				}
			}
		}
	}
	for _, level := range cpu.Supported()[1:] {
		wide, _, _ := kernels(level)
		if wide == nil { // NEON has no handlers, and the opcodes are the same on every processor
			continue
		}
		for code, address := range wide {
			if address != wide[halt.code()] && !used[code] {
				t.Errorf("%v: no tape uses %v with scalars %d", level, opcode(code).op(), code%4)
			}
		}
	}
}

func TestNilColumns(t *testing.T) {
	tape := &Tape{}
	x, unread, scalar := tape.input(false), tape.input(false), tape.input(true)
	tape.Outputs = []int32{tape.push(Mul, tape.push(Log, unread), scalar), tape.push(Neg, x)}
	for _, level := range cpu.Supported() {
		for _, points := range []int{0, 1, 7, 64} {
			got := make([]float64, points)
			Compile(tape).newMachine(level).Run(points, [][]float64{slices.Repeat([]float64{4}, points), nil, nil}, [][]float64{nil, got})
			if !slices.Equal(got, slices.Repeat([]float64{-4}, points)) {
				t.Errorf("%v: got %v", level, got)
			}
		}
	}
}

func TestShortColumnsAreRefused(t *testing.T) {
	tape := &Tape{}
	tape.Outputs = []int32{tape.input(false)}
	long, short := [][]float64{make([]float64, 40)}, [][]float64{make([]float64, 39)}
	for want, c := range map[string][2][][]float64{"input 0": {short, long}, "output 0": {long, short}, "0 outputs": {long, nil}} {
		func() {
			defer func() {
				if message, _ := recover().(string); !strings.Contains(message, want) {
					t.Errorf("panic %q does not mention %q", message, want)
				}
			}()
			Compile(tape).NewMachine().Run(40, c[0], c[1])
		}()
	}
}

func TestRunDoesNotAllocate(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	tape := randomTape(r, 300, []Op{Add, Mul, Sin, Log, Pow, Atan, Call})
	in := inputsFor(tape, 65, r.NormFloat64)
	for _, level := range cpu.Supported() {
		m := Compile(tape).newMachine(level)
		out := run(t, m, 65, in)
		if n := testing.AllocsPerRun(3, func() { m.Run(65, in, out) }); n != 0 {
			t.Errorf("%v: %v allocations", level, n)
		}
	}
}
