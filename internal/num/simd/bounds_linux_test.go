package simd

import (
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

// fencedPage returns a page of floats between two pages that fault when touched.
func fencedPage(t *testing.T) []float64 {
	size := os.Getpagesize()
	memory, err := unix.Mmap(-1, 0, 3*size, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	if err := unix.Mprotect(memory[size:2*size], unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(&memory[size])), size/8)
}

func TestRunStaysWithinColumns(t *testing.T) {
	tape := &Tape{}
	tape.Outputs = []int32{tape.push(Add, tape.input(false), tape.input(true))}
	in, out := fencedPage(t), fencedPage(t)
	for i := range in {
		in[i] = 1
	}
	for _, level := range cpu.Supported() {
		m := Compile(tape).newMachine(level)
		for points := 1; points <= 3*blockSize; points++ {
			for _, first := range []int{0, len(in) - points} {
				clear(out)
				m.Run(points, [][]float64{in[first:], in[len(in)-1:]}, [][]float64{out[first:]})
				if out[first] != 2 || out[first+points-1] != 2 {
					t.Fatalf("%v: %d points gave %v", level, points, out[first:first+points])
				}
			}
		}
	}
}
