package ocnlp

import (
	"regexp"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/phases"
)

// placeInTime matches how messages say when something happens.
var placeInTime = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\b(at|near|from|after) t = `) })

// nameTime gives a solution the names that the problem has for time. The layers below call it t.
func nameTime(problem *phases.Problem, s *phases.Solution) {
	for i, tr := range s.Phases {
		tr.TimeName = problem.Phases[i].Time.Name
	}
	name := problem.Phases[0].Time.Name
	if name == "" || slices.ContainsFunc(problem.Phases, func(ph *phases.Phase) bool { return ph.Time.Name != name }) {
		return
	}
	rename := func(text string) string { return placeInTime().ReplaceAllString(text, "$1 "+name+" = ") }
	s.Message = rename(s.Message)
	for _, texts := range [][]string{s.Warnings, s.Notes} {
		for i, text := range texts {
			texts[i] = rename(text)
		}
	}
}
