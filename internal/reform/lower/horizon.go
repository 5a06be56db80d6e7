package lower

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// newPhase finds the ends of a phase's time where constants fix them.
func (l *timed) newPhase(source *phases.Phase, index int) *timedPhase {
	ph, time := &timedPhase{Phase: source, index: index}, &source.Time
	switch {
	case source.Follows != nil:
		ph.start = l.phases[slices.Index(l.whole.Phases, source.Follows)].end
	case !time.Initial.IsSet():
		ph.start = expr.Number(0)
	case l.constants.Has(time.Initial.Value):
		ph.start = time.Initial.Value
	}
	switch length := cmp.Or(time.Steps, time.Duration.Value); {
	case l.constants.Has(time.Final.Value):
		ph.end = time.Final.Value
	case ph.start.Given() && l.constants.Has(length):
		ph.end = ph.start.Add(length)
	}
	return ph
}

// fixed returns an expression with the ends of the phase's time replaced by constants, where those fix them.
func (ph *timedPhase) fixed(e expr.Expr) expr.Expr {
	initial, final := ph.Time.Initial.Expr, ph.Time.Final.Expr
	return expr.Substitute(map[expr.Expr]expr.Expr{initial: cmp.Or(ph.start, initial), final: cmp.Or(ph.end, final)}, e)[0]
}

// guessedSpan returns the ends of a phase's time as expressions of constants, well enough for a guess.
func (l *timed) guessedSpan(ph *timedPhase) (start, end expr.Expr) {
	time := &ph.Time
	start = cmp.Or(ph.start, time.Guess[0], expr.Number(0))
	if ph.Follows != nil && !ph.start.Given() && !time.Guess[0].Given() {
		_, start = l.guessedSpan(l.phases[slices.Index(l.whole.Phases, ph.Follows)])
	}
	end = start.Add(expr.Num(1))
	if l.constants.Has(time.Final.Min) {
		end = expr.Max(end, time.Final.Min)
	}
	if l.constants.Has(time.Final.Max) {
		end = expr.Min(end, time.Final.Max)
	}
	return start, cmp.Or(ph.end, time.Guess[1], end)
}

// lowerHorizon takes the ends of time out of a phase's functions and guesses. A free one becomes a parameter.
func (l *timed) lowerHorizon(ph *timedPhase) {
	places := reform.PointwisePlaces(ph.Phase)
	used, with := reform.Uses(places), map[expr.Expr]expr.Expr{}
	start, end := l.guessedSpan(ph)
	replace := func(name string, b *phases.Boundary, fixed, guessed, least expr.Expr) {
		if with[b.Expr] = fixed; fixed.Given() || !used[b.Expr] {
			return
		}
		p := l.parameter("the "+l.qualify(ph, name)+" of the dynamics", ph.Time.Pos)
		p.Min, p.Guess.Knots, with[b.Expr] = least, []expr.Expr{guessed}, p.Expr
		l.event(p.Name, phases.Equal(p, b), ph.Time.Pos)
	}
	replace("t.initial", &ph.Time.Initial, ph.start, start, expr.Expr{})
	replace("t.final", &ph.Time.Final, ph.end, end, ph.start)
	reform.Substitute(places, with)
	reform.Substitute(guessPlaces(ph.Phase), map[expr.Expr]expr.Expr{ph.Time.Initial.Expr: start, ph.Time.Final.Expr: end})
}

// guessPlaces returns where a phase holds functions of time alone.
func guessPlaces(ph *phases.Phase) (places []*expr.Expr) {
	for _, v := range readback.Variables(ph) {
		for k := range v.Guess.Knots {
			places = append(places, &v.Guess.Knots[k])
		}
		if v.History.Given() {
			places = append(places, &v.History)
		}
	}
	return places
}
