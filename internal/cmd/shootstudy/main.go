// Command shootstudy measures the schemes for second derivatives, after Tables 2, 4, 6 and 7 of Quirynen, Houska and
// Diehl, "Efficient Symmetric Hessian Propagation for Direct Optimal Control". It prints Markdown.
package main

import (
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"runtime"
	"time"

	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

var schemes = []rk.Scheme{rk.ThreeSweep, rk.Symmetric, rk.ForwardOverAdjoint}

func main() {
	budget := flag.Duration("time", 300*time.Millisecond, "how long to measure each row")
	flag.Parse()
	runtime.LockOSThread()
	if err := study(os.Stdout, *budget); err != nil {
		log.Fatal(err)
	}
}

func study(out io.Writer, budget time.Duration) error {
	const columns = "tsp-sym, µs | fb-sym, µs | fb-foa, µs | fb-foa / best symmetric | tsp-sym, bytes a step | fb-foa, bytes a step |\n"
	fmt.Fprintf(out, "Vector instructions: %v. The chain, for each of %d trajectories side by side:\n\n", cpu.Best(), rk.Many)
	fmt.Fprint(out, "| masses | directions | "+columns+"|---|---|---|---|---|---|---|---|\n")
	for _, controlsOnly := range []bool{false, true} {
		for masses := 3; masses <= 9; masses++ {
			e, err := chain(masses, controlsOnly)
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "| %d | %d | %s\n", masses, len(e.system.Directions), e.measure(budget, e.points))
		}
	}
	fmt.Fprint(out, "\nThe bioreactor, for all 20 intervals:\n\n| form | "+columns+"|---|---|---|---|---|---|---|\n")
	for i, form := range []string{"ODE, RK4", "DAE, Gauss"} {
		e, err := bioreactor(i == 1)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "| %s | %s\n", form, e.measure(budget, 1))
	}
	return nil
}

// measure runs the schemes in turn, twice each so that the caches are theirs, and gives the least time of each.
func (e experiment) measure(budget time.Duration, divisor int) string {
	var trials []trial
	var best []float64
	for _, scheme := range schemes {
		trials, best = append(trials, e.trial(scheme)), append(best, math.Inf(1))
	}
	for began, first := time.Now(), true; first || time.Since(began) < budget; first = false {
		for i, t := range trials {
			for range 2 {
				start := clock()
				t.Run(t.batch)
				best[i] = min(best[i], (clock()-start).Seconds()*1e6/float64(divisor))
			}
		}
	}
	return fmt.Sprintf("%.1f | %.1f | %.1f | %.2f | %d | %d |", best[0], best[1], best[2], best[2]/min(best[0], best[1]),
		e.bytesPerStep(rk.ThreeSweep), e.bytesPerStep(rk.ForwardOverAdjoint))
}
