package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/phases"
)

// contender is an ocnlp command with a backend.
type contender struct{ title, command, backend string }

// outcome is what one command gave. Its times are in milliseconds.
type outcome struct {
	solved                bool
	iterations            int
	objective             float64
	setup, solve, process float64
}

// contenders builds the command in a folder, and returns it with what it is compared with.
func contenders(folder string) (ours, theirs contender, err error) {
	ours = contender{"newton", filepath.Join(folder, "ocnlp.exe"), "newton"}
	if out, err := exec.Command("go", "build", "-o", ours.command, "./cmd/ocnlp").CombinedOutput(); err != nil {
		return ours, theirs, fmt.Errorf("building the command: %w\n%s", err, out)
	}
	if *baseline != "" {
		return ours, contender{"baseline", *baseline, "newton"}, nil
	}
	library, err := ipopt.Version()
	return ours, contender{"IPOPT " + library, ours.command, "ipopt"}, err
}

// run solves a problem in a new process. A problem that is refused counts as not solved.
func (c contender) run(name string, flags []string) (outcome, error) {
	file := filepath.Join("problems", name+".toml")
	if _, err := os.Stat(file); err != nil {
		return outcome{}, err
	}
	command := exec.Command(c.command, slices.Concat([]string{"solve", file, "--json", "--no-cache", "--backend", c.backend}, flags)...)
	began := time.Now()
	out, err := command.Output()
	elapsed := time.Since(began)
	if command.ProcessState == nil {
		return outcome{}, err
	}
	if err != nil {
		return outcome{}, nil
	}
	var result struct {
		Iterations int
		Objective  float64
		Timing     phases.Timing
	}
	err = json.Unmarshal(out, &result)
	return outcome{true, result.Iterations, result.Objective, 1e3 * result.Timing.Setup, 1e3 * result.Timing.Solve, 1e3 * elapsed.Seconds()}, err
}

// typical returns the run whose time is the median.
func (c contender) typical(name string, t comparison) (outcome, error) {
	var runs []outcome
	for start := time.Now(); len(runs) == 0 || len(runs) < *repeats && time.Since(start) < t.patience; {
		o, err := c.run(name, t.flags)
		if err != nil || !o.solved {
			return o, err
		}
		runs = append(runs, o)
	}
	slices.SortFunc(runs, func(a, b outcome) int { return cmp.Compare(t.time(a), t.time(b)) })
	return runs[len(runs)/2], nil
}
