// Command largespeed measures the native backend against IPOPT on models of 30 to 1,000 states, and prints that table
// of docs/performance.md.
//
//	OPENBLAS_NUM_THREADS=1 go run ./internal/cmd/largespeed [-alone] [-limit SECONDS] [-profile FILE] [MODEL[:STATES]...]
package main

import (
	"context"
	"embed"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"runtime"
	"runtime/pprof"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/internal/num/cpu"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/radau"
)

//go:embed models
var models embed.FS

// benchmark is a model with a value of its constant n.
type benchmark struct {
	model     string
	n, states int
}

var benchmarks = []benchmark{
	{"rod", 30, 30}, {"rod", 100, 100}, {"rod", 300, 300}, {"rod", 1000, 1000},
	{"springs", 15, 30}, {"springs", 50, 100}, {"springs", 150, 300}, {"springs", 500, 1000},
	{"plate", 6, 36}, {"plate", 10, 100}, {"plate", 17, 289}, {"plate", 32, 1024},
}

// leastRatio is how many times newton's time IPOPT gets, whatever the limit.
const leastRatio = 3

var (
	limit   = flag.Float64("limit", 60, "stop IPOPT after this many seconds of processor time")
	alone   = flag.Bool("alone", false, "leave IPOPT out")
	profile = flag.String("profile", "", "write a CPU profile to this file")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	if !*alone {
		library, err := ipopt.Version()
		if err != nil {
			return err
		}
		fmt.Printf("IPOPT %s, %s kernels, %s\n\n", library, cpu.Best(), runtime.Version())
	}
	if *profile != "" {
		file, err := os.Create(*profile)
		if err != nil {
			return err
		}
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	fmt.Println("| model | states | newton, s (iterations) | ms an iteration | memory, MB | IPOPT, s (iterations) | ratio | objectives differ by |")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|--:|")
	var ratios []float64
	for _, b := range benchmarks {
		if flag.NArg() > 0 && !slices.Contains(flag.Args(), b.model) && !slices.Contains(flag.Args(), fmt.Sprint(b.model, ":", b.states)) {
			continue
		}
		var ratio float64
		err := b.withProgram(func(p program) (err error) {
			ratio, err = b.printRow(p)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s with %d states: %w", b.model, b.states, err)
		}
		ratios = append(ratios, ratio)
	}
	if !*alone {
		fmt.Printf("| geometric mean | | | | | | **%.1f** | |\n", stat.GeometricMean(ratios, nil))
	}
	return nil
}

func (b benchmark) printRow(p program) (ratio float64, err error) {
	ours, err := p.measure(newton.Backend{}, math.Inf(1))
	if err != nil {
		return 0, err
	}
	memory, err := p.memory(newton.Backend{})
	if err != nil {
		return 0, err
	}
	fmt.Printf("| %s | %d | %.3g (%d) | %.1f | %.1f |", b.model, b.states, ours.seconds, ours.iterations, 1e3*ours.seconds/float64(ours.iterations), memory)
	if *alone {
		fmt.Println(" | | |")
		return 0, nil
	}
	theirs, err := p.measure(ipopt.Backend{}, max(*limit, leastRatio*ours.seconds))
	if err != nil {
		return 0, err
	}
	ratio = theirs.seconds / ours.seconds
	if theirs.stopped {
		fmt.Printf(" over %.3g (stopped after %d) | over %.1f | |\n", theirs.seconds, theirs.iterations, ratio)
		return ratio, nil
	}
	fmt.Printf(" %.3g (%d) | %.1f | %.0e |\n", theirs.seconds, theirs.iterations, ratio, math.Abs(ours.objective/theirs.objective-1))
	return ratio, nil
}

// withProgram hands over the program that a backend would get first.
func (b benchmark) withProgram(use func(program) error) error {
	path := "models/" + b.model + ".toml"
	text, err := models.ReadFile(path)
	if err != nil {
		return err
	}
	problem, err := problemfile.Read(&phases.Source{Path: path, Text: string(text), Set: map[string]string{"n": strconv.Itoa(b.n)}})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	p := &interceptor{use: use, stop: stop}
	options := ocnlp.Options{Backend: p.Name(), Method: "radau", Intervals: 16, Points: 5, NoRefine: true, Threads: 1}
	options.Plugins.Backends = []backends.Backend{p}
	options.Plugins.Schemes = []transcribe.Scheme{radau.Scheme{}} // LGR is unstable on the rod
	solver, err := ocnlp.Prepare(problem, options)
	if err != nil {
		return err
	}
	if _, err := solver.Solve(ctx, ocnlp.Case{}); !p.called {
		return fmt.Errorf("no backend was called: %w", err)
	}
	return p.err
}
