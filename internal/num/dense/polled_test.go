package dense

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

func TestPiecesChangeNoBit(t *testing.T) {
	const rows, width = 30, 28
	defer func(before int) { pieceWork = before }(pieceWork)
	pieceWork = 4 * width
	random := rand.New(rand.NewPCG(7, 7))
	a := make([]float64, rows*rows+width)
	for i := range a {
		a[i] = random.NormFloat64()
	}
	var program Program
	for row := range int32(rows) {
		program = append(program, row, 1, 2, max(row-1, 0)*width, row, 0, 2*row)
	}
	pick := []int32{3, 0, 7}
	for name, run := range map[string]func(p Polled, c []float64){
		"set":       func(p Polled, c []float64) { p.Product(Set, c, width, a, rows, pick, a, width, rows, width) },
		"add":       func(p Polled, c []float64) { p.Product(Add, c, width, a, rows, pick, a, width, rows, width) },
		"add upper": func(p Polled, c []float64) { p.Product(AddUpper, c, width, a, rows, pick, a, width, rows-2, width) },
		"combine":   func(p Polled, c []float64) { p.Combine(c, width, c, program, a, width) },
		"eliminate": func(p Polled, c []float64) {
			p.Eliminate(c, width, a[:rows], c[width:], make([]float64, width), 0.3, width)
		},
		"clear": func(p Polled, c []float64) { p.Clear(c) },
	} {
		for _, l := range cpu.Supported() {
			undo, polls := Use(l), 0
			whole, cut := slices.Clone(a[:rows*width]), slices.Clone(a[:rows*width])
			run(nil, whole)
			run(func() { polls++ }, cut)
			undo()
			if !slices.Equal(whole, cut) || polls < 5 {
				t.Errorf("%s on %v: %d polls, equal %t", name, l, polls, slices.Equal(whole, cut))
			}
		}
	}
}
