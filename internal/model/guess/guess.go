// Package guess makes starting trajectories: from the problem's own hints, from an earlier solution, or by nudging.
// A guess is a set of functions of time, so it suits any mesh.
package guess

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// Curve gives a variable at a fraction of its phase, from 0 to 1. It may leave the variable's bounds.
type Curve func(fraction float64) float64

// Guess is a value for every unknown of a model.
type Guess struct {
	Globals []float64
	Curves  [][]Curve // by phase, and then as model.Phase.Variables
	// Prior is the solution that the guess was taken from, if its multipliers should warm start the backend.
	Prior *phases.Solution
	// Stated says that the user gave it in place of the problem's own, so nothing in it is left open.
	Stated bool
	// Settling says that the guess is near enough to an optimum to tell how the delays move with the free times.
	Settling bool
	// Reached, unless it is nil, is how large a solve has found the unknowns to be. None is sized smaller.
	Reached *Sizes

	unhinted []int // the phases of whose length the problem says nothing
}

// Constant returns the curve with one value.
func Constant(value float64) Curve { return func(float64) float64 { return value } }

// Line returns the curve that runs straight from one value to another.
func Line(from, to float64) Curve { return func(f float64) float64 { return from + f*(to-from) } }

// through returns the curve that joins values, spread evenly over the phase, by lines.
func through(values []float64) Curve {
	return func(f float64) float64 {
		place := f * float64(len(values)-1)
		k := min(max(int(place), 0), len(values)-2)
		return Line(values[k], values[k+1])(place - float64(k))
	}
}

// Nudged returns a guess near g. Each unknown moves smoothly, by up to amount times its size, and stays off its
// bounds. The same seed gives the same guess.
func Nudged(in *model.Instance, g *Guess, sizes *Sizes, amount float64, seed uint64) *Guess {
	random := rand.New(rand.NewPCG(seed, 0))
	signed := func() float64 { return math.Copysign(0.5+random.Float64()/2, random.Float64()-0.5) }
	nudged := &Guess{Globals: slices.Clone(g.Globals)}
	for i, v := range in.Globals {
		if v.Role == model.RoleParameter {
			nudged.Globals[i] = Move(g.Globals[i], amount*sizes.Globals[i]*signed(), in.Bounds(v))
		}
	}
	for p, ph := range in.Phases {
		var curves []Curve
		for i, v := range ph.Variables() {
			curve, bounds := g.Curves[p][i], in.Bounds(v)
			shift, wave := amount*sizes.Variables[p][i]*signed(), signed()
			curves = append(curves, func(f float64) float64 {
				return Move(curve(f), shift*(2+wave*math.Cos(math.Pi*f))/3, bounds)
			})
		}
		nudged.Curves = append(nudged.Curves, curves)
	}
	return nudged
}

// Move adds step to a value, or takes it away where there is more room for that, going at most halfway to a bound.
func Move(value, step float64, bounds model.Range) float64 {
	value = bounds.Clip(value)
	forth, back := bounds.Clip(value+2*step)-value, bounds.Clip(value-2*step)-value
	if math.Abs(back) > 2*math.Abs(forth) {
		return value + back/2
	}
	return value + forth/2
}

// Sizes are the typical magnitudes of the unknowns, laid out as a [Guess].
type Sizes struct {
	Globals   []float64
	Variables [][]float64
}
