package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/derivs/bicomplex"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/phases"
)

var (
	examples  = []string{"free_flying_robot", "min_time_climb", "space_station"} // of Tables 1, 2 and 3
	methods   = []derivs.Method{fd.Method{Overestimate: true}, fd.Method{}, bicomplex.Method{}, hyperdual.Method{}, ad.Method{}}
	intervals = []int{2, 4, 8, 16, 32}
)

// measurement is a solution with the time of the whole solve, and the part of it spent in the derivative method.
type measurement struct {
	*phases.Solution
	total, evaluating time.Duration
}

// solve uses the settings of section 7: IPOPT with a tolerance of 1e-7, on a fixed LGR mesh of 5 points an interval.
// A run that falls short gives its solution and no error.
func solve(folder, example string, method derivs.Method, intervals int) (m measurement, err error) {
	problem, err := ocnlp.Load(filepath.Join(folder, example+".toml"), nil)
	if err != nil {
		return m, err
	}
	began := time.Now()
	m.Solution, err = ocnlp.Solve(context.Background(), problem, ocnlp.Options{
		Backend: "ipopt", Method: "lgr", Intervals: intervals, Points: 5, NoRefine: true, Tolerance: 1e-7, Threads: 1,
		Derivs: method.Name(), Plugins: ocnlp.Plugins{Derivs: []derivs.Method{timedMethod{method, &m.evaluating}}},
	})
	if m.total = time.Since(began); m.Solution == nil {
		return m, err
	}
	return m, nil
}

// printTable has a row for each mesh. A cell holds the paper's three measures, from the fastest of some runs.
func printTable(w io.Writer, folder string, number, runs int) error {
	example, header := examples[number-1], []string{"K"}
	for _, method := range methods {
		header = append(header, method.Name())
	}
	printHeader(w, fmt.Sprintf("Table %d, %s: iterations / solve, ms / derivatives per iteration, ms", number, example), header)
	for _, k := range intervals {
		row := []string{strconv.Itoa(k)}
		for _, method := range methods {
			var best measurement
			for run := range runs {
				m, err := solve(folder, example, method, k)
				if err != nil {
					return err
				}
				if run == 0 || m.total < best.total {
					best = m
				}
			}
			row = append(row, best.String())
		}
		printRow(w, row)
	}
	return nil
}

func (m measurement) String() string {
	perIteration := m.evaluating.Seconds() / float64(max(m.Iterations, 1))
	cell := fmt.Sprintf("%d / %d / %.2g", m.Iterations, m.total.Milliseconds(), 1e3*perIteration)
	if m.Status != backends.Solved {
		cell += fmt.Sprintf(" (%s)", m.Status)
	}
	return cell
}
