package main

import (
	"fmt"
	"math"
	"os"
	"time"

	"gonum.org/v1/gonum/stat"
)

// comparison is a table with one command for each solve.
type comparison struct {
	flags    []string
	time     func(outcome) float64
	patience time.Duration // ends the repeats
}

var (
	// fixedMesh gives both backends the same program, and times them alone.
	fixedMesh = comparison{
		[]string{"--intervals", "32", "--points", "5", "--no-refine", "--threads", "1"},
		func(o outcome) float64 { return o.solve }, patience,
	}
	// defaultFlags times what a user waits for. The limit is for a backend that loses its way.
	defaultFlags = comparison{[]string{"--max-seconds", "10"}, func(o outcome) float64 { return o.process }, time.Second / 2}
)

func (t comparison) cell(o outcome) string {
	if !o.solved {
		return "not solved"
	}
	return fmt.Sprintf("%.2f (%d)", t.time(o), o.iterations)
}

// compare prints a table. Its last rows are over the problems that both solve.
func compare(t comparison, names []string) error {
	folder, err := os.MkdirTemp("", "speed")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	us, them, err := contenders(folder)
	if err != nil {
		return err
	}
	fmt.Printf("| problem | set-up, ms | %s, ms (iterations) | %s, ms (iterations) | ratio | objectives differ by |\n", them.title, us.title)
	fmt.Println("|---|--:|--:|--:|--:|--:|")
	var ratios []float64
	var ourSum, theirSum outcome
	for _, name := range names {
		theirs, err := them.typical(name, t)
		if err != nil {
			return err
		}
		ours, err := us.typical(name, t)
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.1f | %s | %s |", name, ours.setup, t.cell(theirs), t.cell(ours))
		if !ours.solved || !theirs.solved {
			fmt.Println(" | |")
			continue
		}
		ratio := t.time(theirs) / t.time(ours)
		fmt.Printf(" %.1f | %.0e |\n", ratio, math.Abs(ours.objective-theirs.objective)/max(math.Abs(theirs.objective), 1e-8))
		ratios = append(ratios, ratio)
		ourSum.add(ours)
		theirSum.add(theirs)
	}
	fmt.Printf("| sum of %d | %.1f | %s | %s | %.1f | |\n", len(ratios), ourSum.setup, t.cell(theirSum), t.cell(ourSum), t.time(theirSum)/t.time(ourSum))
	fmt.Printf("| geometric mean | | | | **%.1f** | |\n", stat.GeometricMean(ratios, nil))
	return nil
}

func (o *outcome) add(more outcome) {
	*o = outcome{true, o.iterations + more.iterations, 0, o.setup + more.setup, o.solve + more.solve, o.process + more.process}
}
