package lower

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/cut"
	"github.com/ocnlp/ocnlp/phases"
)

// timed is the lowering of what a problem says of particular times: the ends of time in the dynamics, the derivatives,
// ends and pieces of controls, values at given times, and peaks. It is the last, since it may cut the phases.
type timed struct {
	original  *phases.Problem
	whole     *phases.Problem // before it is cut
	cut       *cut.Problem    // nil if there are no knots
	constants *reform.Constants

	phases   []*timedPhase
	added    map[string]bool         // the names of the constraints and parameters that are not the user's
	values   map[expr.Expr]expr.Expr // what the samples, the peaks and the ends of controls come to
	instants []instant
	peaks    []peak
	merged   []expr.Expr // the times of stops that were taken for others, and so have no derivative of their own
}

// timedPhase is a phase of the whole.
type timedPhase struct {
	*phases.Phase
	index      int
	start, end expr.Expr // of constants, or not given
	pieces     []pieces
	stops      []*stop
}

func isTimed(p *phases.Problem) bool {
	return slices.ContainsFunc(p.Phases, func(ph *phases.Phase) bool {
		isDelay := func(o *phases.Operation) bool { return o.Operator == phases.Delayed }
		if slices.ContainsFunc(ph.Operations, func(o *phases.Operation) bool { return !isDelay(o) }) {
			return true
		}
		used := reform.Uses(append(reform.PointwisePlaces(ph), guessPlaces(ph)...))
		return used[ph.Time.Initial.Expr] || used[ph.Time.Final.Expr]
	}) || usesControlEnds(p)
}

func usesControlEnds(p *phases.Problem) bool {
	used := reform.Uses(reform.EndpointPlaces(p))
	return slices.ContainsFunc(p.Phases, func(ph *phases.Phase) bool {
		return slices.ContainsFunc(ph.Controls, func(c *phases.Control) bool { return c.Pieces > 0 || hasEnds(c, used) })
	})
}

// newTimed returns nil if a problem has nothing of the kind.
func newTimed(original *phases.Problem, constants *reform.Constants) (*timed, error) {
	if !isTimed(original) {
		return nil, nil
	}
	l := &timed{
		original: original, whole: reform.Clone(original), constants: constants,
		added: map[string]bool{}, values: map[expr.Expr]expr.Expr{},
	}
	for i, ph := range l.whole.Phases {
		l.phases = append(l.phases, l.newPhase(ph, i))
	}
	used := reform.Uses(reform.EndpointPlaces(l.whole))
	if err := l.promoteControls(used); err != nil {
		return nil, err
	}
	directions := l.directions()
	for _, ph := range l.phases {
		l.sampleControlEnds(ph, used)
		if err := l.lowerPeaks(ph, directions, used); err != nil {
			return nil, err
		}
		if err := l.lowerSamples(ph, used); err != nil {
			return nil, err
		}
		l.lowerHorizon(ph)
		ph.Operations = slices.DeleteFunc(ph.Operations, func(o *phases.Operation) bool { return o.Operator != phases.Delayed })
	}
	reform.Substitute(reform.EndpointPlaces(l.whole), l.values)
	l.cutAtStops()
	return l, nil
}

func (l *timed) qualify(ph *timedPhase, name string) string {
	return reform.Qualify(l.whole, ph.Phase, name)
}

// unique returns a name for something that is added, and records it.
func (l *timed) unique(name string) string {
	for l.added[name] {
		name += "'"
	}
	l.added[name] = true
	return name
}

func (l *timed) parameter(name string, pos phases.Position) *phases.Variable {
	p := l.whole.Parameter(l.unique(name))
	p.Pos = pos
	return p
}

func (l *timed) event(name string, r phases.Relation, pos phases.Position) {
	l.whole.Event(l.unique(name), r).Pos = pos
}

func (l *timed) problem() *phases.Problem {
	if l.cut != nil {
		return l.cut.Problem
	}
	return l.whole
}

// restore also returns why the solution is none of the original, if it is not.
func (l *timed) restore(s *phases.Solution) (restored *phases.Solution, objection string) {
	if l.cut != nil {
		s = l.cut.Restore(s)
	}
	parameters := s.Parameters
	s = reform.Regroup(l.original, s)
	objection = cmp.Or(l.restoreInstants(s, parameters), l.checkPeaks(s, parameters))
	l.dropSensitivities(s)
	hide(l, &s.Parameters, &s.Multipliers)
	for _, tr := range s.Phases {
		hide(l, &tr.Paths, &tr.PathMultipliers)
		hide(l, &tr.PathTotals)
		hide(l, &tr.PathLimits)
	}
	return s, objection
}

// hide takes out of some lists what belongs to an added name.
func hide[T any](l *timed, lists ...*phases.Named[T]) {
	for _, list := range lists {
		*list = slices.DeleteFunc(slices.Clone(*list), func(item phases.Item[T]) bool {
			name := item.Name
			for _, suffix := range []string{".min", ".max", ".initial", ".final", ".link"} {
				if l.added[name] {
					return true
				}
				name = strings.TrimSuffix(name, suffix)
			}
			return l.added[name]
		})
	}
}
