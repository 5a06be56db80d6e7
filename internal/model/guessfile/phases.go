package guessfile

import (
	"maps"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// divide gives each phase the rows that bear its name, and returns the other names. If no row has such a name, the phases
// share them by time.
func divide(problem *phases.Problem, rows []row) (stretches []stretch, strays []string) {
	byName := map[string][]row{}
	for _, r := range rows {
		byName[r.phase] = append(byName[r.phase], r)
	}
	values, _ := problem.ConstantValues(nil) // the problem is valid
	spans := fixedSpans(problem, values)
	if !slices.ContainsFunc(problem.Phases, func(ph *phases.Phase) bool { return byName[ph.Name] != nil }) {
		return byTime(problem, rows, spans, values), nil
	}
	for i, ph := range problem.Phases {
		s := stretch{rows: byName[ph.Name]}
		if s.rows != nil {
			s.from, s.to = within(s.rows, spans[i])
		}
		stretches = append(stretches, s)
		delete(byName, ph.Name)
	}
	return stretches, slices.Sorted(maps.Keys(byName))
}

// span is the start and the end of a phase. One that is not known is NaN.
type span [2]float64

// within returns the times of some rows, cut to the ends of a span that lie among them.
func within(rows []row, s span) (from, to float64) {
	from, to = rows[0].time, rows[len(rows)-1].time
	if from < s[0] && s[0] < to {
		from = s[0]
	}
	if from < s[1] && s[1] < to {
		to = s[1]
	}
	return from, to
}

func valueOf(e expr.Expr, values map[expr.Expr]float64) float64 {
	if !e.Given() {
		return math.NaN()
	}
	value, err := expr.Value(e, values)
	if err != nil {
		return math.NaN()
	}
	return value
}

func firstKnown(values ...float64) float64 {
	if i := slices.IndexFunc(values, func(value float64) bool { return !math.IsNaN(value) }); i >= 0 {
		return values[i]
	}
	return math.NaN()
}

func fixedSpans(problem *phases.Problem, values map[expr.Expr]float64) (spans []span) {
	for _, ph := range problem.Phases {
		t, start := &ph.Time, valueOf(ph.Time.Initial.Value, values)
		if ph.Follows != nil {
			start = firstKnown(spans[slices.Index(problem.Phases, ph.Follows)][1], start)
		} else if !t.Initial.IsSet() {
			start = 0
		}
		spans = append(spans, span{start, firstKnown(valueOf(t.Final.Value, values), start+lengthOf(ph, values))})
	}
	return spans
}

func lengthOf(ph *phases.Phase, values map[expr.Expr]float64) float64 {
	return firstKnown(valueOf(ph.Time.Duration.Value, values), valueOf(ph.Time.Steps, values))
}

// byTime ends each phase where the problem fixes or guesses that, if the rows reach so far. The others share what is left.
func byTime(problem *phases.Problem, rows []row, spans []span, values map[expr.Expr]float64) []stretch {
	stretches := make([]stretch, len(problem.Phases))
	for i, ph := range problem.Phases {
		s := &stretches[i]
		s.rows = rows
		s.from, s.to = within(rows, span{spans[i][0], math.NaN()})
		if ph.Follows != nil {
			s.from = stretches[slices.Index(problem.Phases, ph.Follows)].to
		}
		for next, sharers := ph, 1.0; ; sharers++ {
			k := slices.Index(problem.Phases, next)
			follower := slices.IndexFunc(problem.Phases, func(other *phases.Phase) bool { return other.Follows == next })
			end := spans[k][1]
			if next == ph {
				end = firstKnown(end, s.from+lengthOf(ph, values))
			}
			if follower >= 0 {
				end = firstKnown(end, valueOf(next.Time.Guess[1], values), valueOf(problem.Phases[follower].Time.Guess[0], values))
			}
			if reached := s.from < end && end < s.to; reached || follower < 0 {
				if !reached {
					end = s.to
				}
				s.to = s.from + (end-s.from)/sharers
				break
			}
			next = problem.Phases[follower]
		}
	}
	return stretches
}
