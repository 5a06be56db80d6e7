package solve

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
)

// horizon searches for the two jumps in time between which a free final time belongs. An answer whose last arc collapses
// wants to end earlier, and one that runs past the next jump later. So it bisects.
type horizon struct {
	*splitter
	conditions  *arcs.Conditions
	early, late float64 // the bracket
	guessed     float64 // the final time that the arcs under trial were read at
	tries       int
}

// newHorizon returns nil unless time alone switches the last phase.
func (s *splitter) newHorizon(conditions *arcs.Conditions, g *guess.Guess) *horizon {
	in := s.form.in
	ph := in.Phases[len(in.Phases)-1]
	if !conditions.Clocked(ph) {
		return nil
	}
	h := &horizon{splitter: s, conditions: conditions, late: math.Inf(1)}
	h.early, h.guessed = in.Span(ph, g.Globals)
	h.early = max(h.early, in.Bounds(in.Globals[ph.FreeEnd]).Lower)
	return h
}

// next returns arcs that have not been tried, and their guess. That is nil if the search has no more to offer.
func (h *horizon) next(answer *attempt, tried *splitting) (next arcs.Structure, g *guess.Guess) {
	const mostHalvings = 40
	if h == nil || !answer.converged() || h.tries == mostHalvings {
		return next, nil
	}
	h.tries++
	in := h.form.in
	ph := in.Phases[len(in.Phases)-1]
	g = guess.FromSolution(in, tried.Restore(answer.Solution))
	end, found := &g.Globals[ph.FreeEnd], tried.Found(answer.Solution).Phases[ph.Index]
	collapsed := found[len(found)-1].Collapsed()
	switch {
	case collapsed && math.IsInf(h.late, 0): // the stretch just before is the likeliest
		h.late = *end
	case collapsed:
		h.late = min(h.late, *end)
		*end = (h.early + h.late) / 2
	case !answer.doubted(otherProblem):
		return next, nil
	case *end < h.guessed:
		h.late = min(h.late, h.guessed)
	default:
		h.early = max(h.early, h.guessed)
	}
	for range mostHalvings {
		if *end < h.early || *end > h.late {
			*end = (h.early + min(h.late, 3*h.guessed-h.early)) / 2
		}
		next, _ = h.conditions.Along(g)
		if !slices.Contains(h.parent.structures, next.Key()) {
			h.guessed = *end
			return next, g
		}
		if math.IsInf(h.late, 0) {
			break
		}
		h.early = *end
		*end = (h.early + h.late) / 2
	}
	if collapsed || tried.Guarded {
		return next, nil
	}
	next = tried.Structure // the answer belongs on the jump that ends its last arc
	next.Guarded = true
	*end = h.guessed
	return next, g
}
