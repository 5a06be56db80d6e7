package guess

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
)

// Carried returns a guess for one instance as one for another with the same phases. It matches by name, and takes the
// rest from the default guess.
func Carried(from, to *model.Instance, g *Guess) *Guess {
	carried := Default(to)
	carried.Prior, carried.unhinted = g.Prior, g.unhinted
	named := func(variables []model.Variable, name string) int {
		return slices.IndexFunc(variables, func(v model.Variable) bool { return v.Name == name })
	}
	for i, v := range to.Globals {
		if k := named(from.Globals, v.Name); k >= 0 {
			carried.Globals[i] = to.Bounds(v).Clip(g.Globals[k])
		}
	}
	for p, ph := range to.Phases {
		known := from.Phases[p].Variables()
		for i, v := range ph.Variables() {
			if k := named(known, v.Name); k >= 0 {
				carried.Curves[p][i] = g.Curves[p][k]
			}
		}
	}
	return carried
}
