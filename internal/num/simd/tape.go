// Package simd runs a straight-line tape of arithmetic over many points at once.
//
// [Compile] takes three steps. It lowers the [Tape] to a graph of the machine's operations, schedules the graph so that
// few values are alive, and encodes it for an accumulator machine with reused slots. What depends only on scalars goes
// into a prelude that runs once. A [Machine] runs the rest for each block of 32 points, or of 20 if no
// more are left.
//
// The loop over the instructions is in assembly for AVX2 and AVX-512, which "go generate" writes from one description
// in the directory gen, and in plain Go for other CPUs. On one CPU with FMA all three give the same bits. Sin, Cos,
// Exp, Log and Pow are within 2 ulp over their whole range, and Tan and Tanh within 4. The other functions are those
// of package math, point by point.
package simd

// Op is the operation of one instruction, on its arguments A, B and C. Those that package expr also has mean the same
// as there, NaN included.
type Op uint8

// The operations.
const (
	Number Op = iota // Tape.Numbers[A]
	Input            // input column A
	Add
	Sub
	Mul
	MulZero // A·B, but 0 where A is 0 even if B is not finite
	Div
	Neg
	Pow
	Sin
	Cos
	Tan
	Asin
	Acos
	Atan
	Atan2
	Sinh
	Cosh
	Tanh
	Exp
	Log
	Sqrt
	Abs
	Sign
	Min
	Max
	Erf
	Less
	LessEqual
	Equal
	If     // B where A is not 0, else C
	Call   // Tape.Calls[A]; it has no value of its own
	Result // output B of the Call instruction A
)

// Instruction computes one value. Except where its Op says otherwise, arguments are indices of earlier instructions.
type Instruction struct {
	Op      Op
	A, B, C int32
}

// External is Go code that a tape calls for each point.
type External struct {
	Args    []int32 // instructions
	Outputs int
	Eval    func(in, out []float64) // safe for concurrent use
}

// Tape is a computation in single-assignment form. It may hold instructions that no output needs.
type Tape struct {
	Scalar  []bool // by input: it has one value for all points
	Numbers []float64
	Calls   []External
	Code    []Instruction
	Outputs []int32 // instructions, which may repeat
}
