package chart

import (
	"slices"

	"github.com/ocnlp/ocnlp/phases"
)

// Steps returns the charts of the controller's work in each step of the runs that are closed loops. They leave out the
// first step, which solves from the guess.
func Steps(runs []Run) []*Chart {
	const microseconds = 1e6
	of := func(name, title string, log bool, value func(loop *phases.LoopRecord, step int) float64) *Chart {
		c := &Chart{Group: Other, Name: name, Title: title, XLabel: "t", Time: new(Duration(runs...)), Log: log}
		for i, run := range runs {
			loop := run.Solution.Loop
			if loop == nil || len(run.Solution.Phases) == 0 {
				continue
			}
			tr := run.Solution.Phases[0]
			var x, y []float64
			for step := 1; step < min(len(loop.Seconds), len(tr.T)); step++ {
				x, y = append(x, tr.T[step]), append(y, value(loop, step))
			}
			c.XLabel, c.WholeX = timeLabel(tr), tr.Discrete
			c.addLine(runKey(runs, i), x, y, false)
			if len(runs) == 1 {
				c.Faults = shortfalls(loop, tr.T)
			}
		}
		return c
	}
	return filled(
		of("loop.seconds", "time of a step [µs]", true, func(l *phases.LoopRecord, step int) float64 { return microseconds * l.Seconds[step] }),
		of("loop.feedback_seconds", "time of feedback [µs]", true,
			func(l *phases.LoopRecord, step int) float64 { return microseconds * l.FeedbackSeconds[step] }),
		of("loop.iterations", "iterations of a step", false, func(l *phases.LoopRecord, step int) float64 { return float64(l.Iterations[step]) }))
}

// shortfalls returns the periods whose steps did not do what was asked.
func shortfalls(loop *phases.LoopRecord, times []float64) (spans []Span) {
	for step, status := range loop.Status[:min(len(loop.Status), len(times)-1)] {
		switch last := len(spans) - 1; {
		case slices.Contains([]string{"solved", "acceptable", "iterated"}, status):
		case last >= 0 && spans[last].To == times[step]:
			spans[last].To = times[step+1]
		default:
			spans = append(spans, Span{times[step], times[step+1]})
		}
	}
	return spans
}

// StepTimes returns the median and the longest of some times of a closed loop, after its first step.
func StepTimes(seconds []float64) (median, worst float64) {
	sorted := slices.Sorted(slices.Values(seconds[min(len(seconds), 1):]))
	if len(sorted) == 0 {
		return 0, 0
	}
	return sorted[len(sorted)/2], sorted[len(sorted)-1]
}
