package reduced

import (
	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// mostGuessedStates is the number of values above which a guess of the states is not worth its memory, unless it is
// an earlier solution.
const mostGuessedStates = 1 << 20

// start samples a guess on the steps.
func (l *layout) start(g *guess.Guess) pantoja.Start {
	steps := l.steps()
	start := pantoja.Start{Controls: make([][]float64, len(l.controls)), Sizes: make([]float64, len(l.controls))}
	for j := range start.Controls {
		start.Controls[j] = make([]float64, steps, steps+1)
	}
	for _, p := range l.phases {
		for j, v := range p.Controls {
			curve, column := g.Curves[p.Index][len(p.States)+j], start.Controls[p.controls[j]][p.first:]
			for i := range p.steps {
				if p.Discrete() {
					column[i] = orZero(curve(p.fraction(i)))
				} else {
					column[i] = orZero(curve((p.fraction(i) + p.fraction(i+1)) / 2))
				}
			}
			start.Sizes[p.controls[j]] = max(start.Sizes[p.controls[j]], orZero(l.in.Value(v.Scale, 0)))
		}
	}
	if g.Prior != nil || steps*len(l.slots) <= mostGuessedStates {
		start.States = l.guessStates(g)
	}
	if g.Prior != nil {
		start.Costates = l.guessCostates(g)
	}
	return start
}

func orZero(value float64) float64 {
	if floatx.Finite(value) {
		return value
	}
	return 0
}

// sample sets the values of a phase's nodes from the second on.
func (p *phase) sample(column []float64, curve guess.Curve) {
	for node := 1; node <= p.steps; node++ {
		column[p.first+node] = orZero(curve(p.fraction(node)))
	}
}

func (l *layout) guessStates(g *guess.Guess) [][]float64 {
	states := model.NewColumns(len(l.slots), l.steps()+1)
	for k, s := range l.slots {
		states[k][0] = l.in.Value(s.initial, 0)
	}
	for _, p := range l.phases {
		curves := make([]guess.Curve, len(l.slots))
		for i, slots := range p.slots {
			for _, k := range slots {
				curves[k] = g.Curves[p.Index][i]
			}
		}
		for n := 0; g.Prior != nil && n < len(p.integrals); n++ {
			if tr := guess.Match(l.in, p.Phase, g.Prior); tr != nil {
				curves[p.integrals[n]] = guess.Line(0, tr.Integrals.Get(p.Source.Integrals[p.Unknowns[n]].Name))
			}
		}
		for k, curve := range curves {
			if curve == nil {
				curve = guess.Constant(states[k][p.first])
			}
			p.sample(states[k], curve)
		}
	}
	return states
}

// guessCostates takes those of an earlier solution. They only weight the first step, so what is missing can be zero.
func (l *layout) guessCostates(g *guess.Guess) [][]float64 {
	costates := model.NewColumns(len(l.slots), l.steps()+1)
	for _, p := range l.phases {
		tr := guess.Match(l.in, p.Phase, g.Prior)
		for i := 0; tr != nil && i < len(p.States); i++ {
			if curve := guess.Series(tr, tr.Costates, p.States[i].Name); curve != nil {
				p.sample(costates[p.slots[i][0]], curve)
			}
		}
	}
	return costates
}
