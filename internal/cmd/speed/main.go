// Command speed measures the native backend against IPOPT, and prints the tables of docs/performance.md.
//
// Run it from the root of the repository, on an otherwise idle machine:
//
//	go run ./internal/cmd/speed [-repeat N] [NAME...]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"path/filepath"
	"runtime"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/phases"
)

var benchmarks = []string{
	"bioreactor", "brachistochrone", "bryson_denham", "delta_iii_launch", "discrete_pendulum", "free_flying_robot",
	"goddard_three_phase", "hypersensitive", "min_time_climb", "orbit_raising", "scalar_regulator", "shuttle_reentry",
	"space_station",
}

// patience ends the repeats of a solve that is slow.
const patience = 5 * time.Second

var (
	repeats = flag.Int("repeat", 10, "keep the best of this many solves")
	first   = flag.Int("first", 0, "solve NAME once on this many intervals, and print the milliseconds for an iteration")
	threads = flag.Int("threads", 0, "with -first, the most threads; 0 is one for each core")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	if *first > 0 {
		firstSolve(flag.Arg(0), *first)
		return
	}
	library, err := ipopt.Version()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("IPOPT %s, %s kernels, %s\n\n", library, cpu.Best(), runtime.Version())
	if flag.NArg() > 0 {
		compare(flag.Args())
		return
	}
	compare(benchmarks)
	scale("shuttle_reentry")
}

// measurement is a solution with the least of each timing over the repeats.
type measurement struct {
	*phases.Solution
	setup, solve float64 // in milliseconds
}

func measure(name string, options ocnlp.Options) measurement {
	options.Points, options.NoRefine = 5, true
	m := measurement{setup: math.Inf(1), solve: math.Inf(1)}
	for i, start := 0, time.Now(); i < *repeats && time.Since(start) < patience; i++ {
		runtime.GC()
		began := time.Now()
		solution, err := solve(name, options, began)
		if err != nil {
			log.Fatalf("%s with %s: %v", name, options.Backend, err)
		}
		m = measurement{solution, min(m.setup, 1e3*solution.Timing.Setup), min(m.solve, 1e3*solution.Timing.Solve)}
	}
	return m
}

func solve(name string, options ocnlp.Options, began time.Time) (*phases.Solution, error) {
	problem, err := ocnlp.Load(filepath.Join("problems", name+".toml"), nil)
	if err != nil {
		return nil, err
	}
	solver, err := ocnlp.Prepare(problem, options)
	if err != nil {
		return nil, err
	}
	return solver.Solve(context.Background(), ocnlp.Case{Began: began})
}

func compare(names []string) {
	fmt.Println("| problem | set-up, ms | IPOPT, ms (iterations) | newton, ms (iterations) | ratio | objectives differ by |")
	fmt.Println("|---|--:|--:|--:|--:|--:|")
	var ratios []float64
	for _, name := range names {
		theirs := measure(name, ocnlp.Options{Backend: "ipopt", Intervals: 32, Threads: 1})
		ours := measure(name, ocnlp.Options{Backend: "newton", Intervals: 32, Threads: 1})
		ratios = append(ratios, theirs.solve/ours.solve)
		fmt.Printf("| %s | %.1f | %.1f (%d) | %.2f (%d) | %.1f | %.0e |\n", name, min(theirs.setup, ours.setup),
			theirs.solve, theirs.Iterations, ours.solve, ours.Iterations, theirs.solve/ours.solve,
			math.Abs(ours.Objective/theirs.Objective-1))
	}
	fmt.Printf("| geometric mean | | | | **%.1f** | |\n", stat.GeometricMean(ratios, nil))
}
