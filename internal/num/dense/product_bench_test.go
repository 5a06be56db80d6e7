package dense

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// BenchmarkUpdate times the update of a front's contribution by its pivots.
func BenchmarkUpdate(b *testing.B) {
	for _, shape := range [][2]int{{16, 48}, {64, 300}, {400, 1500}} {
		pivots, width := shape[0], shape[1]
		b.Run(fmt.Sprint(pivots, "x", width), func(b *testing.B) {
			a, c, pick := numbers(rand.New(rand.NewPCG(9, 9)), 2*pivots*width), Allocate[float64](width*width), make([]int32, pivots)
			for k := range pick {
				pick[k] = int32(k)
			}
			for b.Loop() {
				Product(AddUpper, c, width, a, width, pick, a[pivots*width:], width, width, width)
			}
			b.ReportMetric(float64(b.N*pivots*width*width)/float64(b.Elapsed().Nanoseconds()), "Gflop/s")
		})
	}
}
