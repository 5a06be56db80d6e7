package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
)

// verdict is the top of the page.
type verdict struct {
	Title, Status, Tone  string
	Description, Message string
	Facts                phases.Named[string]
	Warnings, Notes      []string
}

// The tones of a verdict, which are classes of page.css.
const good, doubt, bad = "good", "doubt", "bad"

func toneOf(status backends.Status) string {
	switch status {
	case backends.Solved:
		return good
	case backends.Acceptable, backends.MeshLimit:
		return doubt
	}
	return bad
}

func words[T ~string](name T) string { return strings.ReplaceAll(string(name), "_", " ") }

// several reports whether the page is about more than one run.
func (r Report) several() bool { return len(r.Runs) > 1 || r.Study != nil }

func (r Report) verdict() verdict {
	if r.several() {
		return r.jointVerdict()
	}
	s := r.Runs[0].Solution
	v := verdict{
		Title: s.Problem, Status: words(s.Status), Tone: toneOf(s.Status), Description: description(r.Runs[0]),
		Facts: facts(r.Runs[0]), Warnings: s.Warnings, Notes: s.Notes,
	}
	if s.Status != backends.Solved {
		v.Message = s.Message
	}
	if s.Status != backends.Solved && s.Loop == nil {
		v.Notes = append([]string{"The charts show where the solver stopped, which is not a solution."}, v.Notes...)
	}
	return v
}

func description(run chart.Run) string {
	if run.Problem == nil {
		return ""
	}
	return run.Problem.Description
}

func facts(run chart.Run) (facts phases.Named[string]) {
	s, objective := run.Solution, "objective"
	if run.Problem != nil && run.Problem.Objective.Maximize {
		objective += " (maximised)"
	}
	facts.Add(objective, format(s.Objective, 9))
	if s.RelaxedObjective != nil {
		facts.Add("without integers", format(*s.RelaxedObjective, 7))
	}
	if s.Loop != nil {
		facts = append(facts, output.LoopFacts(s)...)
	} else {
		facts = append(facts, solveFacts(s)...)
	}
	if s.ID != "" {
		facts.Add("run", s.ID)
	}
	return facts
}

func solveFacts(s *phases.Solution) (facts phases.Named[string]) {
	facts.Add("method", s.Method+", "+s.Backend)
	facts.Add("iterations", strconv.Itoa(s.Iterations))
	facts.Add("time", format(s.Timing.Total, 3)+" s")
	if chart.Drawable(s.MeshError) && slices.ContainsFunc(s.Phases, func(tr *phases.Trajectory) bool { return !tr.Discrete }) {
		facts.Add("mesh error", format(s.MeshError, 2))
	}
	facts.Add("violation", format(s.Residuals.Violation, 2))
	facts.Add("stationarity", format(s.Residuals.Stationarity, 2))
	if s.SecondOrder != "" {
		facts.Add("second order", words(s.SecondOrder))
	}
	return facts
}

func (r Report) jointVerdict() verdict {
	var v verdict
	var problems []string
	for _, run := range r.Runs {
		if !slices.Contains(problems, run.Solution.Problem) {
			problems = append(problems, run.Solution.Problem)
		}
		for _, warning := range run.Solution.Warnings {
			v.Warnings = append(v.Warnings, run.Label+": "+warning)
		}
	}
	if v.Title = strings.Join(problems, ", "); len(problems) == 1 {
		v.Description = description(r.Runs[0])
	}
	cases, solved := r.cases(), 0
	for _, c := range cases {
		if c.Status == backends.Solved {
			solved++
		}
	}
	switch v.Status, v.Tone = fmt.Sprintf("%d of %d runs solved", solved, len(cases)), doubt; solved {
	case len(cases):
		v.Tone = good
	case 0:
		v.Tone = bad
	}
	if r.Study != nil && r.Study.Missing > 0 {
		v.Warnings = append(v.Warnings, fmt.Sprintf("%d more cases of the sweep are not in the results database", r.Study.Missing))
	}
	if len(r.Runs) < len(cases) {
		v.Message = fmt.Sprintf("The trajectories and details are those of %d of the runs. For another, use ocnlp report with its id.", len(r.Runs))
	}
	return v
}

// cases returns the outcome of every run, whether or not it is overlaid.
func (r Report) cases() (cases []chart.Case) {
	if r.Study != nil {
		return r.Study.Cases
	}
	for _, run := range r.Runs {
		cases = append(cases, chart.CaseOf(run.Solution))
	}
	return cases
}
