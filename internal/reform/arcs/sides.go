package arcs

import (
	"fmt"
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// The points of an arc could hop over the feature at its end and come back to the waypoint, which is a local optimum of
// the mesh alone. So an arc that the guess has on one side of a feature is kept there. Beside a corner its branch of the
// constraint does that, and beside any other feature a constraint on the level of the peak.

// side is one that an arc is kept on.
type side struct {
	phase, arc int
	inside     expr.Expr // positive there
}

// beyond returns how far the coordinate is past the level, for an arc after the waypoint, or else short of it.
func (w *Waypoint) beyond(after bool) expr.Expr {
	if w.Rising == after {
		return w.Coordinate.Sub(expr.Num(w.Level))
	}
	return expr.Number(w.Level).Sub(w.Coordinate)
}

// keepSides keeps arc k on its side of the features at its ends.
func (r *Reformulation) keepSides(part *phases.Phase, ph *model.Phase, k int, along trajectory) error {
	arcs := r.Phases[ph.Index]
	if arcs[k].InFeature() {
		r.keepWithin(part, arcs[k-1].Waypoint, arcs[k].Waypoint)
		return nil
	}
	for branch, at := range []int{k, k - 1} {
		if at < 0 || arcs[at].Waypoint == nil {
			continue
		}
		w, after := arcs[at].Waypoint, at < k
		if least, _ := extremes(along.curve(w.beyond(after)), arcs[k], fewestSamples/4); !(least > 0) {
			continue
		}
		switch {
		case w.Kink.Given():
			if err := replace(part, w.Kink, w.Branches[branch]); err != nil {
				return err
			}
		case after && w.Within:
			part.Path(r.name(part, fmt.Sprint("side ", branch)), phases.AtLeast(arcs[at-1].Waypoint.beyond(after), expr.Num(0)))
		case !after && arcs[k+1].InFeature():
			part.Path(r.name(part, fmt.Sprint("side ", branch)), phases.AtLeast(arcs[at+1].Waypoint.beyond(after), expr.Num(0)))
		default:
			continue
		}
		r.sides = append(r.sides, side{ph.Index, k, w.beyond(after)})
	}
	return nil
}

// keepWithin keeps an arc of a pulse from passing a foot that is a corner. Just beyond that a state is far easier to move,
// and the points would linger there to jump ahead. The margin leaves the end of the arc off the constraint.
func (r *Reformulation) keepWithin(part *phases.Phase, first, last *Waypoint) {
	const margin = 1e-5
	least := expr.Num(-margin * math.Abs(last.Level-first.Level))
	for end, w := range []*Waypoint{first, last} {
		if w.Kink.Given() {
			part.Path(r.name(part, fmt.Sprint("side ", end)), phases.AtLeast(w.beyond(w == first), least))
		}
	}
}

// replace replaces a term, and every copy of it, in the functions of a phase.
func replace(ph *phases.Phase, term, with expr.Expr) error {
	places := pointwise(ph)
	outputs := append(reform.Values(places), term)
	graph, err := expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil {
		return err
	}
	outputs = graph.Rewrite(func(node int, _ []expr.Expr) (kept expr.Expr) {
		if node == graph.Outputs[len(places)] {
			return with
		}
		return kept
	})
	reform.Store(places, outputs)
	return nil
}

// sideDiscrepancy returns how far a trajectory leaves the sides that its arcs are kept on.
func (r *Reformulation) sideDiscrepancy(g *guess.Guess, found Structure) (worst float64) {
	for _, s := range r.sides {
		along := newTrajectory(r.in, r.in.Phases[s.phase], g)
		if least, most := extremes(along.curve(s.inside), found.Phases[s.phase][s.arc], fewestSamples); least < 0 {
			worst = max(worst, -least/(most-least))
		}
	}
	return worst
}
