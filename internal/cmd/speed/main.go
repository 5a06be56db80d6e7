// Command speed measures the native backend against IPOPT, and prints the tables of docs/performance.md.
//
// Run it from the root of the repository, on an otherwise idle machine:
//
//	go run ./internal/cmd/speed [-table fixed|defaults|large] [-repeat N] [-baseline COMMAND] [NAME...]
//
// OCNLP_IPOPT_LIB chooses the IPOPT, and OCNLP_SIMD the kernels.
package main

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"math"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/problems"
)

var benchmarks = []string{
	"bioreactor", "brachistochrone", "bryson_denham", "delta_iii_launch", "discrete_pendulum", "free_flying_robot",
	"goddard_three_phase", "hypersensitive", "min_time_climb", "orbit_raising", "scalar_regulator", "shuttle_reentry",
	"space_station",
}

// patience ends the repeats of a solve that is slow.
const patience = 5 * time.Second

var (
	table    = flag.String("table", "fixed", "the table to print: fixed, defaults or large")
	repeats  = flag.Int("repeat", 9, "solve each problem this many times")
	baseline = flag.String("baseline", "", "compare with the native backend of this ocnlp command, and not with IPOPT")
	first    = flag.Int("first", 0, "solve NAME once on this many intervals, and print the milliseconds for an iteration")
	threads  = flag.Int("threads", 0, "with -first, the most threads; 0 is one for each core")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	if *first > 0 {
		firstSolve(flag.Arg(0), *first)
		return
	}
	fmt.Printf("%s kernels, %s\n\n", cpu.Best(), runtime.Version())
	var err error
	switch *table {
	case "fixed":
		err = compare(fixedMesh, namesOr(benchmarks))
	case "defaults":
		err = compare(defaultFlags, namesOr(allProblems()))
	case "large":
		scale(namesOr([]string{"shuttle_reentry"})[0])
	default:
		err = fmt.Errorf("-table takes fixed, defaults or large, not %q", *table)
	}
	if err != nil {
		log.Fatal(err)
	}
}

// namesOr returns the problems that the command line names, or else the usual ones.
func namesOr(usual []string) []string {
	if flag.NArg() > 0 {
		return flag.Args()
	}
	return usual
}

func allProblems() []string {
	names, _ := fs.Glob(problems.Files, "*.toml") // only a bad pattern is an error
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// measurement is a solution with the least time over the repeats, which share a process.
type measurement struct {
	*phases.Solution
	solve float64 // in milliseconds
}

func measure(name string, options ocnlp.Options) measurement {
	options.Points, options.NoRefine = 5, true
	m := measurement{solve: math.Inf(1)}
	for i, start := 0, time.Now(); i < *repeats && time.Since(start) < patience; i++ {
		runtime.GC()
		began := time.Now()
		solution, err := solve(name, options, began)
		if err != nil {
			log.Fatalf("%s with %s: %v", name, options.Backend, err)
		}
		m = measurement{solution, min(m.solve, 1e3*solution.Timing.Solve)}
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
