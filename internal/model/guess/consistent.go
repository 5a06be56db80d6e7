package guess

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
)

// consistentSamples is the number of times in a phase at which its algebraics are solved for.
const consistentSamples = 49

// consistent returns a guess in which the algebraics that the problem gives no guess for meet their equations.
func consistent(in *model.Instance, g *Guess) *Guess {
	own := *g
	own.Curves = slices.Clone(g.Curves)
	for p, ph := range in.Phases {
		f := in.Solved(ph)
		if f == ph.Dynamics || ph.Discrete() {
			continue
		}
		variables, columns := ph.Variables(), model.NewColumns(f.Columns, consistentSamples)
		for k := range consistentSamples {
			at := float64(k) / (consistentSamples - 1)
			for i, v := range variables {
				columns[i][k] = in.Bounds(v).Clip(g.Curves[p][i](at))
			}
			columns[len(variables)][k] = at
		}
		first, count := ph.AlgebraicColumns()
		own.Curves[p] = slices.Clone(g.Curves[p])
		for z, values := range in.Evaluate(f, g.Globals, columns)[len(ph.States):][:count] {
			if len(variables[first+z].Guess.Knots) == 0 {
				own.Curves[p][first+z] = through(values)
			}
		}
	}
	return &own
}
