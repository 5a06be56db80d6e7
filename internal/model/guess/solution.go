package guess

import (
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// FromSolution returns the guess that an earlier solution gives, on any mesh and for any constants. It matches by
// name, and takes from the default guess what the solution lacks.
func FromSolution(in *model.Instance, prior *phases.Solution) *Guess {
	g := Default(in)
	g.Prior = prior
	setGlobal := func(i int, value float64) {
		if i >= 0 && floatx.Finite(value) {
			g.Globals[i] = in.Bounds(in.Globals[i]).Clip(value)
		}
	}
	for i, p := range in.Problem.Parameters {
		if value, ok := prior.Parameters.Lookup(p.Name); ok {
			setGlobal(i, value)
		}
	}
	for p, ph := range in.Phases {
		tr := Match(in, ph, prior)
		if tr == nil {
			continue
		}
		setGlobal(ph.FreeStart, tr.T[0])
		setGlobal(ph.FreeEnd, tr.T[len(tr.T)-1])
		for i, v := range ph.Variables() {
			if curve := priorCurve(tr, i, v.Name); curve != nil {
				g.Curves[p][i] = curve
			}
		}
	}
	g.setDelayed(in)
	return g
}

// Match returns the trajectory of a solution that stands for a phase, or nil.
func Match(in *model.Instance, ph *model.Phase, prior *phases.Solution) *phases.Trajectory {
	tr := prior.Phase(ph.Name())
	if tr == nil && len(in.Phases) == 1 && len(prior.Phases) == 1 {
		tr = prior.Phases[0]
	}
	if tr == nil || len(tr.T) < 2 {
		return nil
	}
	return tr
}

func priorCurve(tr *phases.Trajectory, index int, name string) Curve {
	for _, pieces := range []*phases.Pieces{&tr.StatePieces, &tr.ControlPieces} {
		if values, ok := model.Near(pieces.Values, index, name).Lookup(name); ok && floatx.AllFinite(values) && len(tr.Mesh) > 0 {
			return pieces.Along(tr.Mesh, values)
		}
	}
	for _, group := range []phases.Named[[]float64]{tr.States, tr.Controls, tr.Algebraics, tr.Lets} {
		if curve := Series(tr, group, name); curve != nil {
			return curve
		}
	}
	return nil
}

// Series joins the values of a named series by lines. It returns nil if there is no such series, or it is not finite.
func Series(tr *phases.Trajectory, group phases.Named[[]float64], name string) Curve {
	values := group.Get(name)
	if len(values) != len(tr.T) || !floatx.AllFinite(values) {
		return nil
	}
	last := len(tr.T) - 1
	return func(f float64) float64 {
		t := tr.T[0] + f*(tr.T[last]-tr.T[0])
		k := min(max(sort.SearchFloat64s(tr.T, t), 1), last)
		if gap := tr.T[k] - tr.T[k-1]; gap > 0 {
			return Line(values[k-1], values[k])((t - tr.T[k-1]) / gap)
		}
		return values[k]
	}
}

// Sketched returns the guess as one that the user has stated, if it was taken from curves that no solve has found. They have
// no costates, and may be as rough as the problem's own guess.
func Sketched(g *Guess, start *phases.Solution) *Guess {
	if start == nil || len(start.Phases) == 0 || slices.ContainsFunc(start.Phases, func(tr *phases.Trajectory) bool { return len(tr.Costates) > 0 }) {
		return g
	}
	return &Guess{Globals: g.Globals, Curves: g.Curves, Stated: true}
}
