package mpc_test

import (
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/mpc"
)

func BenchmarkTmp(b *testing.B) {
	for _, name := range []string{"cart", "quadrotor"} {
		for _, it := range []int{1, 0} {
			b.Run(name+[]string{"C", "R"}[it], func(b *testing.B) {
				p, _ := ocnlp.Load("/work/shared/features/"+name+"_mpc.toml", nil)
				s, _ := ocnlp.RunLoop(b.Context(), p, ocnlp.LoopOptions{})
				c, _ := mpc.New(p, mpc.Options{Iterations: it})
				x := make([]float64, len(s.Phases[0].States))
				step := func(k int) {
					for i, v := range s.Phases[0].States {
						x[i] = v.Value[k]
					}
					c.Step(x, nil, nil)
				}
				for k := range 70 {
					step(k)
				}
				b.ReportAllocs()
				for k := 0; b.Loop(); k++ {
					step(70 + k%28)
				}
			})
		}
	}
}
