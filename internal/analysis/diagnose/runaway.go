package diagnose

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// roughGuess is the factor by which a sound value may well exceed its guess.
const roughGuess = 1e4

// runaway names the variables that have grown by more than a factor from their guess, if any have.
func (f *Failure) runaway(factor float64) string {
	type growth struct {
		variable int
		factor   float64
	}
	p := f.Program
	var grown []growth
	index := map[nlp.Label]int{}
	for i, l := range p.Variables {
		usual := min(1, roughGuess*f.Fresh.VariableScale[i]/p.VariableScale[i])
		limit := p.Upper[i]
		if f.Point.X[i] < 0 {
			limit = p.Lower[i]
		}
		g := growth{i, math.Abs(f.Point.X[i]) / usual}
		if !(g.factor > factor) || floatx.Finite(limit) || l.Kind == nlp.Integral {
			continue
		}
		l.Site = 0
		if k, ok := index[l]; !ok {
			index[l], grown = len(grown), append(grown, g)
		} else if g.factor > grown[k].factor {
			grown[k] = g
		}
	}
	if len(grown) == 0 {
		return ""
	}
	// What the solver chooses is the cause, and the states follow.
	isState := func(g growth) bool { return p.Variables[g.variable].Kind == nlp.State }
	slices.SortStableFunc(grown, func(a, b growth) int {
		return cmp.Or(falseFirst(isState(a), isState(b)), cmp.Compare(b.factor, a.factor))
	})
	var others []string
	for _, g := range grown[1:] {
		others = append(others, variableName(p, p.Variables[g.variable]))
	}
	first := grown[0].variable
	l, value := p.Variables[first], p.Unscaled(first, f.Point.X[first])
	text := fmt.Sprintf("%s runs away, to %.3g", variableName(p, l), value)
	if site, ok := p.Site(l); ok {
		t := f.timeAt(p.Instance.Phases[l.Phase], site.Position)
		text += during(t, t)
	}
	if len(others) > 0 {
		text += ", and with it " + list(others, maxNamed-1)
	}
	side := "max"
	if value < 0 {
		side = "min"
	}
	return fmt.Sprintf("%s. Give it a %s or a cost, and check the sign of the objective", text, side)
}

func variableName(p *nlp.Program, l nlp.Label) string {
	ph := p.Instance.Phases[l.Phase]
	if l.Kind == nlp.State {
		return ph.Qualify(ph.States[l.Index].Name)
	}
	if l.Kind == nlp.Control && ph.Controls[l.Index].Role == model.RoleRate {
		return "the rate " + p.Name(l)
	}
	return p.Name(l)
}
