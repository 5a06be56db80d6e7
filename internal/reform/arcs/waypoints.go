package arcs

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

// Waypoint ends an arc where a function of the time and the states passes a level, though nothing switches there. The
// mesh then moves with what lies at that level, and a solver cannot slip it between two points.
type Waypoint struct {
	Phase      int
	Fraction   float64 // of the phase, as first guessed
	Coordinate expr.Expr
	Level      float64
	Rising     bool
	Within     bool    // the arc that it ends lies within a feature
	Width      float64 // of the steep step that it lies in, if any, as a share of the phase
	// Kink, if it is given, is a term that has a corner there. Each of the two arcs that is not within a feature has one of
	// its Branches instead, or the last point of one and the first of the next would lie on the kink.
	Kink     expr.Expr
	Branches [2]expr.Expr
}

// Through returns the structure whose arcs end at some waypoints.
func Through(in *model.Instance, waypoints []Waypoint) Structure {
	s := Structure{conditions: make([]conditions, len(in.Phases))}
	for range in.Phases {
		s.Phases = append(s.Phases, []Arc{{End: 1}})
	}
	for _, a := range slices.SortedFunc(slices.Values(waypoints), func(a, b Waypoint) int { return cmp.Compare(a.Fraction, b.Fraction) }) {
		arcs := s.Phases[a.Phase]
		if last := &arcs[len(arcs)-1]; min(a.Fraction-last.Start, 1-a.Fraction) > simultaneous {
			a.Within = a.Within && len(arcs) > 1
			last.End, last.Waypoint = a.Fraction, &a
			s.Phases[a.Phase] = append(arcs, Arc{Start: a.Fraction, End: 1})
		}
	}
	return s
}

// HasWaypoints reports whether the arcs end at waypoints.
func (s Structure) HasWaypoints() bool {
	return slices.ContainsFunc(s.Phases, func(arcs []Arc) bool { return arcs[0].Waypoint != nil })
}

// InFeature reports whether an arc lies between two waypoints of one feature.
func (arc Arc) InFeature() bool { return arc.Waypoint != nil && arc.Waypoint.Within }

func (r *Reformulation) waypoint(part *phases.Phase, a *Waypoint) {
	if a == nil {
		return
	}
	r.reformed.Event(r.name(part, "waypoint"), phases.Equal(part.AtEnd(a.Coordinate), expr.Num(a.Level)))
}

// scaleWithin sizes the states that place a feature by how far they move in an arc that lies within it. Beside their
// sizes in the whole phase, all of the feature may be less than the tolerance.
func (r *Reformulation) scaleWithin(part *phases.Phase, ph *model.Phase, arc Arc, g *guess.Guess) {
	const leastShare = 1e-7 // of its value, or rounding would fill the tolerance
	if !arc.InFeature() {
		return
	}
	symbols := expr.Symbols(arc.Waypoint.Coordinate)
	symbols = slices.DeleteFunc(symbols, r.in.IsConstant)
	for i, state := range part.States {
		if len(symbols) == 1 && symbols[0] == state.Expr {
			from, to := g.Curves[ph.Index][i](arc.Start), g.Curves[ph.Index][i](arc.End)
			state.Scale = expr.Number(max(math.Abs(to-from), leastShare*math.Abs(to)))
		}
	}
}

// restrained reports whether the waypoints hold a solution back. They do not if it goes through each level from one side
// to the other, with time to spare between features, since all trajectories that are near it then do so too.
func (r *Reformulation) restrained(s *phases.Solution) bool {
	const shortest = 1e-5 // arc between features, as a share of its phase
	known, err := readback.Read(r.reformed, s)
	if err != nil {
		return true
	}
	for _, arc := range slices.Concat(r.Found(s).Phases...) {
		if !arc.InFeature() && arc.End-arc.Start < shortest {
			return true
		}
	}
	for i, part := range r.reformed.Phases {
		w := r.Arc(i).Waypoint
		if w == nil {
			continue
		}
		f, err := known.Pointwise(part, []expr.Expr{w.Coordinate})
		if err != nil {
			return true
		}
		before, after := f.Over(readback.Series(part, s.Phases[i]))[0], f.Over(readback.Series(part, s.Phases[i+1]))[0]
		if !w.crossed(before, after) || w.Within && w.Kink.Given() && w.lingers(s.Phases[i].T, before) {
			return true
		}
	}
	return false
}

// crossed reports whether the coordinate comes from one side of the level and leaves to the other. One that only touches
// the level is held there, even if it passes the level at another time.
func (w *Waypoint) crossed(before, after []float64) bool {
	const margin = 1e-3 // the least distance from the level that counts, as a share of the lesser way on its two sides
	way := min(slices.Max(before)-slices.Min(before), slices.Max(after)-slices.Min(after))
	firstSide := func(values iter.Seq2[int, float64]) float64 {
		for _, value := range values {
			if math.Abs(value-w.Level) > margin*way {
				return value - w.Level
			}
		}
		return 0
	}
	from, to := firstSide(slices.Backward(before)), firstSide(slices.All(after))
	return from*to < 0 && (to > 0) == w.Rising
}

// lingers reports whether an arc waits at the corner that ends it. The points that wait cannot leave the corner one by
// one, so the mesh may hold them there.
func (w *Waypoint) lingers(times, coordinate []float64) bool {
	const near, long = 1e-4, 0.02 // shares of the way and of the time
	last := len(times) - 1
	j := last
	for j > 0 && math.Abs(coordinate[j-1]-w.Level) < near*math.Abs(coordinate[0]-w.Level) {
		j--
	}
	return times[last]-times[j] > long*(times[last]-times[0])
}
