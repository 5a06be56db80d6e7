package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
	"github.com/ocnlp/ocnlp/phases"
)

// maxParameterColumns is the most parameters that the summary on a terminal shows.
const maxParameterColumns = 4

// sweepSheet has a row for each case. The whole one has all parameters and messages, and the value of
// a setting in place of its expression.
func sweepSheet(varied []string, cases []ocnlp.SweepCase, whole bool) *sheet {
	var parameters []string
	if i := slices.IndexFunc(cases, func(c ocnlp.SweepCase) bool { return len(c.Solution.Parameters) > 0 }); i >= 0 {
		for _, p := range cases[i].Solution.Parameters {
			parameters = append(parameters, p.Name)
		}
	}
	if !whole && len(parameters) > maxParameterColumns {
		parameters = nil
	}
	own := func(name string) []string {
		if slices.Contains(varied, name) || slices.Contains(parameters, name) {
			name = "ocnlp." + name
		}
		return []string{name}
	}
	s := &sheet{header: slices.Concat(own("case"), varied, own("status"), own("objective"), parameters, own("iterations"), own("id"), own("message"))}
	vector := make([]bool, len(varied))
	for i, name := range varied {
		vector[i] = slices.ContainsFunc(cases, func(c ocnlp.SweepCase) bool {
			return strings.HasPrefix(c.Settings[i], "[") || !math.IsNaN(constantValue(c.Solution, name+"[0]"))
		})
	}
	for _, c := range cases {
		row := []any{c.Number}
		for i, text := range c.Settings {
			value, plain := sweep.Number(text)
			switch {
			case plain:
				row = append(row, value)
			case whole && !vector[i]:
				row = append(row, constantValue(c.Solution, varied[i]))
			default:
				row = append(row, text)
			}
		}
		row = append(row, string(c.Solution.Status), c.Solution.Objective)
		for _, name := range parameters {
			if value, ok := c.Solution.Parameters.Lookup(name); ok {
				row = append(row, value)
			} else {
				row = append(row, nil)
			}
		}
		message := c.Solution.Message
		if !whole {
			message, _, _ = strings.Cut(message, "\n")
		}
		s.rows = append(s.rows, append(row, c.Solution.Iterations, c.Solution.ID, message))
	}
	return s
}

// constantValue returns the value that a solve had for a constant, which may be a phase's own, or else NaN.
func constantValue(solution *phases.Solution, name string) float64 {
	if value, ok := solution.Constants.Lookup(name); ok {
		return value
	}
	for _, c := range solution.Constants {
		if strings.HasSuffix(c.Name, "."+name) {
			return c.Value
		}
	}
	return math.NaN()
}

func summariseSweep(out io.Writer, id string, varied []string, cases []ocnlp.SweepCase, elapsed time.Duration) error {
	reached := slices.DeleteFunc(slices.Clone(cases), func(c ocnlp.SweepCase) bool { return c.Solution.Status == backends.Interrupted })
	if err := sweepSheet(varied, reached, false).withoutEmptyColumns().writeText(out); err != nil {
		return err
	}
	solved, cached, iterations, name := 0, 0, 0, "sweep"
	for _, c := range cases {
		if c.Solution.Status == backends.Solved {
			solved++
		}
		if c.Solution.Cached {
			cached++
		} else {
			iterations += c.Solution.Iterations
		}
		if c.Solution.ID != "" {
			name = "sweep " + id
		}
	}
	_, err := fmt.Fprintf(out, "\n%s: %d of %d cases solved, %d from the results database; %d iterations in %.3g s\n",
		name, solved, len(cases), cached, iterations, elapsed.Seconds())
	return err
}

// caseWarnings says each warning once, with the cases that have it.
func caseWarnings(cases []ocnlp.SweepCase) []string {
	const maxWarnings, maxNumbers = 20, 5
	var texts []string
	numbers := map[string][]string{}
	for _, c := range cases {
		for _, text := range c.Solution.Warnings {
			if numbers[text] == nil {
				texts = append(texts, text)
			}
			numbers[text] = append(numbers[text], strconv.Itoa(c.Number))
		}
	}
	for i, text := range texts {
		switch have := numbers[text]; {
		case i == maxWarnings:
			return append(texts[:i], fmt.Sprintf("there are %d more warnings; --json has them all", len(texts)-i))
		case len(have) == len(cases):
		case len(have) > maxNumbers:
			texts[i] = fmt.Sprintf("%d cases, from case %s: %s", len(have), have[0], text)
		default:
			texts[i] = fmt.Sprintf("case %s: %s", strings.Join(have, ", "), text)
		}
	}
	return texts
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", output.Inline(warning))
	}
}
