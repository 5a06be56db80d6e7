package simd

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

// matrixPower multiplies a 6 by 6 matrix of columns by itself, in about size additions and multiplications.
func matrixPower(size int) *Tape {
	const n = 6
	t := &Tape{}
	factor := make([]int32, n*n)
	for i := range factor {
		factor[i] = t.input(false)
	}
	for t.Outputs = factor; len(t.Code) < size; {
		product := make([]int32, n*n)
		for i := range product {
			row, column := t.Outputs[i/n*n:], factor[i%n:]
			product[i] = t.push(Mul, row[0], column[0])
			for k := 1; k < n; k++ {
				product[i] = t.push(Add, product[i], t.push(Mul, row[k], column[k*n]))
			}
		}
		t.Outputs = product
	}
	return t
}

// benchmarkRun reports the time for one of the tape's operations at one point.
func benchmarkRun(b *testing.B, t *Tape, points int) {
	r := rand.New(rand.NewPCG(6, 6))
	in := inputsFor(t, points, func() float64 { return 1 + r.Float64() })
	out := make([][]float64, len(t.Outputs))
	for k := range out {
		out[k] = make([]float64, points)
	}
	for _, level := range cpu.Supported() {
		b.Run(level.String(), func(b *testing.B) {
			m := Compile(t).newMachine(level)
			for b.Loop() {
				m.Run(points, in, out)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*points*(len(t.Code)-len(t.Scalar))), "ns/value")
		})
	}
}

func BenchmarkArithmetic(b *testing.B) {
	for _, points := range []int{1, 160, 1600, 16000} {
		b.Run(fmt.Sprint("points=", points), func(b *testing.B) { benchmarkRun(b, matrixPower(1500), points) })
	}
}

func BenchmarkElementary(b *testing.B) {
	for _, op := range []Op{Sin, Exp, Log, Pow, Tanh} {
		t := &Tape{}
		t.Outputs = []int32{t.push(op, t.input(false), t.input(false))}
		b.Run(op.String(), func(b *testing.B) { benchmarkRun(b, t, 640) })
	}
}

func BenchmarkCompile(b *testing.B) {
	for _, size := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint("size=", size), func(b *testing.B) {
			t := matrixPower(size)
			for b.Loop() {
				Compile(t)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(t.Code)), "ns/instruction")
		})
	}
}
