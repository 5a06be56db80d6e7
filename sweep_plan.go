package ocnlp

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// SweepPlan lists the cases of a [Sweep], and says how to run them.
type SweepPlan struct {
	Varied []string // the names of constants
	// Cases give each of Varied a value: a number or, for a problem from a file, any expression that [Load] can set.
	Cases [][]string

	// Shards, if not zero, cuts the cases into that many blocks, and Shard says which to run, from 1.
	Shard, Shards int
	Jobs          int  // the most cases to solve at once; the default is all cores
	Cold          bool // start each case from the problem's own guess, and not from a solved neighbour
	Brief         bool // leave trajectories and iterates out of the results, to save memory
	// Progress, if not nil, is called as cases finish, on the goroutine that runs the sweep.
	Progress func(done, unsolved, total int)
}

// Vary combines each case so far with each of some values of one more constant, which makes a grid.
func (p *SweepPlan) Vary(name string, values ...string) error {
	before := p.Cases
	if len(p.Varied) == 0 {
		before = [][]string{nil}
	}
	if count := len(before) * len(values); count > sweep.MaxCases {
		return invalid("varying %s would make %d cases; the limit is %d", name, count, sweep.MaxCases)
	}
	p.Varied, p.Cases = append(slices.Clip(p.Varied), name), nil
	for _, c := range before {
		for _, value := range values {
			p.Cases = append(p.Cases, append(slices.Clip(c), value))
		}
	}
	return nil
}

// VaryEvenly is [SweepPlan.Vary] with count values from one number to another.
func (p *SweepPlan) VaryEvenly(name string, from, to float64, count int) error {
	if count < 1 || count > sweep.MaxCases || math.IsNaN(0*from+0*to) {
		return invalid("%s cannot take %d values from %g to %g: the ends must be finite, and the count from 1 to %d", name, count, from, to, sweep.MaxCases)
	}
	return p.Vary(name, sweep.Even(from, to, count)...)
}

// block returns the indices at which the cases of this shard start and end.
func (p *SweepPlan) block() (start, end int) {
	if p.Shards == 0 {
		return 0, len(p.Cases)
	}
	return (p.Shard - 1) * len(p.Cases) / p.Shards, p.Shard * len(p.Cases) / p.Shards
}

func (p *SweepPlan) check() error {
	switch {
	case len(p.Varied) == 0 || len(p.Cases) == 0:
		return invalid("the sweep has no cases")
	case len(p.Cases) > sweep.MaxCases:
		return invalid("the sweep has %d cases; the limit is %d", len(p.Cases), sweep.MaxCases)
	case p.Jobs < 0:
		return invalid("the number of jobs must be positive, not %d", p.Jobs)
	case p.Shards > sweep.MaxCases:
		return invalid("the sweep has %d shards; the limit is %d", p.Shards, sweep.MaxCases)
	case (p.Shard != 0 || p.Shards != 0) && (p.Shard < 1 || p.Shard > p.Shards):
		return invalid("there is no shard %d of %d", p.Shard, p.Shards)
	}
	for i, name := range p.Varied {
		if slices.Index(p.Varied, name) < i {
			return invalid("%s is varied twice", name)
		}
	}
	for i, c := range p.Cases {
		if len(c) != len(p.Varied) {
			return invalid("case %d has %d values for %d constants", i+1, len(c), len(p.Varied))
		}
	}
	return nil
}

// needsReading checks the names and values of the cases, and reports whether some case needs the file read again.
func (p *SweepPlan) needsReading(problem *phases.Problem) (needed bool, err error) {
	for column, name := range p.Varied {
		why := sweep.Bindable(problem, name)
		if why != nil && problem.Source != nil {
			if err := checkSettable(problem, name, p.Cases[0][column]); err != nil {
				return false, err
			}
		}
		checked := map[string]bool{}
		for _, c := range p.Cases {
			if _, plain := sweep.Number(c[column]); plain || checked[c[column]] {
				continue
			}
			if _, err := problemfile.Matrix(problem, nil, c[column]); err != nil {
				return false, invalid("%s: %v", name, sweep.Unplaced(c[column], err))
			}
			why, checked[c[column]] = invalid("%s can take only plain numbers in a problem built in Go, not %q", name, c[column]), true
		}
		if why != nil && problem.Source == nil {
			return false, why
		}
		needed = needed || why != nil
	}
	return needed, nil
}

// checkSettable fails if the file has no such constant. A value that the file cannot take fails its own case alone.
func checkSettable(problem *phases.Problem, name, value string) error {
	if slices.ContainsFunc(problem.Constants, func(c *phases.Constant) bool { return c.Name == name || strings.HasPrefix(c.Name, name+"[") }) {
		return nil
	}
	_, err := problemfile.Read(withSet(problem.Source, map[string]string{name: value}))
	if fault, ok := errors.AsType[*phases.Error](err); ok {
		return invalid("cannot vary %s: %s", name, fault.Message)
	}
	return err
}
