package output

import (
	"fmt"

	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/phases"
)

// LoopFacts returns the main figures of a closed loop, or nothing for any other solution.
func LoopFacts(s *phases.Solution) (facts phases.Named[string]) {
	if s.Loop == nil || len(s.Loop.Seconds) == 0 {
		return nil
	}
	loop := s.Loop
	facts.Add("closed loop", fmt.Sprintf("%d steps, %d iterations", len(loop.Seconds), s.Iterations))
	facts.Add("first step", briefTime(loop.Seconds[0]))
	add := func(name string, seconds []float64) {
		if median, worst := chart.StepTimes(seconds); len(seconds) > 1 {
			facts.Add(name, fmt.Sprintf("median %s, worst %s", briefTime(median), briefTime(worst)))
		}
	}
	add("later steps", loop.Seconds)
	add("their feedback", loop.FeedbackSeconds)
	return facts
}

func briefTime(seconds float64) string {
	switch {
	case seconds < 999e-6:
		return fmt.Sprintf("%.3g µs", 1e6*seconds)
	case seconds < 0.999:
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	}
	return fmt.Sprintf("%.3g s", seconds)
}
